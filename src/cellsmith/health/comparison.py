"""Compares the families on capacity and on the ampere-hours left, and picks what to export."""

import json
import logging
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from cellsmith.common.errors import InputError, suggest
from cellsmith.common.progress import progress
from cellsmith.health.cycles import FALLS, SIGNALS
from cellsmith.health.features import SPANS, WINDOW
from cellsmith.health.fleet import Fleet
from cellsmith.health.settings import SMALL, AgeingSettings, Family
from cellsmith.health.small import STEADY_MARGIN, VIEWS, CapacityEstimator, SmallModel
from cellsmith.health.validation import TEST, Inputs, Validated, choose, folds_of, validate

EXPORTED = "exported"  # In each fold, the small family that was chosen without that fold.
LEFT = "charge_left"

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Comparison:
    scores: pd.DataFrame  # By task, model and cell: role, rmse_ah, bias_ah, coverage, half width.
    fits: pd.DataFrame  # By task and model: the chosen settings, times, and whether it is exported.
    estimates: pd.DataFrame  # To plot.


def compare_capacity(
    fleet: Fleet,
    settings: AgeingSettings,
    budget_bytes: int,
    taken_bytes: int = 0,
    model: str | None = None,
) -> tuple[Comparison, CapacityEstimator]:
    """Compare the families on every discharge. With no charge, the opening's estimate stands."""
    small = [family for family in SMALL if family in settings.compared()]
    if model and model not in small:
        raise InputError(f"'{model}' is none of the models with a C form. {suggest(model, small)}")
    rows = _with_folds(fleet, fleet.cycles, settings).dropna(subset=["capacity_ah", "start_v"])
    unsteadiness = rows.loc[rows["fold"] != TEST, "unsteadiness"].max() + STEADY_MARGIN
    too_unsteady = rows["unsteadiness"] > unsteadiness
    for cell, count in rows.loc[too_unsteady, "cell"].value_counts().items():
        logger.warning(
            "%s: %d discharges are not scored. Their load is less steady than any in training, so "
            "they get no estimate.",
            cell,
            count,
        )
    rows = rows[~too_unsteady]
    usable = {view: rows.dropna(subset=list(names)) for view, names in VIEWS.items()}
    views = [view for view in VIEWS if len(set(usable[view]["fold"]) - {TEST}) > 1]
    validated = {
        view: _validate_all(view, usable[view], Inputs(VIEWS[view], SPANS[1:]), settings)
        for view in views
    }
    # The views may choose differently, so each is held to an equal share.
    sizes = {
        name: len(views) * max(_small_model(one[name]).constant_bytes for one in validated.values())
        for name in small
        if model in (None, name)
    }
    if not (fitting := [name for name in sizes if taken_bytes + sizes[name] <= budget_bytes]):
        raise InputError(
            f"No model fits {budget_bytes:,} bytes. Raise budget_bytes to at least "
            f"{taken_bytes + min(sizes.values()):,}."
        )
    estimates: dict[str, pd.DataFrame] = {}
    tables, fits, exported = [], [], {}
    for view, results in validated.items():
        winners = {
            fold: fitting[choose([results[name].inner_rmse_ah[fold] for name in fitting], True)]
            for fold in results[fitting[0]].inner_rmse_ah
        }
        own: dict[str, pd.DataFrame] = {name: one.estimates for name, one in results.items()}
        own[EXPORTED] = pd.concat(own[n][usable[view]["fold"] == f] for f, n in winners.items())
        for name, table in own.items():
            estimates[name] = table.combine_first(estimates.get(name, table))
            tables.append(rows.join(estimates[name]).assign(task=view, model=name))
        fits += _fits(view, results, winners[TEST])
        exported[view] = SmallModel.of(_small_model(results[winners[TEST]]).arrays())
    estimator = CapacityEstimator(exported, settings.charge_window_v, float(unsteadiness))
    table = pd.concat(tables, ignore_index=True)
    return Comparison(_scores(table), pd.DataFrame(fits), table[_PLOTTED]), estimator


def compare_charge_left(fleet: Fleet, settings: AgeingSettings) -> Comparison:
    """Compare the families on the charge left: their capacity less the charge drawn so far."""
    if not settings.charge_left:
        return Comparison(pd.DataFrame(), pd.DataFrame(), pd.DataFrame())
    rows = _with_folds(fleet, fleet.samples, settings)
    inputs = Inputs(SIGNALS, FALLS, optional=(WINDOW,))
    results = _validate_all(LEFT, rows, inputs, settings)
    scores, traces = [], []
    for name, one in results.items():
        table = rows.join(one.estimates).assign(task=LEFT, model=name)
        table["estimate_ah"] = np.maximum(table["estimate_ah"] - table["drawn_ah"], 0.0)
        table["capacity_ah"] -= table["drawn_ah"]
        scores.append(_scores(table))
        traces.append(table.loc[table["cycle"] == _middle_cycle(table), [*_PLOTTED, "time_s"]])
    return Comparison(
        pd.concat(scores, ignore_index=True),
        pd.DataFrame(_fits(LEFT, results, None)),
        pd.concat(traces, ignore_index=True),
    )


def summary(scores: pd.DataFrame) -> pd.DataFrame:
    """The scores' means over cells, by task, role and model."""
    measures = ["rmse_ah", "coverage", "half_width_ah"]
    return scores.groupby(["task", "role", "model"], sort=False)[measures].mean().reset_index()


_PLOTTED = ["task", "model", "cell", "cycle", "capacity_ah", "estimate_ah", "half_width_ah"]


def _middle_cycle(table: pd.DataFrame) -> pd.Series:
    middle = table.groupby("cell")["cycle"].quantile(0.5, interpolation="lower")
    return table["cell"].map(middle)


def _with_folds(fleet: Fleet, table: pd.DataFrame, settings: AgeingSettings) -> pd.DataFrame:
    folds = folds_of(fleet.training_cycles(), settings.folds)
    return table.assign(fold=table["cell"].map(folds).fillna(TEST).astype(int))


def _validate_all(
    task: str, rows: pd.DataFrame, of: Inputs, settings: AgeingSettings
) -> dict[Family, Validated]:
    logger.info("Comparing %d models for '%s'.", len(settings.compared()), task)
    families = progress(settings.compared(), f"Comparing models for '{task}'", unit="model")
    return {family: validate(family, rows, of, settings) for family in families}


def _small_model(validated: Validated) -> SmallModel:
    assert validated.fitted.layers is not None
    return SmallModel(validated.fitted.layers, validated.intervals)


def _fits(task: str, results: Mapping[Family, Validated], best: str | None) -> list[dict[str, Any]]:
    return [
        {
            "task": task,
            "model": name,
            "settings": json.dumps(one.trial),
            "training_s_per_1000": one.training_s_per_1000,
            "prediction_s_per_1000": one.prediction_s_per_1000,
            "exported": name == best,
        }
        for name, one in results.items()
    ]


def _scores(table: pd.DataFrame) -> pd.DataFrame:
    error_ah, half_ah = table["estimate_ah"] - table["capacity_ah"], table["half_width_ah"]
    measures = table[["task", "model", "cell", "half_width_ah"]].assign(
        role=np.where(table["fold"] == TEST, "test", "left out"),
        rmse_ah=error_ah**2,
        bias_ah=error_ah,
        coverage=(error_ah.abs() <= half_ah).astype(float).where(half_ah.notna()),
    )
    scores = measures.groupby(["task", "role", "model", "cell"], sort=False).mean().reset_index()
    return scores.assign(rmse_ah=np.sqrt(scores["rmse_ah"]))
