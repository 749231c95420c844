"""Nested validation by whole cells. A cell has no say in its own model, settings or interval."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from cellsmith.ageing.families import LINEAR, Fitted, Inputs, fit, trials_of
from cellsmith.ageing.settings import AgeingSettings, Family
from cellsmith.ageing.small import VIEWS, Intervals
from cellsmith.common.arrays import FloatArray
from cellsmith.fitting.folds import deal_folds

CONFIDENCE = 0.95
TEST = -1  # The fold of the cells that no model is trained on.


@dataclass(frozen=True)
class Validated:
    estimates: pd.DataFrame  # `estimate_ah` and `half_width_ah`, with the index of the rows.
    inner_rmse_ah: dict[int, FloatArray]  # What each fold's choice scored on the other cells.
    trial: dict[str, Any]  # The best over all training cells, which `fitted` has.
    fitted: Fitted
    intervals: Intervals
    training_s_per_1000: float
    prediction_s_per_1000: float


def folds_of(cycles: pd.DataFrame, count: int) -> pd.Series:
    """Each cell's fold. Cells are dealt in order of temperature, so each fold has every climate."""
    cells = cycles.groupby("cell")["ambient_c"].median().sort_values(kind="stable").index
    return pd.Series(deal_folds(cells, count))


def rmse_by_cell(errors: FloatArray, cells: pd.Series) -> FloatArray:
    return np.sqrt(pd.Series(errors**2).groupby(cells.to_numpy()).mean().to_numpy())


def choose(rmse_ah: Sequence[FloatArray], first_stands: bool) -> int:
    """Pick the least mean over cells. If the first stands, it yields only to a paired t-test.

    Among a few cells the best is mostly the luckiest, so a sound default is worth keeping.
    """
    best = int(np.argmin(np.mean(rmse_ah, axis=1)))
    if not (first_stands and best):
        return best
    gain_ah = rmse_ah[0] - rmse_ah[best]
    if (cells := len(gain_ah)) < 2:
        return 0
    margin_ah = stdtrit(cells - 1, CONFIDENCE) * gain_ah.std(ddof=1) / np.sqrt(cells)
    return best if gain_ah.mean() > margin_ah else 0


def validate(family: Family, rows: pd.DataFrame, of: Inputs, settings: AgeingSettings) -> Validated:
    """Cross-validate a family on `rows`, which has the inputs, `cell`, `fold` and `capacity_ah`."""
    known = rows[rows["fold"] != TEST]
    if len(known) > settings.most_rows:
        known = known.sample(settings.most_rows, random_state=settings.seed)
    fold, columns = known["fold"].to_numpy(), list(of.read_by(family))
    inputs, target_ah = known[columns].to_numpy(float), known["capacity_ah"].to_numpy()
    folds, trials = sorted(set(fold.tolist())), trials_of(family, settings)

    # errors_ah[outer][trial] is for each row, from a model that saw neither its fold nor `outer`.
    errors_ah = {outer: np.full((len(trials), len(known)), np.nan) for outer in (*folds, TEST)}
    models: dict[tuple[int, int], Fitted] = {}
    for index, trial in enumerate(trials):
        for first, second in combinations(errors_ah, 2):
            if (out := (fold == first) | (fold == second)).all():
                continue
            fitted = fit(family, trial, known[~out], of, settings)
            for outer, inner in ((first, second), (second, first)):
                if (own := fold == inner).any():
                    errors_ah[outer][index, own] = fitted.predict(inputs[own]) - target_ah[own]
            if second == TEST:
                models[first, index] = fitted

    estimates = pd.DataFrame(np.nan, rows.index, ["estimate_ah", "half_width_ah"])
    inner_rmse_ah, predicting_s, training_s = {}, 0.0, 0.0
    for outer, errors in errors_ah.items():
        # With two folds nothing is left to choose on: the first trial stands, with no interval.
        others = fold != outer
        scores = [rmse_by_cell(one[others], known["cell"][others]) for one in errors]
        best = choose(scores, first_stands=family in LINEAR)
        inner_rmse_ah[outer] = scores[best]
        intervals = Intervals.fit(known[others], of.names, errors[best, others])
        if outer == TEST:
            started = time.process_time()
            models[TEST, best] = fit(family, trials[best], known, of, settings)
            training_s = time.process_time() - started
        if len(held := rows[rows["fold"] == outer]):
            started = time.process_time()
            estimate_ah = models[outer, best].predict(held[columns].to_numpy(float))
            predicting_s += time.process_time() - started
            seen = held[list(of.names)].to_numpy(float)
            half_ah = intervals.half_widths_ah(seen, intervals.unlikeness(seen))
            estimates.loc[held.index] = np.column_stack([estimate_ah, half_ah])
    times_s = 1000 * training_s / len(known), 1000 * predicting_s / len(rows)
    return Validated(
        estimates, inner_rmse_ah, trials[best], models[TEST, best], intervals, *times_s
    )


def importance_ah(cycles: pd.DataFrame, view: str, settings: AgeingSettings) -> pd.Series:
    """How much XGBoost's RMSE on left-out cells rises when one input is shuffled."""
    names = VIEWS[view]
    rows = cycles.dropna(subset=list(names))
    fold = rows["cell"].map(folds_of(rows, settings.folds)).to_numpy()
    random = np.random.default_rng(settings.seed)
    errors_ah = np.zeros((1 + len(names), len(rows)))
    for held in (fold == one for one in np.unique(fold)):
        fitted = fit("xgboost", {"max_depth": 3}, rows[~held], Inputs(names, ()), settings)
        for index in range(1 + len(names)):
            inputs = rows.loc[held, list(names)].to_numpy(float, copy=True)
            if index:
                inputs[:, index - 1] = random.permutation(inputs[:, index - 1])
            errors_ah[index, held] = fitted.predict(inputs) - rows.loc[held, "capacity_ah"]
    whole_ah, *shuffled_ah = (rmse_by_cell(errors, rows["cell"]).mean() for errors in errors_ah)
    return pd.Series(np.array(shuffled_ah) - whole_ah, names).sort_values()
