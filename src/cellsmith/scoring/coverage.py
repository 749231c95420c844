"""How often the measured voltage lies within a model's error band."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np
import pandas as pd

from cellsmith.common.arrays import MILLIVOLTS_PER_VOLT, FloatArray
from cellsmith.common.records import Record
from cellsmith.models.band import Band
from cellsmith.models.voltage import VoltageModel
from cellsmith.scoring.groups import temperature_band, temperature_label
from cellsmith.scoring.predictions import predicted_column


class Covered(Record):
    rows: int
    share: float
    half_width_mv: float  # The mean.


class Coverage(Record):
    overall: Covered
    by_temperature: dict[str, Covered]


def band_coverage(
    name: str, model: VoltageModel, band: Band, tables: Iterable[pd.DataFrame]
) -> Coverage | None:
    """`tables` hold only scored rows."""
    overall = np.zeros(3)
    by_band: dict[int, FloatArray] = defaultdict(lambda: np.zeros(3))
    for table in tables:
        predicted_v = table[predicted_column(name)].to_numpy()
        width_v = band.half_width_v(
            predicted_v - model.open_circuit_v(table),
            table["temperature_c"].to_numpy(),
            table["soc"].to_numpy(),
        )
        inside = np.abs(predicted_v - table["voltage_v"].to_numpy()) <= width_v
        counts = np.column_stack([np.ones(len(table)), inside, width_v])
        overall += counts.sum(axis=0)
        if (bands := temperature_band(table)) is not None:
            for one in np.unique(bands):
                by_band[int(one)] += counts[bands == one].sum(axis=0)
    if not overall[0]:
        return None
    return Coverage(
        overall=_covered(*overall),
        by_temperature={temperature_label(one): _covered(*by_band[one]) for one in sorted(by_band)},
    )


def _covered(rows: float, inside: float, width_v: float) -> Covered:
    return Covered(
        rows=int(rows), share=inside / rows, half_width_mv=MILLIVOLTS_PER_VOLT * width_v / rows
    )
