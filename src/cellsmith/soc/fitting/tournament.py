"""The tournament of SOC estimators: counting, OCV look-up, extended Kalman filters and nets."""

import math
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
import pandas as pd
import torch

from cellsmith.cell.fitting.candidates import (
    LONG_DRAWN_ROWS,
    fit_candidates,
    plan_candidates,
    sized,
)
from cellsmith.cell.fitting.settings import Candidate, ModellingSettings
from cellsmith.cell.model import VoltageModel
from cellsmith.common.errors import InputError
from cellsmith.common.lazy import LazyMap
from cellsmith.learning.campaign import Campaign
from cellsmith.learning.choice import require_configured
from cellsmith.learning.descent import Run, descend, repeatably
from cellsmith.learning.training_settings import TrainingSettings
from cellsmith.partitions.tables import Tables, on_disk, select
from cellsmith.partitions.workers import run_long_calls
from cellsmith.signals.basis import Basis, candidate_table
from cellsmith.signals.features import SIGNALS, Feature
from cellsmith.signals.ocv import NEEDED
from cellsmith.signals.presets import FeatureSettings
from cellsmith.soc.estimators.classical import CoulombCounting, OcvLookup
from cellsmith.soc.estimators.ekf import ecm_of
from cellsmith.soc.estimators.estimator import Estimator
from cellsmith.soc.estimators.kalman import FILTER_BYTES
from cellsmith.soc.estimators.learned import NetEstimator
from cellsmith.soc.estimators.spec import POINTS, EstimatorSpec
from cellsmith.soc.fitting.episodes import TRIALS, Episodes, EpisodeSource
from cellsmith.soc.fitting.fitted import CURVE_COLUMNS, FittedEstimator
from cellsmith.soc.fitting.settings import SocSettings
from cellsmith.soc.fitting.tuning import fit_filter

EPISODES_AT_ONCE = 64
TUNED_ROWS = 400  # About what is left of an episode once it is thinned for a filter's tuning.

ROW_STRIDE = 5  # Neighbouring rows are much alike, so a net with no state is shown one in so many.


def fit_estimators(
    logs: Tables, campaign: Campaign, settings: SocSettings, budget_bytes: int
) -> Iterator[tuple[str, FittedEstimator]]:
    """Fit all to the same episodes of the resampled logs. The test logs are never opened.

    Each is given as it ends. Where it is fitted makes no difference to it.
    """
    require_configured(settings.train, "soc.train", settings.candidates, "soc")
    specs = {name: _planned(name, settings, campaign.basis) for name in settings.train}
    train, validation = draw_episodes(logs, campaign, settings)
    fit = partial(_fit, logs, campaign, settings, budget_bytes, train, validation)
    rows = {name: _drawn_rows(settings, name) for name in specs}
    in_processes = on_disk(logs) and sum(n > LONG_DRAWN_ROWS for n in rows.values()) > 1
    order = list(specs)
    if in_processes:  # The longest start first. A filter also has its voltage model to fit.
        order.sort(key=lambda name: (specs[name].kind != "kalman", -rows[name]))
    calls = ((name, partial(fit, name, specs[name])) for name in order)
    yield from run_long_calls(calls, in_processes)


def _drawn_rows(settings: SocSettings, name: str) -> int:
    """About how many rows a fit goes through, which tells whether it is worth a process."""
    candidate = settings.candidates[name]
    if candidate.voltage_model:
        tuning = settings.tuning
        return (
            tuning.generations
            * tuning.population
            * min(settings.episodes, EPISODES_AT_ONCE)
            * TUNED_ROWS
        )
    training = settings.training.overridden_by(candidate.training)
    steps = 1 if candidate.kind == "ffnn" else training.window_steps
    draws = training.epochs * training.batches_per_epoch * training.batch_size
    return draws * steps if candidate.net else 0


def _fit(
    logs: Tables,
    campaign: Campaign,
    settings: SocSettings,
    budget_bytes: int,
    train: Sequence[Episodes],
    validation: Episodes,
    name: str,
    spec: EstimatorSpec,
) -> FittedEstimator:
    candidate = settings.candidates[name]
    estimator: Estimator
    if candidate.voltage_model:
        model = _voltage_model(
            name, candidate.voltage_model, logs, campaign, settings, budget_bytes - FILTER_BYTES
        )
        estimator, curve = fit_filter(name, model, candidate.filter, train, validation, settings)
    elif spec.net:
        training = settings.training.overridden_by(candidate.training)
        estimator, curve = _fit_net(name, spec, train, validation, training, settings.seed)
    else:
        estimator = CoulombCounting(spec) if spec.kind == "counting" else OcvLookup(spec)
        curve = pd.DataFrame(columns=CURVE_COLUMNS, dtype=float)
    with repeatably(settings.seed):
        rmse_points = validation.rmse_points(estimator.run(*validation.readings).soc)
    return FittedEstimator(estimator, curve, float(rmse_points.mean()))


def _planned(name: str, settings: SocSettings, basis: Basis) -> EstimatorSpec:
    """Check a candidate, so that a mistake in any stops the run before the first is fitted."""
    candidate = settings.candidates[name]
    spec = EstimatorSpec(**basis.basis_fields(), kind=candidate.kind, net=candidate.net)
    try:
        if candidate.net:
            NetEstimator(spec)
        if candidate.voltage_model:
            ecm_of(sized(candidate.voltage_model, FeatureSettings(), basis, 0))
    except InputError as error:
        raise InputError(f"soc.candidates.{name}: {error}") from error
    return spec


def draw_episodes(
    logs: Tables, campaign: Campaign, settings: SocSettings
) -> tuple[list[Episodes], Episodes]:
    random = np.random.default_rng(settings.seed)
    train, validation = (
        EpisodeSource(part, campaign.basis, settings.sensors)
        for part in campaign.split.by_whole_logs().pieces(logs)
    )
    groups = np.array_split(
        range(settings.episodes), math.ceil(settings.episodes / EPISODES_AT_ONCE)
    )
    checks = validation.draw(max(settings.episodes // 4, len(TRIALS)), random)
    return [train.draw(len(group), random) for group in groups], checks


def _voltage_model(
    name: str,
    candidate: Candidate,
    logs: Tables,
    campaign: Campaign,
    soc: SocSettings,
    budget_bytes: int,
) -> VoltageModel:
    basis, seen = campaign.basis, select(logs, columns=NEEDED)
    signals = [Feature(signal) for signal in SIGNALS if signal in basis.ranges]
    tables = LazyMap(seen, lambda log: candidate_table(seen[log], signals, basis))
    settings = ModellingSettings(seed=soc.seed, train=(name,), candidates={name: candidate})
    plans = plan_candidates(
        settings, FeatureSettings(), basis, budget_bytes, soc.model_instructions
    )
    return dict(fit_candidates(plans, tables, campaign, settings))[name].model


def _fit_net(
    name: str,
    spec: EstimatorSpec,
    train: Sequence[Episodes],
    validation: Episodes,
    settings: TrainingSettings,
    seed: int,
) -> tuple[NetEstimator, pd.DataFrame]:
    """Train a net on episodes. The curve's errors are mean absolute ones."""
    with repeatably(seed):
        estimator = NetEstimator(spec)
        runs = [run for episodes in train for run in _runs(estimator, episodes)]
        checks = list(_runs(estimator, validation))
        curve = descend(
            estimator.net,
            runs,
            checks,
            settings,
            name,
            error_name="error_points",
            error_factor=POINTS,
        )
    return estimator, curve[CURVE_COLUMNS]


def _runs(estimator: NetEstimator, episodes: Episodes) -> Iterator[Run]:
    stride = 1 if estimator.net.state_size else ROW_STRIDE
    for *readings, soc in zip(*episodes.readings, episodes.soc, strict=True):
        rows = slice(0, np.flatnonzero(np.isfinite(soc))[-1] + 1, stride)
        inputs = np.ascontiguousarray(estimator.inputs(*readings)[rows])
        yield Run(torch.tensor(inputs), torch.tensor(soc[rows]))
