"""Divides the logs, whole, into training, validation, test and held-out ones."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
import pandas as pd
from pydantic import Field, field_validator

from cellsmith.common.errors import InputError
from cellsmith.common.lazy import LazyMap
from cellsmith.common.names import matches
from cellsmith.common.records import Record
from cellsmith.learning.blocks import Block, rows_in, with_target_in
from cellsmith.partitions.tables import Tables, select
from cellsmith.partitions.workers import per_log

ROLES = ("train", "validation", "test", "held_out")
# From the kind of log that teaches a model most to the kind that teaches it least.
KINDS = ("drive", "steady discharge", "charge")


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
    # Where no log can be spared, these blocks of the training logs are validated on.
    validation_blocks: dict[str, tuple[Block, ...]] = Field(default_factory=dict)

    @property
    def seen(self) -> tuple[str, ...]:
        """The logs that the basis and the exported model are fitted to."""
        return (*self.train, *self.validation)

    @property
    def roles(self) -> dict[str, tuple[str, ...]]:
        return {role: getattr(self, role) for role in ROLES}

    def role_of(self, name: str) -> str:
        return next(role for role, names in self.roles.items() if name in names)

    def fold(self, tables: Tables) -> tuple[Tables, Tables]:
        """The tables to fit to and those to validate on. Blocks mask a log's target alone."""
        blocks = self.validation_blocks
        if not blocks:
            return select(tables, self.train), select(tables, self.validation)

        def masked(log: str, inside: bool) -> pd.DataFrame:
            table = tables[log]
            return with_target_in(table, rows_in(blocks.get(log, ()), len(table)) == inside)

        return (
            LazyMap(self.train, partial(masked, inside=False)),
            LazyMap(blocks, partial(masked, inside=True)),
        )


def split_logs(
    logs: Tables,
    settings: SplitSettings,
    copies: Mapping[str, str],
    roles: Mapping[str, str] | None = None,
    cells: Mapping[str, str] | None = None,
) -> Split:
    """`copies` gives the original of each repeated file: a pattern that fits either takes it.

    `roles` and `cells` are what `logs.csv` says, by file. A pattern goes before a role. With
    three cells or more, what is drawn is drawn by whole cells.
    """
    if len(logs) < 3:
        raise InputError(
            f"Only {len(logs)} usable log{'s were' if len(logs) != 1 else ' was'} found "
            f"({', '.join(logs)}). At least three are needed: one each to train, validate and "
            "test on. Rows of one log are too alike to check each other, so add more logs, or "
            "save each test in a long log as its own file."
        )
    described = per_log(
        profile_log, select(logs, columns=["current_a", "temperature_c", "charge_ah"])
    )
    profiles = pd.DataFrame(described).T
    taken: dict[str, list[str]] = {}
    left = list(logs)
    for role in ("test", "held_out", "validation"):
        taken[role] = _matching(getattr(settings, role), role, left, list(logs), copies)
        left = [name for name in left if name not in taken[role]]
    stated = {copies.get(name, name): role for name, role in (roles or {}).items()}
    for role in taken:
        taken[role] += [name for name in left if stated.get(name) == role]
    left = [name for name in left if stated.get(name, "train") == "train"]
    by_cell = len(set((cells or {}).values())) >= 3
    profiles["cell"] = [(cells or {}).get(name, name) for name in profiles.index]
    for role in ("test", "validation"):
        # Logs that are stated to be for training are drawn from only if there are no others.
        free = profiles.loc[[name for name in left if name not in stated] or left]
        if taken[role] or len(left) < 2:
            continue
        if len(free) == 1:
            taken[role] = list(free.index)
        elif by_cell and free["cell"].nunique() > 1:
            taken[role] = _draw_cells(free["cell"], settings.share)
        else:
            drawn = _draw(free, settings.share)
            taken[role] = [name for name in left if name in drawn]
        left = [name for name in left if name not in taken[role]]
    if not (left and taken["validation"] and taken["test"]):
        wanting = ["training", *(role for role in ("validation", "test") if not taken[role])]
        given = [f"split.{role}" for role in taken if getattr(settings, role)]
        given += ["the split column of logs.csv"] * bool(stated)
        raise InputError(
            f"The patterns leave {len(left)} of {len(logs)} logs for {' and '.join(wanting)}, "
            f"which need{' one each' if len(wanting) > 1 else 's one'}. "
            f"Narrow {' or '.join(given).replace('split.test', 'split.test (--test)')}, "
            "or add logs."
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
    if patterns and chosen.isdisjoint(left):
        raise InputError(
            f"Every log that split.{role} names is already taken. A log has one role: the test "
            "patterns come first, then held_out, then validation. Narrow the earlier ones."
        )
    return [name for name in left if name in chosen]


def profile_log(rows: pd.DataFrame) -> dict[str, object]:
    current_a = rows["current_a"].to_numpy()
    loaded = np.abs(current_a) > 0.02 * np.abs(current_a).max()
    busy = np.mean(np.abs(np.diff(current_a, prepend=0.0)) > 0.01 * np.abs(current_a).max())
    temperature_c = rows["temperature_c"].to_numpy()[loaded]
    temperature_c = temperature_c[~np.isnan(temperature_c)]
    discharges = (current_a[loaded] < 0).any()
    return {
        "kind": "drive" if busy > 0.05 else "steady discharge" if discharges else "charge",
        "temperature_c": np.median(temperature_c) if len(temperature_c) else 0.0,
        "swing_ah": np.ptp(rows["charge_ah"]),
    }


def _draw(profiles: pd.DataFrame, share: float) -> list[str]:
    """Logs of each kind, spread over temperature, leaving the extremes to train on."""
    drawn: list[str] = []
    for kind, alike in profiles.groupby("kind"):
        # A log that was cut short says little about a model.
        whole = alike[alike["swing_ah"] >= 0.3 * alike["swing_ah"].median()]
        names = whole.sort_values("temperature_c", kind="stable").index
        count = max(round(share * len(names)), int(kind == "drive" and len(names) > 1))
        count = min(count, len(names) // 2)
        if len(names) > count + 2:
            names = names[1:-1]
        drawn += [names[int((index + 0.5) * len(names) / count)] for index in range(count)]
    return drawn or [_most_easily_spared(profiles)]


def _draw_cells(cell_of: pd.Series, share: float) -> list[str]:
    cells = sorted(cell_of.unique())
    count = max(round(share * len(cells)), 1)
    drawn = [cells[int((index + 0.5) * len(cells) / count)] for index in range(count)]
    return list(cell_of.index[cell_of.isin(drawn)])


def _most_easily_spared(profiles: pd.DataFrame) -> str:
    """Pick the middle log by depth, but never the deepest log of the kind that teaches most."""
    by_depth = profiles.sort_values("swing_ah", kind="stable")
    kind = min(by_depth["kind"], key=KINDS.index)
    others = by_depth.index.drop(by_depth.index[by_depth["kind"] == kind][-1])
    return others[len(others) // 2]
