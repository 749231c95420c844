"""Makes a pack estimator from a tuned EKF. Nothing more is fitted."""

from cellsmith.bms.estimator import PackEstimator
from cellsmith.bms.spec import PackConfig
from cellsmith.power.limits import PowerSettings
from cellsmith.soc.estimators.kalman import KalmanEstimator


def pack_estimator(
    mean_cell: KalmanEstimator,
    power: PowerSettings,
    min_v: float,
    max_v: float,
    reserve_soc: float = 0.0,
) -> PackEstimator:
    """Its current limits default to the most that the training logs show."""
    least_a, most_a = mean_cell.spec.ranges["current_a"]
    config = PackConfig(
        min_v=min_v,
        max_v=max_v,
        max_discharge_a=-least_a,
        max_charge_a=most_a,
        current_offset_std_a=mean_cell.settings.offset_std_c_rate * mean_cell.spec.capacity_ah,
    )
    return PackEstimator(mean_cell, power, config, reserve_soc)
