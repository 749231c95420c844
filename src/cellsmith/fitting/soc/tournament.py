"""Fits every SOC estimator of a run."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from cellsmith.common.errors import InputError, suggest
from cellsmith.common.lazy import LazyMap
from cellsmith.fitting.campaign import Campaign
from cellsmith.fitting.candidates import eligible, plan_candidates
from cellsmith.fitting.settings import Candidate, ModellingSettings
from cellsmith.fitting.soc.episodes import EpisodeSource
from cellsmith.fitting.soc.fitted import CURVE_COLUMNS, FittedEstimator
from cellsmith.fitting.soc.settings import SocSettings
from cellsmith.fitting.tournament import fit_candidates
from cellsmith.models.soc.classical import CoulombCounting, OcvLookup
from cellsmith.models.soc.estimator import Estimator
from cellsmith.models.soc.kalman import FILTER_BYTES, KalmanEstimator
from cellsmith.models.soc.spec import EstimatorSpec
from cellsmith.models.voltage import VoltageModel
from cellsmith.partitions.tables import Tables, select
from cellsmith.signals.basis import candidate_table
from cellsmith.signals.features import SIGNALS, Feature
from cellsmith.signals.ocv import NEEDED
from cellsmith.signals.presets import FeatureSettings

VALIDATION_EPISODES = 96


def fit_estimators(
    logs: Tables, campaign: Campaign, settings: SocSettings, budget_bytes: int
) -> Iterator[tuple[str, FittedEstimator]]:
    """From the resampled logs. The test logs are never opened."""
    if unknown := [name for name in settings.train if name not in settings.candidates]:
        raise InputError(
            f"soc.train names '{unknown[0]}', which is not in soc.candidates. "
            f"{suggest(unknown[0], settings.candidates)}"
        )
    basis, split = campaign.basis, campaign.split
    checks = EpisodeSource(select(logs, split.validation), basis, settings.sensors).draw(
        VALIDATION_EPISODES, np.random.default_rng(settings.seed)
    )
    circuits = {
        name: model for name in settings.train if (model := settings.candidates[name].voltage_model)
    }
    models = _voltage_models(circuits, logs, campaign, settings.seed, budget_bytes - FILTER_BYTES)
    for name in settings.train:
        candidate, curve = (
            settings.candidates[name],
            pd.DataFrame(columns=CURVE_COLUMNS, dtype=float),
        )
        estimator: Estimator
        if name in models:
            estimator = KalmanEstimator(models[name], candidate.filter)
        else:
            spec = EstimatorSpec(**dict(basis), kind=candidate.kind)
            estimator = CoulombCounting(spec) if spec.kind == "counting" else OcvLookup(spec)
        rmse_points = checks.rmse_points(estimator.run(*checks.readings).soc)
        yield name, FittedEstimator(estimator, curve, float(rmse_points.mean()))


def choose(fitted: Mapping[str, FittedEstimator], budget_bytes: int, named: str | None) -> str:
    """The estimator to export. Test errors have no say."""
    sizes_bytes = {name: one.estimator.constant_bytes for name, one in fitted.items()}
    return min(
        eligible(sizes_bytes, budget_bytes, named), key=lambda n: fitted[n].validation_rmse_points
    )


def _voltage_models(
    candidates: dict[str, Candidate], logs: Tables, campaign: Campaign, seed: int, budget_bytes: int
) -> dict[str, VoltageModel]:
    if not candidates:
        return {}
    basis, seen = campaign.basis, select(logs, columns=NEEDED)
    signals = [Feature(signal) for signal in SIGNALS if signal in basis.ranges]
    tables = LazyMap(seen, lambda log: candidate_table(seen[log], signals, basis))
    settings = ModellingSettings(seed=seed, train=tuple(candidates), candidates=candidates)
    plans = plan_candidates(settings, FeatureSettings(), basis, budget_bytes)
    return {name: one.model for name, one in fit_candidates(plans, tables, campaign, settings)}
