"""Divides the logs, whole, into training, validation, test and held-out ones."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from pydantic import Field, field_validator

from cellsmith.common.errors import InputError
from cellsmith.common.names import matches
from cellsmith.common.records import Record


class SplitSettings(Record):
    """File patterns. Where `test` or `validation` has none, a share of the logs is drawn."""

    test: tuple[str, ...] = ()
    validation: tuple[str, ...] = ()
    held_out: tuple[str, ...] = ()
    share: float = Field(default=0.15, gt=0, le=0.5)

    @field_validator("test", "validation", "held_out", mode="before")
    @classmethod
    def _one_pattern_is_a_list(cls, value: object) -> object:
        return (value,) if isinstance(value, str) else value


class Split(Record):
    train: tuple[str, ...]
    validation: tuple[str, ...]
    test: tuple[str, ...]
    held_out: tuple[str, ...] = ()

    def role_of(self, name: str) -> str:
        return next(role for role, names in self if name in names)


def split_logs(
    logs: Mapping[str, pd.DataFrame], settings: SplitSettings, copies: Mapping[str, str]
) -> Split:
    """`copies` gives the original of each repeated file: a pattern that fits either takes it."""
    if len(logs) < 3:
        raise InputError(
            f"Only {len(logs)} usable log{'s were' if len(logs) != 1 else ' was'} found "
            f"({', '.join(logs)}). At least three are needed: one each to train, validate and "
            "test on. Rows of one log are too alike to check each other, so add more logs, or "
            "save each test in a long log as its own file."
        )
    profiles = pd.DataFrame({name: _profile(log) for name, log in logs.items()}).T
    taken: dict[str, list[str]] = {}
    left = list(logs)
    for role in ("test", "held_out", "validation"):
        taken[role] = _matching(getattr(settings, role), role, left, list(logs), copies)
        left = [name for name in left if name not in taken[role]]
    for role in ("test", "validation"):
        if not taken[role] and len(left) > 1:
            taken[role] = _draw(profiles.loc[left], settings.share)
            left = [name for name in left if name not in taken[role]]
    if not (left and taken["validation"] and taken["test"]):
        raise InputError(
            f"The patterns leave {len(left)} of {len(logs)} logs for training and validation, "
            "which need one each. Narrow split.test (--test), or add logs."
        )
    return Split(train=tuple(left), **{role: tuple(names) for role, names in taken.items()})


def _matching(
    patterns: Sequence[str], role: str, left: list[str], names: list[str], copies: Mapping[str, str]
) -> list[str]:
    known = {**{name: name for name in names}, **copies}
    for pattern in patterns:
        if not any(matches(name, [pattern]) and known[name] in names for name in known):
            raise InputError(
                f"The {role} pattern '{pattern}' matches no usable log. A pattern must fit a "
                f"whole name, as '*US06*' does. The logs have names like {', '.join(names[:3])}."
            )
    chosen = {original for name, original in known.items() if matches(name, patterns)}
    return [name for name in left if name in chosen]


def _profile(rows: pd.DataFrame) -> dict[str, object]:
    current_a = rows["current_a"].to_numpy()
    loaded = np.abs(current_a) > 0.02 * np.abs(current_a).max()
    busy = np.mean(np.abs(np.diff(current_a, prepend=0.0)) > 0.01 * np.abs(current_a).max())
    discharges = (current_a[loaded] < 0).any()
    return {
        "kind": "drive" if busy > 0.05 else "steady discharge" if discharges else "charge",
        "temperature_c": np.nan_to_num(rows["temperature_c"][loaded].median()),
        "swing_ah": np.ptp(rows["charge_ah"]),
    }


def _draw(profiles: pd.DataFrame, share: float) -> list[str]:
    """Logs of each kind, spread over temperature, leaving the extremes to train on."""
    drawn: list[str] = []
    for kind, alike in profiles.groupby("kind"):
        # A log that was cut short says little about a model.
        whole = alike[alike["swing_ah"] >= 0.3 * alike["swing_ah"].median()]
        names = whole.sort_values("temperature_c", kind="stable").index
        count = max(round(share * len(names)), int(kind == "drive" and len(alike) > 1))
        if len(names) > count + 2:
            names = names[1:-1]
        drawn += [names[int((index + 0.5) * len(names) / count)] for index in range(count)]
    return sorted(drawn) or [profiles.sort_values("swing_ah").index[(len(profiles) - 1) // 2]]
