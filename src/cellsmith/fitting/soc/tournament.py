"""Fits every SOC estimator of a run."""

import logging
import math
from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from cellsmith.common.errors import InputError
from cellsmith.common.lazy import LazyMap
from cellsmith.fitting.campaign import Campaign
from cellsmith.fitting.candidates import plan_candidates, require_configured, sized
from cellsmith.fitting.choice import eligible
from cellsmith.fitting.settings import Candidate, ModellingSettings
from cellsmith.fitting.soc.episodes import TRIALS, Episodes, EpisodeSource
from cellsmith.fitting.soc.fitted import CURVE_COLUMNS, FittedEstimator
from cellsmith.fitting.soc.net_fit import fit_net
from cellsmith.fitting.soc.settings import SocSettings
from cellsmith.fitting.soc.tuning import fit_filter
from cellsmith.fitting.tournament import fit_candidates
from cellsmith.models.soc.classical import CoulombCounting, OcvLookup
from cellsmith.models.soc.estimator import Estimator
from cellsmith.models.soc.kalman import FILTER_BYTES
from cellsmith.models.soc.learned import NetEstimator
from cellsmith.models.soc.linearised import linearised
from cellsmith.models.soc.spec import EstimatorSpec
from cellsmith.models.voltage import VoltageModel
from cellsmith.partitions.tables import Tables, select
from cellsmith.signals.basis import Basis, candidate_table
from cellsmith.signals.features import SIGNALS, Feature
from cellsmith.signals.ocv import NEEDED
from cellsmith.signals.presets import FeatureSettings

EPISODES_AT_ONCE = 64

logger = logging.getLogger(__name__)


def fit_estimators(
    logs: Tables, campaign: Campaign, settings: SocSettings, budget_bytes: int
) -> Iterator[tuple[str, FittedEstimator]]:
    """From the resampled logs. All meet the same episodes, and the test logs are never opened."""
    require_configured(settings.train, "soc.train", settings.candidates, "soc")
    specs = {name: _planned(name, settings, campaign.basis) for name in settings.train}
    train, validation = _episodes(logs, campaign, settings)
    circuits = {n: model for n in specs if (model := settings.candidates[n].voltage_model)}
    models = _voltage_models(circuits, logs, campaign, settings, budget_bytes - FILTER_BYTES)
    for name, spec in specs.items():
        candidate = settings.candidates[name]
        estimator: Estimator
        if name in models:
            estimator, curve = fit_filter(
                name, models[name], candidate.filter, train, validation, settings
            )
        elif spec.net:
            training = settings.training.overridden_by(candidate.training)
            estimator, curve = fit_net(name, spec, train, validation, training, settings.seed)
        else:
            estimator = CoulombCounting(spec) if spec.kind == "counting" else OcvLookup(spec)
            curve = pd.DataFrame(columns=CURVE_COLUMNS, dtype=float)
        rmse_points = validation.rmse_points(estimator.run(*validation.readings).soc)
        yield name, FittedEstimator(estimator, curve, float(rmse_points.mean()))


def choose(fitted: Mapping[str, FittedEstimator], budget_bytes: int, named: str | None) -> str:
    """The estimator to export. Test errors have no say. One that has no C is passed over aloud."""
    sizes_bytes = {name: one.estimator.constant_bytes for name, one in fitted.items()}
    names = eligible(sizes_bytes, budget_bytes, named)
    passed_over: list[str] = []
    for name in sorted(names, key=lambda name: fitted[name].validation_rmse_points):
        if (why := fitted[name].estimator.why_no_c) is None:
            for sentence in passed_over:
                logger.warning("%s It did better in validation than '%s'.", sentence, name)
            return name
        passed_over.append(f"'{name}' cannot be exported, since {why}.")
    raise InputError(f"{passed_over[0]} Choose or train another estimator, such as kalman.")


def _planned(name: str, settings: SocSettings, basis: Basis) -> EstimatorSpec:
    """A mistake in any candidate stops the run before the first is fitted."""
    candidate = settings.candidates[name]
    spec = EstimatorSpec(**basis.basis_fields(), kind=candidate.kind, net=candidate.net)
    try:
        if candidate.net:
            NetEstimator(spec)
        if candidate.voltage_model:
            linearised(sized(candidate.voltage_model, FeatureSettings(), basis, 0))
    except InputError as error:
        raise InputError(f"soc.candidates.{name}: {error}") from error
    return spec


def _episodes(
    logs: Tables, campaign: Campaign, settings: SocSettings
) -> tuple[list[Episodes], Episodes]:
    random = np.random.default_rng(settings.seed)
    train, validation = (
        EpisodeSource(select(logs, names), campaign.basis, settings.sensors)
        for names in (campaign.split.train, campaign.split.validation)
    )
    groups = np.array_split(
        range(settings.episodes), math.ceil(settings.episodes / EPISODES_AT_ONCE)
    )
    checks = validation.draw(max(settings.episodes // 4, len(TRIALS)), random)
    return [train.draw(len(group), random) for group in groups], checks


def _voltage_models(
    candidates: dict[str, Candidate],
    logs: Tables,
    campaign: Campaign,
    soc: SocSettings,
    budget_bytes: int,
) -> dict[str, VoltageModel]:
    if not candidates:
        return {}
    basis, seen = campaign.basis, select(logs, columns=NEEDED)
    signals = [Feature(signal) for signal in SIGNALS if signal in basis.ranges]
    tables = LazyMap(seen, lambda log: candidate_table(seen[log], signals, basis))
    settings = ModellingSettings(seed=soc.seed, train=tuple(candidates), candidates=candidates)
    plans = plan_candidates(
        settings, FeatureSettings(), basis, budget_bytes, soc.model_instructions
    )
    return {name: one.model for name, one in fit_candidates(plans, tables, campaign, settings)}
