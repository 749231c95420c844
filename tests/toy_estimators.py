"""SOC estimators around the toy models, and a drive of the cell that they describe."""

import numpy as np

from cellsmith.models.soc.classical import CoulombCounting, OcvLookup
from cellsmith.models.soc.kalman import KalmanEstimator
from cellsmith.models.soc.spec import EstimatorSpec, FilterSettings
from toy_models import BANK, OCV, RANGES, toy_drive, toy_model

SOC_RANGES = {**RANGES, "voltage_v": (2.3, 4.5)}
KINDS = ("counting", "ocv", "circuit", "monotone")
THERMAL = (*BANK, "temperature_c_diff_ewm_100s")


def toy_estimator(kind, seed=0, ranges=SOC_RANGES, features=THERMAL):
    """`circuit` and `monotone` are Kalman filters around that family."""
    if kind in ("circuit", "monotone"):
        model = toy_model(kind, seed=seed, ranges=ranges, features=features)
        return KalmanEstimator(model, FilterSettings(std_factor=1.5, std_floor=0.002))
    spec = EstimatorSpec(period_s=1.0, capacity_ah=3.0, ranges=ranges, ocv=OCV, kind=kind)
    return CoulombCounting(spec) if kind == "counting" else OcvLookup(spec)


def sensed_drive(rows=600, seed=0, soc=0.8, offset_a=0.0, model=None):
    """Resampled rows. The voltage is the model's at the true `soc`, and the current reads off."""
    drive = toy_drive(rows, seed)
    drive["current_a"] *= 0.6
    drive["soc"] = soc + drive["current_a"].cumsum() / (3600 * 3.0)
    noise_v = np.random.default_rng(seed).normal(0, 0.002, rows)
    plain_v = OCV(drive["soc"]) + 0.02 * drive["current_a"]
    drive["voltage_v"] = (model.predict(drive) if model else plain_v) + noise_v
    return drive.assign(current_a=drive["current_a"] + offset_a, stretch=0)
