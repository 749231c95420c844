"""Trains the forecasters, in a search by Optuna's TPE for the least validation MAE and RMSE."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import optuna
import pandas as pd
import torch
from optuna.samplers import TPESampler
from torch import Tensor
from torch.nn.functional import pad, smooth_l1_loss

from cellsmith.common.errors import CellsmithError
from cellsmith.common.progress import progress
from cellsmith.learning.campaign import Campaign
from cellsmith.learning.descent import MAX_GRADIENT_NORM, repeatably
from cellsmith.partitions.tables import Tables
from cellsmith.soc.estimators.spec import POINTS
from cellsmith.soc.forecasting.cases import (
    GROUPS,
    Case,
    cases_of,
    group_errors,
    soc_errors,
    whole_steps,
)
from cellsmith.soc.forecasting.net import UNUSED, ForecastNet, Horizons, NetSpec, name_of, untrained
from cellsmith.soc.forecasting.settings import OBJECTIVES, TRAINING, Family, ForecastSettings, Space

# Neighbouring records are nearly the same example, so one is kept in each such span.
EXAMPLE_SPACING_S = 10.0
RANDOM_TRIALS = 3  # Before Optuna goes by the results.

# Is told of each trial as it ends: its name, the values drawn, and the objectives.
Listener = Callable[[str, dict[str, Any], dict[str, float]], None]


@dataclass(frozen=True)
class TrainingSet:
    inputs: Tensor  # `[example, position, input]`
    change: Tensor  # `[example, position, horizon]`, and NaN where it is unknown.

    @classmethod
    def of(cls, net: ForecastNet, cases: Sequence[Case]) -> "TrainingSet":
        inputs, changes = [], []
        for case in cases:
            examples = net.examples(case.records)
            record = examples.record
            way = case.soc_ahead - case.records[["estimated_soc"]].to_numpy()
            change = np.where((record != UNUSED)[..., None], way[record], np.nan)
            every = max(1, int(EXAMPLE_SPACING_S / (record.shape[1] * net.spec.step_s)))
            kept = np.flatnonzero(np.isfinite(change).any(axis=(1, 2)))[::every]
            inputs.append(examples.inputs[kept])
            changes.append(torch.from_numpy(change[kept]).float())
        return cls(_joined(inputs, 0.0), _joined(changes, torch.nan))


def _joined(parts: list[Tensor], filling: float) -> Tensor:
    longest = max(part.shape[1] for part in parts)
    return torch.cat(
        [pad(part, (0, 0, 0, longest - part.shape[1]), value=filling) for part in parts]
    )


def train(
    net: ForecastNet,
    training_set: TrainingSet,
    batches: int,
    learning_rate: float,
    weight_decay: float,
    loss_knee_points: float,
) -> None:
    """Fit the net to the change from the present estimate to the later reference SOC.

    The loss is squared below its knee and absolute above, so the knee trades RMSE for MAE. This is
    not `descend`, which picks the best epoch: here the search picks among whole trainings.
    """
    net.calibrate(training_set.inputs[training_set.change.isfinite().any(dim=-1)])
    weights = list(net.parameters())
    optimiser = torch.optim.AdamW(weights, learning_rate, weight_decay=weight_decay, fused=True)
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimiser, batches)
    net.train()
    for _ in progress(range(batches), f"Training {net.spec.family}", unit="batch"):
        drawn = torch.randint(len(training_set.inputs), (net.batch_size,))
        change = POINTS * training_set.change[drawn]
        known = change.isfinite()
        forecast = POINTS * net(training_set.inputs[drawn])
        loss = smooth_l1_loss(forecast[known], change[known], beta=loss_knee_points)
        optimiser.zero_grad()
        loss.backward()
        torch.nn.utils.clip_grad_norm_(weights, MAX_GRADIENT_NORM)
        optimiser.step()
        schedule.step()
    net.eval()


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
    training_set = TrainingSet.of(reader, training)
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
        train(net, training_set, settings.batches, *(drawn[key] for key in TRAINING))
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
