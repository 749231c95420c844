"""Turns the settings into untrained models, sized to the budget."""

import sys
from collections.abc import Iterable, Mapping

from cellsmith.common.errors import InputError, suggest
from cellsmith.fitting.circuit_fit import circuit_features
from cellsmith.fitting.fit import Fitted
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
    plans = {}
    for name in settings.train:
        if name not in settings.candidates:
            raise InputError(
                f"modelling.train names '{name}', which is not in modelling.candidates. "
                f"{suggest(name, settings.candidates)}"
            )
        try:
            plans[name] = sized(
                settings.candidates[name], features, basis, budget_bytes, budget_instructions
            )
        except InputError as error:
            raise InputError(f"modelling.candidates.{name}: {error}") from error
    return plans


def plan_guide(basis: Basis) -> VoltageModel:
    """The circuit with the largest tables, which is also the default budget's."""
    return sized(Candidate(family="circuit"), FeatureSettings(), basis, sys.maxsize)


def eligible(sizes_bytes: Mapping[str, int], budget_bytes: int, named: str | None) -> list[str]:
    """The candidates that may be exported: the named one, or all that are within the budget."""
    if named is not None and named not in sizes_bytes:
        raise InputError(f"'{named}' is not a trained candidate. {suggest(named, sizes_bytes)}")
    names = list(sizes_bytes) if named is None else [named]
    if within := [name for name in names if sizes_bytes[name] <= budget_bytes]:
        return within
    name = min(names, key=lambda name: sizes_bytes[name])
    raise InputError(
        f"The {'smallest ' if named is None else ''}model '{name}' needs {sizes_bytes[name]:,} "
        f"bytes, which is {sizes_bytes[name] - budget_bytes:,} over the budget of "
        f"{budget_bytes:,}. Raise budget_bytes (--budget-bytes), or choose a smaller shape, fewer "
        "features or fewer resampling.ocv_points."
    )


def quick_enough(
    models: Mapping[str, VoltageModel], budget_instructions: int | None, named: str | None
) -> dict[str, VoltageModel]:
    """The candidates within the instruction budget. There must be one, and it must be the named."""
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


def choose(fitted: Mapping[str, Fitted], budget_bytes: int, named: str | None) -> str:
    """The candidate to export. Test errors have no say."""
    sizes_bytes = {name: one.model.constant_bytes for name, one in fitted.items()}
    return min(
        eligible(sizes_bytes, budget_bytes, named),
        key=lambda name: (fitted[name].passed_over, fitted[name].validation_mae_mv),
    )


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
            **dict(basis),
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
