"""Turns the settings into untrained models, sized to the budget."""

import sys
from collections.abc import Collection, Iterable

from cellsmith.common.errors import InputError, suggest
from cellsmith.fitting.circuit_fit import circuit_features
from cellsmith.fitting.settings import Candidate, ModellingSettings
from cellsmith.models.circuit import Circuit
from cellsmith.models.families import family_named
from cellsmith.models.instructions import estimated_instructions
from cellsmith.models.spec import ModelSpec, Shape
from cellsmith.models.voltage import VoltageModel
from cellsmith.signals.basis import Basis
from cellsmith.signals.presets import FeatureSettings, choose_features

# Left free for the few plain literals, such as 0.5, and the padding that a compiler may add.
HEADROOM_BYTES = 64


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


def require_configured(
    names: Iterable[str], named_in: str, candidates: Collection[str], group: str
) -> None:
    for name in names:
        if name not in candidates:
            raise InputError(
                f"{named_in} names '{name}', which is not in {group}.candidates. "
                f"{suggest(name, candidates)}"
            )


def plan_guide(basis: Basis) -> VoltageModel:
    """The circuit with the largest tables, which is also the default budget's."""
    return sized(Candidate(family="circuit"), FeatureSettings(), basis, sys.maxsize)


def sized(
    candidate: Candidate,
    settings: FeatureSettings,
    basis: Basis,
    budget_bytes: int,
    budget_instructions: int | None = None,
    shapes: Iterable[Shape] | None = None,
) -> VoltageModel:
    """In its stated shape, or else the largest within the budgets, or else the smallest.

    It is chosen from `shapes`, which are by default the family's.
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
