"""The tournament of voltage models: it sizes each candidate to the budgets, and fits them all."""

import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial

from cellsmith.cell.band import Band
from cellsmith.cell.families import family_named
from cellsmith.cell.families.circuit import Circuit
from cellsmith.cell.fitting.adapting import forgotten_mv, start_from
from cellsmith.cell.fitting.bands import fit_band
from cellsmith.cell.fitting.circuit_fit import circuit_features
from cellsmith.cell.fitting.earlier import EarlierModel
from cellsmith.cell.fitting.fit import fit_candidate
from cellsmith.cell.fitting.fitted import Fitted
from cellsmith.cell.fitting.physical_fit import Start
from cellsmith.cell.fitting.settings import Candidate, ModellingSettings
from cellsmith.cell.instructions import estimated_instructions
from cellsmith.cell.model import VoltageModel
from cellsmith.cell.sanity import may_rise
from cellsmith.cell.spec import ModelSpec, Shape
from cellsmith.common.errors import InputError
from cellsmith.learning.campaign import Campaign
from cellsmith.learning.choice import require_configured
from cellsmith.learning.descent import repeatably
from cellsmith.learning.origin import ADAPTED, Origin
from cellsmith.learning.training_settings import TrainingSettings
from cellsmith.partitions.tables import Tables, on_disk, select
from cellsmith.partitions.workers import run_long_calls
from cellsmith.signals.basis import Basis
from cellsmith.signals.presets import FeatureSettings, choose_features

# Left free for the few plain literals, such as 0.5, and the padding that a compiler may add.
HEADROOM_BYTES = 64
# A fit is long if it draws more rows than this, or reads more logs.
LONG_DRAWN_ROWS, LONG_LOGS = 2_000_000, 50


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


class _Guide:
    """Gives the circuit that guides the nets, and fits it if nobody has yet."""

    def __init__(self, fit: Callable[[], Fitted], model: VoltageModel | None) -> None:
        self._fit, self.model = fit, model

    def __call__(self) -> VoltageModel:
        self.model = self.model or self._fit().model
        return self.model


def fit_candidates(
    plans: Mapping[str, VoltageModel],
    tables: Tables,
    campaign: Campaign,
    settings: ModellingSettings,
    earlier: Mapping[str, Fitted] | None = None,
    start: Start | None = None,
) -> Iterator[tuple[str, Fitted]]:
    """Fit each plan, and give it as it ends. Where it is fitted makes no difference to it.

    A plan that is among the `earlier` fits is continued on the validation rows too. A net gets the
    same guide whatever the budget and the other candidates. `start` is for the adapted candidate.
    """
    earlier, guide_spec = earlier or {}, plan_guide(campaign.basis).spec
    guide = _Guide(partial(fit_guide, tables, campaign, settings), None)
    guides = [name for name, plan in plans.items() if plan.spec == guide_spec]
    if guides and guides[0] in earlier:
        guide.model = earlier[guides[0]].out_of_fold
    # The guide is first, since nets need it. The slow recurrent nets don't, and so are next.
    order = sorted(plans, key=lambda name: (name not in guides, not plans[name].net.state_size))
    fit = partial(_fit, tables=tables, campaign=campaign, settings=settings, guide=guide)
    starts = {ADAPTED: start}
    calls = (
        (name, partial(fit, name, plans[name].spec, earlier.get(name), starts.get(name)))
        for name in order
    )
    long = [name for name in plans if is_long(plans[name], _training(settings, name), tables)]
    for name, fitted in run_long_calls(calls, in_processes=len(long) > 1):
        if name in guides:
            guide.model = fitted.out_of_fold
        yield name, fitted


def start_of(
    plan: VoltageModel,
    origin: Origin,
    tables: Tables,
    campaign: Campaign,
    settings: ModellingSettings,
) -> Start:
    """Where the adapted candidate starts."""
    seen, training = select(tables, campaign.split.seen), _training(settings, ADAPTED)
    earlier, keep_ocv = EarlierModel.of(origin), bool(campaign.user_ocv)
    return start_from(earlier, plan.spec, campaign.basis, seen, training, settings.seed, keep_ocv)


def with_forgetting(
    fitted: Mapping[str, Fitted], origin: Origin, campaign: Campaign, seed: int
) -> dict[str, Fitted]:
    """Validation has only the new logs, so the earlier model of a cell stands in for its own."""
    new = fitted[ADAPTED].model.spec.model_copy(update=campaign.basis.basis_fields())
    models = {name: one.model for name, one in fitted.items()}
    errors_mv = forgotten_mv(EarlierModel.of(origin), models, new, seed)
    return {name: replace(one, forgotten_mv=errors_mv[name]) for name, one in fitted.items()}


def is_long(plan: VoltageModel, training: TrainingSettings, tables: Tables) -> bool:
    """Whether another process can do a fit, and takes less time to start than the fit does."""
    if not on_disk(tables):
        return False
    steps = training.window_steps if plan.net.state_size else 1
    drawn_rows = training.epochs * training.batches_per_epoch * training.batch_size * steps
    descends = bool(plan.spec.shape and plan.net.layers())
    return (descends and drawn_rows > LONG_DRAWN_ROWS) or len(tables) > LONG_LOGS


def _training(settings: ModellingSettings, name: str) -> TrainingSettings:
    return settings.training.overridden_by(settings.candidates[name].training)


def _fit(
    name: str,
    spec: ModelSpec,
    earlier: Fitted | None,
    start: Start | None,
    tables: Tables,
    campaign: Campaign,
    settings: ModellingSettings,
    guide: _Guide,
) -> Fitted:
    """Fit one candidate, with its band. A second fit keeps the first's, which is out of fold."""
    split, training = campaign.split, _training(settings, name)
    keep_ocv = bool(campaign.user_ocv)
    fitted = fit_candidate(
        name, spec, tables, split, training, settings.seed, guide, earlier, keep_ocv, start
    )
    with repeatably(settings.seed):
        passed_over = settings.require_monotone and may_rise(fitted.model)
        if earlier:
            # The choice rested on its being monotone, so that must not be lost.
            return earlier if passed_over and not earlier.passed_over else fitted
        band = fit_band(fitted.model, split.fold(tables)[1], campaign.basis.ocv)
    inherits = start is not None and start.replayed is not None
    if inherits and campaign.origin and campaign.origin.band:
        # The validation logs say nothing of the conditions that only the earlier model saw.
        band = band.at_least(Band(**campaign.origin.band))
    return replace(fitted, band=band, passed_over=passed_over, inherits=inherits)


def fit_guide(tables: Tables, campaign: Campaign, settings: ModellingSettings) -> Fitted:
    """The circuit that labels the simulated rows of every net."""
    spec = plan_guide(campaign.basis).spec
    return fit_candidate("guide", spec, tables, campaign.split, settings.training, settings.seed)
