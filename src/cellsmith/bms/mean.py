"""The mean cell, which is the SOC estimator's EKF. The C is `mean.c.j2`."""

import numpy as np

from cellsmith.bms.spec import PackConfig
from cellsmith.bms.view import MeanCell, Period
from cellsmith.cell.stepping import StateMatrix, Updates, step_features
from cellsmith.learning.graph import join, seldom_where
from cellsmith.soc.estimators import ekf as filters
from cellsmith.soc.estimators.ekf import TRIANGLE, Ekf, EkfState, ekf_constants
from cellsmith.soc.estimators.kalman import KalmanEstimator


def step_mean(
    estimator: KalmanEstimator, config: PackConfig, period: Period, state: StateMatrix
) -> tuple[MeanCell, Updates]:
    graph, model, ecm = state.matrix.graph, estimator.model, estimator.ecm
    k = {n: graph.constant(one) for n, one in ekf_constants(model, estimator.settings).items()}
    signals = {"current_a": period.current_a, "soc": period.current_a * 0.0}
    if "temperature_c" in model.spec.inputs:
        signals["temperature_c"] = period.temperature_c.clip(*model.spec.ranges["temperature_c"])

    before = EkfState(*(state[name] for name in EkfState._fields))
    at_rest = signals | {"current_a": before.estimates.columns([filters.OFFSET])}
    _, rested = step_features(ecm.features, at_rest, state, period.off_s)
    rested[EkfState._fields] = join(*Ekf(model, k, period.off_s).pass_time(before))
    resumed = state.started & (period.off_s > 0.0)
    matrix = seldom_where(resumed, state.replaced(rested).matrix, state.matrix)
    state = StateMatrix(state.layout, matrix)

    features, updates = step_features(ecm.features, signals, state, period.dt_s)
    ekf = Ekf(model, k, period.dt_s)
    after = ekf.step(state, features, period.current_a, period.voltage_v)
    updates[EkfState._fields] = join(*after)
    true = join(after.soc, ekf.branch_currents_a(after, features))
    features = features.with_columns([ecm.soc, *ecm.branches], true)
    x, variances = after.estimates, after.covariance.columns(np.diag(TRIANGLE.at))
    factor, floor = k["reported_variance"].split([1, 1])
    mean = MeanCell(
        soc=after.soc,
        soc_variance=factor * after.soc_variance + floor,
        capacity_ratio=1.0 / (1.0 + x.columns([filters.CAPACITY_ERROR])),
        capacity_variance=variances.columns([filters.CAPACITY_ERROR]),
        resistance_ratio=1.0 + x.columns([filters.RESISTANCE]),
        resistance_variance=variances.columns([filters.RESISTANCE]),
        offset_a=x.columns([filters.OFFSET]),
        bias_v=x.columns([filters.BIAS]),
        ohm=ecm.respond(features, k["slope_reach"]).resistances_ohm.row_sum(),
        features=features,
        flags=period.flags,
    )
    return mean, updates
