"""Optuna's TPE on two objectives, the validation MAE and RMSE, for each family and step."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import optuna
import pandas as pd
import torch
from optuna.samplers import TPESampler

from cellsmith.common.errors import CellsmithError
from cellsmith.common.progress import progress
from cellsmith.fitting.campaign import Campaign
from cellsmith.fitting.descent import repeatably
from cellsmith.forecasting.cases import GROUPS, Case, cases_of
from cellsmith.forecasting.errors import group_errors, soc_errors
from cellsmith.forecasting.families import name_of, untrained
from cellsmith.forecasting.net import ForecastNet, Horizons, NetSpec
from cellsmith.forecasting.settings import OBJECTIVES, TRAINING, Family, ForecastSettings, Space
from cellsmith.forecasting.tracks import whole_steps
from cellsmith.forecasting.training import Lessons, train
from cellsmith.partitions.tables import Tables

RANDOM_TRIALS = 3  # Before Optuna goes by the results.

# Is told of each trial as it ends: its name, the values drawn, and the objectives.
Listener = Callable[[str, dict[str, Any], dict[str, float]], None]


def search_all(
    tracks: Tables,
    campaign: Campaign,
    settings: ForecastSettings,
    listener: Listener = lambda name, drawn, objectives: None,
) -> tuple[dict[str, ForecastNet], pd.DataFrame]:
    """The chosen net of each search by name, and a row for each trial."""
    basis, nets, trials = campaign.basis, {}, []
    steps_s = {basis.period_s * whole_steps(step_s, basis.period_s) for step_s in settings.steps_s}
    for step_s in sorted(steps_s):
        minutes = tuple(sorted(settings.horizons_min))
        ahead = Horizons(step_s=step_s, horizons_min=minutes, capacity_ah=basis.capacity_ah)
        training = cases_of(tracks, campaign, "training", step_s, minutes)
        validation = cases_of(tracks, campaign, "validation", step_s, minutes)
        for family in settings.families:
            with repeatably(settings.seed):
                net, tried = _search(family, ahead, training, validation, settings, listener)
            nets[name_of(family, step_s)] = net
            trials.append(tried)
    return nets, pd.concat(trials, ignore_index=True)


def _search(
    family: Family,
    ahead: Horizons,
    training: Sequence[Case],
    validation: Sequence[Case],
    settings: ForecastSettings,
    listener: Listener,
) -> tuple[ForecastNet, pd.DataFrame]:
    name = name_of(family, ahead.step_s)
    reader = untrained(NetSpec(**dict(ahead), family=family, units=1))
    lessons = Lessons.of(reader, training)
    checks = [reader.examples(case.records) for case in validation]
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    sampler = TPESampler(n_startup_trials=RANDOM_TRIALS, seed=settings.seed % 2**32)
    study = optuna.create_study(directions=["minimize"] * len(OBJECTIVES), sampler=sampler)
    nets, rows = {}, {}
    for number in progress(range(settings.trials), f"Searching {name}", unit="trial"):
        trial = study.ask()
        drawn = _draw(trial, family, settings.space)
        shape = {key: value for key, value in drawn.items() if key not in TRAINING}
        torch.manual_seed(settings.seed + number)
        net = untrained(NetSpec(**dict(ahead), family=family, **shape))
        train(net, lessons, settings.batches, *(drawn[key] for key in TRAINING))
        changes = [net.change(examples) for examples in checks]
        if not all(np.isfinite(change).all() for change in changes):
            study.tell(trial, state=optuna.trial.TrialState.FAIL)
            continue
        errors = soc_errors(validation, changes)
        groups = [group_errors(validation, errors, group) for group in GROUPS]
        objectives = {key: float(np.nanmean([g[key] for g in groups])) for key in OBJECTIVES}
        study.tell(trial, list(objectives.values()))
        nets[number], rows[number] = net, drawn | objectives
        listener(f"{name} trial {number}", drawn, objectives)
    if not rows:
        raise CellsmithError(f"Every trial of {name} diverged. Lower forecast.space.learning_rate.")
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("trial")
    # The least product is on the front, and favours neither objective.
    chosen = table[OBJECTIVES].prod(axis=1).idxmin()
    front = table.index.isin([trial.number for trial in study.best_trials])
    table = table.assign(name=name, on_front=front, chosen=table.index == chosen)
    return nets[chosen], table.reset_index()


def _draw(trial: optuna.Trial, family: Family, space: Space) -> dict[str, Any]:
    for key in TRAINING:
        trial.suggest_float(key, *getattr(space, key), log=True)
    trial.suggest_categorical("units", space.lstm_units if family == "lstm" else space.hidden_units)
    if family == "lstm":
        trial.suggest_float("recurrent_dropout", 0.0, space.most_recurrent_dropout)
    return trial.params
