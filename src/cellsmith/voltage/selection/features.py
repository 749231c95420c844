"""Prunes and ranks the candidate features on the training logs, and chooses a set."""

from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import lars_path

from cellsmith.cell.fitting.rows import target_counts
from cellsmith.common.arrays import MILLIVOLTS_PER_VOLT, FloatArray
from cellsmith.common.errors import InputError
from cellsmith.common.thinning import evenly
from cellsmith.partitions.tables import Tables, select
from cellsmith.signals.presets import choose_features
from cellsmith.voltage.selection.problem import Problem
from cellsmith.voltage.selection.results import FeatureChoice, FeatureRank
from cellsmith.voltage.selection.settings import RankingSettings

MOST_ROWS = 200_000
FOREST_ROWS = 20_000
RIDGE = 1e-6  # A resample may hold only logs in which a feature never moves.


def choose_for(problem: Problem, settings: RankingSettings) -> FeatureChoice:
    basis = problem.campaign.basis
    everything = choose_features("all", problem.features, basis.capacity_ah, basis.ranges)
    try:
        kept = choose_features(settings.keep, problem.features, basis.capacity_ah, basis.ranges)
    except InputError as error:
        raise InputError(f"selection.features.keep: {error}") from error
    return choose_feature_set(
        problem.campaign.split.fold(problem.tables)[0],
        [feature.name for feature in everything],
        settings.model_copy(update={"keep": tuple(feature.name for feature in kept)}),
        problem.modelling.seed,
        # The change of SOC is the current by another name, and a circuit can use only the current.
        pruned_first=[feature.name for feature in everything if feature.differenced],
    )


def choose_feature_set(
    training: Tables,
    candidates: Sequence[str],
    settings: RankingSettings,
    seed: int,
    pruned_first: Collection[str] = (),
) -> FeatureChoice:
    """Prune, rank and choose among `candidates`, each a column of the tables in `training`."""
    rows, log_of_row = _sample(training, candidates)
    target_mv = MILLIVOLTS_PER_VOLT * rows.pop("dynamic_v")
    moving = rows.loc[:, rows.max() > rows.min()]
    if moving.empty:
        raise InputError(
            f"No feature changes in the training logs ({', '.join(training)}). Add a drive."
        )
    scaled = (moving - moving.mean()) / moving.std(ddof=0)
    correlations = scaled.T @ scaled / len(scaled)
    kept = [name for name in dict.fromkeys(settings.keep) if name in scaled]
    relevance = (scaled.T @ target_mv).abs()
    order = sorted(scaled, key=lambda name: (name in pruned_first, -relevance[name]))
    pruned_for = prune(correlations, kept, order, settings.correlation_threshold)

    names = [name for name in scaled if name not in pruned_for]
    inputs, target = scaled[names].to_numpy(), target_mv.to_numpy()
    gains_mv, places = forward_gains(inputs, target, log_of_row, settings.resamples, seed)
    forest, lasso = forest_importances(inputs, target, seed), lasso_entries(inputs, target)
    medians_mv = np.median(gains_mv, axis=0)
    ranks = {
        names[index]: FeatureRank(
            gains_mv=gains_mv[:, index].tolist(),
            median_gain_mv=medians_mv[index],
            forest_importance=forest[index],
            lasso_entry_mv=lasso[index],
        )
        for index in np.argsort(places.mean(axis=0), kind="stable")
    }
    gaining = [n for n, rank in ranks.items() if rank.median_gain_mv >= settings.least_gain_mv]
    chosen = list(dict.fromkeys([*kept, *gaining]))[: max(settings.most, len(kept))]
    return FeatureChoice(
        candidates=tuple(scaled),
        correlations=correlations.round(4).to_numpy().tolist(),
        threshold=settings.correlation_threshold,
        pruned_for=pruned_for,
        ranks=ranks,
        chosen=tuple(chosen or list(ranks)[:1]),
    )


def prune(
    correlations: pd.DataFrame, kept: Sequence[str], order: Sequence[str], threshold: float
) -> dict[str, str]:
    """Each feature that is too like one that stays, with that one. The earlier in `order` stays."""
    staying, pruned_for = list(kept), {}
    for name in (name for name in order if name not in kept):
        likeness = correlations.loc[name, staying].abs()
        if round(likeness.max(), 9) > threshold:
            pruned_for[name] = likeness.idxmax()
        else:
            staying.append(name)
    return pruned_for


def forward_gains(
    inputs: FloatArray, target: FloatArray, log_of_row: FloatArray, resamples: int, seed: int
) -> FloatArray:
    """The fall in RMSE as greedy regression adds a feature, and when: `[2, resample, feature]`.

    A resample draws whole logs with replacement. They choose and fit, and the logs that were not
    drawn measure the gain, so a feature that only tells the logs apart gains nothing.
    """
    columns = np.column_stack([np.ones(len(inputs)), inputs, target])
    parts = (columns[log_of_row == log] for log in np.unique(log_of_row))
    # A regression needs only these sums of products, which add up over logs.
    moments = np.array([part.T @ part for part in parts])
    random, logs = np.random.default_rng(seed), len(moments)
    gains: list[FloatArray] = []
    while len(gains) < resamples:
        drawn = random.multinomial(logs, np.full(logs, 1 / logs)).astype(float)
        judging = np.where(drawn, 0.0, 1.0) if logs > 1 else drawn
        if judging.any():
            gains.append(_greedy(*(np.tensordot(one, moments, 1) for one in (drawn, judging))))
    return np.stack(gains, axis=1)


def _greedy(fitting: FloatArray, judging: FloatArray) -> FloatArray:
    """Add features greedily. Both arguments are moments of a constant, the features and target."""

    def rmse(used: list[int], moments: FloatArray) -> float:
        normal = fitting[np.ix_(used, used)] + RIDGE * fitting[0, 0] * np.eye(len(used))
        residual = np.zeros(len(moments))
        residual[used], residual[-1] = np.linalg.solve(normal, fitting[used, -1]), -1
        return np.sqrt(max(residual @ moments @ residual, 0) / moments[0, 0])

    used, left = [0], list(range(1, len(fitting) - 1))
    gains = np.zeros((2, len(left)))
    while left:
        best = min(left, key=lambda column: rmse([*used, column], fitting))
        gains[:, best - 1] = rmse(used, judging) - rmse([*used, best], judging), len(used)
        used.append(best)
        left.remove(best)
    return gains


def forest_importances(inputs: FloatArray, target: FloatArray, seed: int) -> FloatArray:
    rows = evenly(len(target), FOREST_ROWS)
    forest = RandomForestRegressor(
        30, min_samples_leaf=10, max_features=0.5, max_samples=0.5, random_state=seed % 2**32
    )
    return forest.fit(inputs[rows], target[rows]).feature_importances_


def lasso_entries(inputs: FloatArray, target: FloatArray) -> FloatArray:
    """The penalty at which each standardised feature first gets a weight, or 0 if it never does."""
    penalties, _, weights = lars_path(inputs, target - target.mean(), method="lasso", Gram="auto")
    # A weight is still zero at the knot where its feature enters.
    return np.where(weights[:, 1:] != 0, penalties[:-1], 0).max(axis=1, initial=0)


def _sample(training: Tables, names: Sequence[str]) -> tuple[pd.DataFrame, FloatArray]:
    """Rows that have a target, thinned evenly, and the index of each one's log."""
    stride = sum(target_counts(training).values()) // MOST_ROWS + 1
    columns = [*names, "dynamic_v"]
    parts = [
        table[columns].take(np.flatnonzero(table["dynamic_v"].notna())[::stride])
        for table in select(training, columns=columns).values()
    ]
    log_of_row = np.repeat(np.arange(len(parts), dtype=float), [len(part) for part in parts])
    return pd.concat(parts, ignore_index=True).astype(float), log_of_row
