"""SOC estimators around the toy models, and a drive of the cell that they describe."""

import numpy as np
import torch

from cellsmith.soc.estimators.classical import CoulombCounting, OcvLookup
from cellsmith.soc.estimators.kalman import KalmanEstimator
from cellsmith.soc.estimators.learned import NetEstimator
from cellsmith.soc.estimators.spec import EstimatorSpec, FilterSettings, NetSettings
from toy_models import BANK, OCV, RANGES, SHAPES, toy_drive, toy_model

SOC_RANGES = {**RANGES, "voltage_v": (2.3, 4.5)}
KINDS = ("counting", "ocv", "circuit", "monotone", "ffnn", "lstm", "gru")
NET_FEATURES = (
    *("voltage_v", "current_a", "temperature_c"),
    *("voltage_v_ewm_25s", "current_a_ewm_100s", "voltage_v_diff_ewm_6s"),
)
THERMAL = (*BANK, "temperature_c_diff_ewm_100s")


def toy_estimator(kind, seed=0, ranges=SOC_RANGES, features=None, **net):
    """`circuit`, `monotone` and `physical` are Kalman filters around that family."""
    if kind in ("circuit", "monotone", "physical"):
        model = toy_model(kind, seed=seed, ranges=ranges, features=features or THERMAL)
        return KalmanEstimator(model, FilterSettings(std_factor=1.5, std_floor=0.002))
    basis = {"period_s": 1.0, "capacity_ah": 3.0, "ranges": ranges, "ocv": OCV, "kind": kind}
    if kind in ("counting", "ocv"):
        return (CoulombCounting if kind == "counting" else OcvLookup)(EstimatorSpec(**basis))
    shape = SHAPES.get(kind, (3,))
    settings = NetSettings(shape=shape, features=features or NET_FEATURES, **net)
    with torch.random.fork_rng():
        torch.manual_seed(seed)
        estimator = NetEstimator(EstimatorSpec(**basis, net=settings))
    rows = sensed_drive()
    inputs = estimator.inputs(*rows[["voltage_v", "current_a", "temperature_c"]].to_numpy().T)
    estimator.net.calibrate(torch.tensor(inputs), torch.tensor(rows["soc"].to_numpy()))
    return estimator


def sensed_drive(rows=600, seed=0, soc=0.8, offset_a=0.0, model=None):
    """Resampled rows. The voltage is the model's at the true `soc`, and the current reads off."""
    drive = toy_drive(rows, seed)
    drive["current_a"] *= 0.6
    drive["soc"] = soc + drive["current_a"].cumsum() / (3600 * 3.0)
    noise_v = np.random.default_rng(seed).normal(0, 0.002, rows)
    plain_v = OCV(drive["soc"]) + 0.02 * drive["current_a"]
    drive["voltage_v"] = (model.predict(drive) if model else plain_v) + noise_v
    return drive.assign(
        current_a=drive["current_a"] + offset_a, stretch=0, charge_ah=3 * drive["soc"]
    )
