"""The candidate features, and the named sets of them that a model can take."""

import math
from collections.abc import Iterable, Sequence
from typing import Annotated

from pydantic import Field, PositiveFloat

from cellsmith.common.errors import InputError, suggest
from cellsmith.common.records import Record
from cellsmith.signals.features import SIGNALS, Feature

PRESETS = ("bank", "thermal", "physical", "quick", "classic", "lean", "all")
HYSTERESIS_SHARE_OF_CAPACITY = 0.02


class FeatureSettings(Record):
    ewm_alphas: tuple[Annotated[float, Field(gt=0, lt=1)], ...] = (0.1, 0.01, 0.001, 0.0001)
    bank_time_constants_s: tuple[PositiveFloat, ...] = Field(
        default=(1.5, 6.0, 25.0, 100.0, 400.0, 1600.0), min_length=1
    )
    warming_time_constants_s: tuple[PositiveFloat, ...] = (100.0, 1600.0)
    heat_time_constants_s: tuple[PositiveFloat, ...] = (60.0, 400.0)
    extra: tuple[str, ...] = ()


def time_constant_s(alpha_at_1_hz: float) -> float:
    """The time constant of a mean that gives the newest sample this weight at 1 Hz."""
    return float(f"{-1 / math.log1p(-alpha_at_1_hz):.5g}")


def hysteresis(capacity_ah: float, share: float = HYSTERESIS_SHARE_OF_CAPACITY) -> Feature:
    charge_ah = float(f"{share * capacity_ah:.2g}")
    return Feature("current_a", charge_constant_ah=charge_ah, kind="hysteresis")


def preset(name: str, settings: FeatureSettings, capacity_ah: float) -> list[Feature]:
    signals = [Feature(signal) for signal in SIGNALS]
    bank = [Feature("current_a", False, seconds) for seconds in settings.bank_time_constants_s]
    if name == "bank":
        return [*signals, *bank, hysteresis(capacity_ah)]
    if name == "thermal":
        warming = [Feature("temperature_c", True, s) for s in settings.warming_time_constants_s]
        return [*preset("bank", settings, capacity_ah), *warming]
    if name == "physical":
        heats = [
            Feature("current_a", False, s, kind="heat") for s in settings.heat_time_constants_s
        ]
        return [*preset("thermal", settings, capacity_ah), *heats]
    if name == "quick":  # It recovers sooner from a start with no history.
        slowest = max(bank, key=lambda feature: feature.time_constant_s or 0)
        return [one for one in preset("thermal", settings, capacity_ah) if one != slowest]
    if name == "lean":
        return [*signals, *bank[::-2][::-1]]
    if name == "classic":
        slow = [Feature("current_a", False, time_constant_s(alpha)) for alpha in (0.001, 0.0001)]
        return [*signals, Feature("current_a", differenced=True), *slow]
    if name == "all":
        six = [*signals, *(Feature(signal, differenced=True) for signal in SIGNALS)]
        means = [
            Feature(base.signal, base.differenced, time_constant_s(alpha))
            for base in six
            for alpha in settings.ewm_alphas
        ]
        others = [f for one in ("physical", "classic") for f in preset(one, settings, capacity_ah)]
        return list(dict.fromkeys([*six, *means, *others, *map(Feature.named, settings.extra)]))
    raise InputError(f"'{name}' is not a preset of features. {suggest(name, PRESETS)}")


def choose_features(
    choice: str | Sequence[str],
    settings: FeatureSettings,
    capacity_ah: float,
    signals: Iterable[str],
) -> list[Feature]:
    """A preset or a list of names, less the features of signals that the logs don't have."""
    candidates = preset("all", settings, capacity_ah)
    if isinstance(choice, str):
        chosen = preset(choice, settings, capacity_ah)
    else:
        chosen = list(dict.fromkeys(map(Feature.named, choice)))
    for feature in chosen:
        if feature not in candidates:
            raise InputError(
                f"'{feature.name}' is not among the candidate features. Add it to features.extra. "
                f"{suggest(feature.name, (candidate.name for candidate in candidates))}"
            )
    present = set(signals)
    return [feature for feature in chosen if feature.signal in present]
