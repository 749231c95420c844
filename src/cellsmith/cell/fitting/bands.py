"""Calibrates a model's error band on its validation logs.

Quantile regression gives the band its shape, and a conformal factor its size. The rows of a log
err alike, so each log counts once however long it is, and the next log, not the next row, is what
is unknown: with K logs the band must hold (K + 1) / K times its share of them.
"""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.optimize import linprog

from cellsmith.cell.band import COVERAGE, Band, band_terms
from cellsmith.cell.fitting.rows import target_counts
from cellsmith.cell.model import VoltageModel
from cellsmith.common.arrays import MILLIVOLTS_PER_VOLT, FloatArray
from cellsmith.common.thinning import evenly
from cellsmith.partitions.tables import Tables, select
from cellsmith.signals.features import SIGNALS
from cellsmith.signals.ocv import OcvCurve

MOST_LOGS = 60
ROWS_A_LOG = 400
LEAST_HALF_WIDTH_V = 1e-4
# With few logs the conformal share nears or passes 1, where one stray row would set the width.
HIGHEST_SHARE = 0.97
ASSURED_LOGS = math.ceil(COVERAGE / (HIGHEST_SHARE - COVERAGE))


def fit_band(model: VoltageModel, validation: Tables, ocv: OcvCurve | None = None) -> Band:
    """Fit a model's band to feature tables, which must hold at least one row to fit to.

    `ocv` is the curve that their target was made against, if that is not the model's own.
    """
    known = [log for log, count in target_counts(validation).items() if count]
    logs = [known[index] for index in evenly(len(known), MOST_LOGS)]
    tables = select(validation, logs, [*SIGNALS, "dynamic_v", "segment"])
    return calibrate_band(
        [_sample(model, table, ocv or model.spec.ocv) for table in tables.values()]
    )


def calibrate_band(logs: Sequence[tuple[FloatArray, FloatArray]]) -> Band:
    """Fit a band to each log's `band_terms` and its errors in volts."""
    terms = np.vstack([terms for terms, _ in logs])
    size_v = np.abs(np.concatenate([error_v for _, error_v in logs]))
    weights = np.concatenate([np.full(len(error_v), 1 / len(error_v)) for _, error_v in logs])
    shape = _quantile_regression(terms, size_v, weights)
    shape[0] = max(shape[0], LEAST_HALF_WIDTH_V)
    share = min(COVERAGE * (len(logs) + 1) / len(logs), HIGHEST_SHARE)
    factor = np.quantile(size_v / (terms @ shape), share, weights=weights, method="inverted_cdf")
    base_v, per_dynamic_v, per_cold_c, per_low_soc = factor * shape
    return Band(
        base_v=max(base_v, LEAST_HALF_WIDTH_V),
        per_dynamic_v=per_dynamic_v,
        per_cold_c=per_cold_c,
        per_low_soc=per_low_soc,
        logs=len(logs),
    )


def _sample(
    model: VoltageModel, table: pd.DataFrame, ocv: OcvCurve
) -> tuple[FloatArray, FloatArray]:
    known = np.flatnonzero(table["dynamic_v"].notna())
    rows = known[evenly(len(known), ROWS_A_LOG)]
    dynamic_v = (model.predict(table) - model.open_circuit_v(table))[rows]
    chosen = table.iloc[rows]
    temperature_c = chosen.get("temperature_c", np.full(len(rows), np.nan))
    terms = band_terms(dynamic_v, np.asarray(temperature_c), chosen["soc"].to_numpy())
    shift_v = model.open_circuit_v(chosen) - ocv(chosen["soc"].to_numpy())
    return terms, dynamic_v + shift_v - chosen["dynamic_v"].to_numpy(float)


def _quantile_regression(terms: FloatArray, size_v: FloatArray, weights: FloatArray) -> FloatArray:
    """Solve for weights that are not negative, by the dual, which has one constraint a term."""
    bounds = np.outer(weights / weights.mean(), [COVERAGE - 1, COVERAGE])
    zeros = np.zeros(terms.shape[1])
    dual = linprog(-MILLIVOLTS_PER_VOLT * size_v, A_ub=terms.T, b_ub=zeros, bounds=bounds)
    return np.abs(dual.ineqlin.marginals) / MILLIVOLTS_PER_VOLT
