"""The mean cell, which is the SOC estimator's EKF. The C is `mean.c.j2`."""

import numpy as np

from cellsmith.bms.spec import Flag, PackConfig
from cellsmith.bms.view import MeanCell, Period
from cellsmith.cell.stepping import StateMatrix, Updates
from cellsmith.learning.graph import join, seldom_where, where
from cellsmith.soc.estimators import ekf as states
from cellsmith.soc.estimators.ekf import TRIANGLE, UNIT
from cellsmith.soc.estimators.kalman import KalmanEstimator
from cellsmith.soc.estimators.watch import WatchedEkf, filter_constants

FAULT_FLAGS = (Flag.VOLTAGE_SENSOR, Flag.CURRENT_SENSOR, Flag.MODEL_MISMATCH)  # By `SensorFault`.
SLOW_SHARE = 0.5  # How much of the RC pairs' further growth counts in the one resistance ratio.


def step_mean(
    estimator: KalmanEstimator, config: PackConfig, period: Period, state: StateMatrix
) -> tuple[MeanCell, Updates]:
    graph, model, ecm = state.matrix.graph, estimator.model, estimator.ecm
    stated = {
        "offset_std_c_rate": config.current_offset_std_a / model.spec.capacity_ah,
        "voltage_std_v": np.hypot(estimator.settings.voltage_std_v, config.voltage_std_v),
    }
    constants = filter_constants(model, estimator.settings.model_copy(update=stated))
    k = {name: graph.constant(one) for name, one in constants.items()}
    signals = {"current_a": period.current_a, "voltage_v": period.voltage_v}
    signals["soc"] = period.current_a * 0.0
    if "temperature_c" in model.spec.inputs:
        signals["temperature_c"] = period.temperature_c.clip(*model.spec.ranges["temperature_c"])

    rested = WatchedEkf(model, k, period.off_s).rested(state, signals)
    resumed = state.started & (period.off_s > 0.0)
    state = StateMatrix(state.layout, seldom_where(resumed, rested.matrix, state.matrix))
    ekf = WatchedEkf(model, k, period.dt_s)
    after, features, seen, faults, updates = ekf.step(
        state, signals, where(period.has_current, 1.0, 0.0)
    )

    x, covariance = after.estimates, after.covariance
    true = join(after.soc, ekf.branch_currents_a(after, features))
    weights = UNIT[states.GROWTH] + SLOW_SHARE * UNIT[states.SLOW_GROWTH]
    growth, capacity_ratio = x @ weights[:, None], 1.0 / (1.0 + x.columns([states.CAPACITY_ERROR]))
    explained_v = (seen.jacobian * x).columns(range(states.BIAS, states.HISTORY)).row_sum()
    squared, (factor, floor) = capacity_ratio * capacity_ratio, k["reported_variance"].split([1, 1])
    of_capacity = covariance.columns([TRIANGLE.at[states.CAPACITY_ERROR, states.CAPACITY_ERROR]])
    mean = MeanCell(
        soc=after.soc,
        soc_variance=factor * after.soc_variance + floor + updates["unstated_variance"],
        capacity_ratio=capacity_ratio,
        capacity_variance=squared * squared * of_capacity,
        resistance_ratio=1.0 + growth,
        resistance_variance=covariance.columns(TRIANGLE.at.flat)
        @ np.kron(weights, weights)[:, None],
        offset_a=x.columns([states.OFFSET]),
        bias_v=explained_v - growth * seen.jacobian.columns([states.RESISTANCE]),
        innovation_v=where(period.voltage_v > 0.0, seen.innovation_v, 0.0),
        ohm=seen.ohms.row_sum(),
        features=features.with_columns([ecm.soc, *ecm.branches], true),
        flags=period.flags.at_least(faults @ np.equal.outer(FAULT_FLAGS, list(Flag))),
    )
    return mean, updates
