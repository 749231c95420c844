"""The tournament of voltage models: it sizes each candidate to the budgets, and fits them all."""

import logging
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import cache, partial

from cellsmith.cell.families import family_named
from cellsmith.cell.families.circuit import Circuit
from cellsmith.cell.fitting.bands import fit_band
from cellsmith.cell.fitting.circuit_fit import circuit_features
from cellsmith.cell.fitting.fit import fit_candidate
from cellsmith.cell.fitting.fitted import Fitted
from cellsmith.cell.fitting.settings import Candidate, ModellingSettings
from cellsmith.cell.instructions import estimated_instructions
from cellsmith.cell.model import VoltageModel
from cellsmith.cell.sanity import may_rise
from cellsmith.cell.spec import ModelSpec, Shape
from cellsmith.common.errors import InputError
from cellsmith.learning.campaign import Campaign
from cellsmith.learning.choice import require_configured
from cellsmith.partitions.tables import Tables
from cellsmith.signals.basis import Basis
from cellsmith.signals.presets import FeatureSettings, choose_features

# Left free for the few plain literals, such as 0.5, and the padding that a compiler may add.
HEADROOM_BYTES = 64

logger = logging.getLogger(__name__)


def plan_candidates(
    settings: ModellingSettings,
    features: FeatureSettings,
    basis: Basis,
    budget_bytes: int,
    budget_instructions: int | None = None,
) -> dict[str, VoltageModel]:
    require_configured(settings.train, "modelling.train", settings.candidates, "modelling")
    plans = {}
    for name in settings.train:
        try:
            plans[name] = sized(
                settings.candidates[name], features, basis, budget_bytes, budget_instructions
            )
        except InputError as error:
            raise InputError(f"modelling.candidates.{name}: {error}") from error
    return plans


def plan_guide(basis: Basis) -> VoltageModel:
    """The equivalent circuit model (ECM) with the largest tables. The default budget holds it."""
    return sized(Candidate(family="circuit"), FeatureSettings(), basis, sys.maxsize)


def sized(
    candidate: Candidate,
    settings: FeatureSettings,
    basis: Basis,
    budget_bytes: int,
    budget_instructions: int | None = None,
    shapes: Iterable[Shape] | None = None,
) -> VoltageModel:
    """An untrained model of the stated shape, or else the largest within the budgets.

    It is one of `shapes`, by default the family's. If none fits, it is the smallest.
    """
    family = family_named(candidate.family, candidate.shape)
    if family is Circuit:
        if candidate.features is not None:
            raise InputError("A circuit's features follow from its rc_pairs. Remove `features`.")
        features = circuit_features(basis, candidate.rc_pairs)
    else:
        choice = family.default_features if candidate.features is None else candidate.features
        features = choose_features(choice, settings, basis.capacity_ah, basis.ranges)
    if not (features := family.features_from(features)):
        raise InputError("It has no feature that the logs can give. Name some, or a preset.")

    def untrained(shape: Shape) -> VoltageModel:
        names = tuple(feature.name for feature in features)
        spec = ModelSpec(
            **basis.basis_fields(),
            family=family.family,
            shape=shape,
            features=names,
            number_format=candidate.number_format,
        )
        return VoltageModel.untrained(spec)

    if candidate.shape is not None:
        return untrained(candidate.shape)
    models = sorted(
        map(untrained, shapes or family.shapes()), key=lambda model: model.constant_bytes
    )
    within = [
        model
        for model in models
        if model.constant_bytes + HEADROOM_BYTES <= budget_bytes
        and (budget_instructions is None or estimated_instructions(model) <= budget_instructions)
    ]
    return within[-1] if within else models[0]


def quick_enough(
    models: Mapping[str, VoltageModel], budget_instructions: int | None, named: str | None
) -> dict[str, VoltageModel]:
    """The candidates within the instruction budget. It refuses if none is, or the named is not."""
    counts = {name: estimated_instructions(model) for name, model in models.items()}
    name = named if named in counts else min(counts, key=counts.__getitem__)
    most = budget_instructions or sys.maxsize
    if counts[name] > most:
        raise InputError(
            f"The {'' if name == named else 'quickest '}model '{name}' needs an estimated "
            f"{counts[name]:,} instructions a step, which is over the budget of {most:,}. Raise "
            "budget_instructions (--budget-instructions), or choose a smaller shape or fewer "
            "features."
        )
    return {name: model for name, model in models.items() if counts[name] <= most}


def fit_candidates(
    plans: Mapping[str, VoltageModel],
    tables: Tables,
    campaign: Campaign,
    settings: ModellingSettings,
) -> Iterator[tuple[str, Fitted]]:
    """Fit each plan. A net gets the same guide whatever the budget and the other candidates."""
    split, seed, guide_spec = campaign.split, settings.seed, plan_guide(campaign.basis).spec
    guide = cache(partial(fit_guide, tables, campaign, settings))
    for name, plan in plans.items():
        training = settings.training.overridden_by(settings.candidates[name].training)
        if plan.spec == guide_spec:
            fitted = guide()
        else:
            arguments = (name, plan.spec, tables, split, training, seed)
            fitted = fit_candidate(*arguments, guide=lambda: guide().model)
        band = fit_band(fitted.model, split.fold(tables)[1], campaign.basis.ocv)
        passed_over = settings.require_monotone and may_rise(fitted.model)
        yield name, replace(fitted, band=band, passed_over=passed_over)


def refit_candidate(
    name: str,
    plan: VoltageModel,
    earlier: Fitted,
    tables: Tables,
    campaign: Campaign,
    settings: ModellingSettings,
    guide: Callable[[], VoltageModel],
) -> Fitted:
    """Fit a candidate to the validation rows too. Its scores and its band stay out of fold."""
    training = settings.training.overridden_by(settings.candidates[name].training)
    arguments = (name, plan.spec, tables, campaign.split, training, settings.seed)
    fitted = fit_candidate(*arguments, guide, earlier)
    if settings.require_monotone and not earlier.passed_over and may_rise(fitted.model):
        logger.warning(
            "'%s' is kept as it was validated. Fitted to all logs, its voltage could rise with "
            "more discharge.",
            name,
        )
        return earlier
    return fitted


def fit_guide(tables: Tables, campaign: Campaign, settings: ModellingSettings) -> Fitted:
    """The circuit that labels the simulated rows of every net."""
    spec = plan_guide(campaign.basis).spec
    return fit_candidate("guide", spec, tables, campaign.split, settings.training, settings.seed)
