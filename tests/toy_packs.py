"""A pack estimator around a toy model, and the readings of a pack of that model's cells."""

import numpy as np
import pandas as pd

from cellsmith.bms.fitting import pack_estimator
from cellsmith.cell.band import Band
from cellsmith.power.limits import PowerSettings
from toy_estimators import toy_estimator
from toy_models import OCV

BAND = Band(base_v=0.01, per_dynamic_v=0.03, per_cold_c=0.0002, per_low_soc=0.03, logs=5)


def toy_pack(family="physical", **options):
    power = PowerSettings(margin=BAND, sustained=None)
    return pack_estimator(toy_estimator(family, **options), power, 3.0, 4.2)


def pack_readings(pack, current_a, first_soc, capacity=1.0, resistance=1.0, bleed_a=0.0):
    """What `PackEstimator.run` takes, and each cell's true SOC. The last three are by cell."""
    cells_a = np.asarray(current_a)[:, None] + np.zeros(len(first_soc)) + bleed_a
    soc = first_soc + cells_a.cumsum(axis=0) / (3600 * 3.0 * np.asarray(capacity))
    drives = (
        pd.DataFrame({"current_a": amperes, "soc": socs, "temperature_c": 25.0, "segment": 0})
        for amperes, socs in zip(cells_a.T, soc.T, strict=True)
    )
    drop_v = np.column_stack([pack.mean_cell.model.predict(one) for one in drives]) - OCV(soc)
    noise_v = np.random.default_rng(0).normal(0, 0.0005, soc.shape)
    series = {
        "current_a": np.array(current_a, float),
        "voltage_v": OCV(soc) + resistance * drop_v + noise_v,
        "temperature_c": np.full(len(soc), 25.0),
        "balancing_a": np.zeros_like(soc) + bleed_a,
    }
    return series, soc
