"""Divides the logs into training, validation, test and held-out ones.

A log goes whole to one role. Where none can be spared, blocks of time take the place of logs.
"""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
import pandas as pd
from pydantic import Field, field_validator

from cellsmith.common.arrays import true_runs
from cellsmith.common.errors import InputError
from cellsmith.common.lazy import LazyMap
from cellsmith.common.names import matches
from cellsmith.common.records import Record
from cellsmith.learning.blocks import (
    Block,
    rows_in,
    spare_blocks,
    unlike_blocks,
    up_to_block,
    with_target_in,
    without_block,
)
from cellsmith.partitions.tables import Tables, select
from cellsmith.partitions.tasks import Task
from cellsmith.partitions.workers import per_log

ROLES = ("train", "validation", "test", "held_out")
# From the kind of log that teaches a model most to the kind that teaches it least.
KINDS = ("drive", "steady discharge", "charge")
TEST_BLOCK = "{} (test block)"  # The name by which a block of this log is among the test logs.
LEAST_ROWS_TO_CUT = 1000  # Of a log that gives a test block.
# Two logs of a kind stand in for each other within these.
ALIKE_C, ALIKE_PEAK_FACTOR = 5.0, 2.0
SLOW_SHARE = 0.1  # Of the largest current. A log that stays below it is a slow test.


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
    # The logs that were drawn but not spared. What needs long runs validates on these instead.
    reserve: tuple[str, ...] = ()
    # Where no log can be spared for the test either, this block of each training log is.
    test_blocks: dict[str, Block] = Field(default_factory=dict)
    left_out: dict[str, str] = Field(default_factory=dict)  # Why each contradicts the other logs.

    @property
    def seen(self) -> tuple[str, ...]:
        """The logs that the basis and the exported model are fitted to."""
        return (*self.train, *self.validation)

    @property
    def roles(self) -> dict[str, tuple[str, ...]]:
        return {role: getattr(self, role) for role in ROLES}

    def role_of(self, name: str) -> str:
        if name in self.left_out:
            return "left_out"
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

    def by_whole_logs(self) -> "Split":
        """The split of the SOC estimators and forecasts, whose errors take a whole log to grow."""
        if not self.reserve:
            return self
        train = tuple(log for log in self.train if log not in self.reserve)
        return Split(train=train, validation=self.reserve, test=self.test, held_out=self.held_out)

    def pieces(self, logs: Tables) -> tuple[Tables, Tables]:
        """As `fold`, but cut at the blocks, for what reads the voltage and so cannot be masked."""
        if not (self.validation_blocks or self.test_blocks):
            return self.fold(logs)
        train: dict[str, pd.DataFrame] = {}
        validation: dict[str, pd.DataFrame] = {}
        for log, rows in select(logs, self.train).items():
            blocks = self.validation_blocks.get(log, ())
            free = ~rows_in([*blocks, self.test_blocks.get(log, (0, 0))], len(rows))
            train |= {f"{log} from row {run.start}": rows.iloc[run] for run in true_runs(free)}
            validation |= {f"{log} from row {a}": rows.iloc[a:b] for a, b in blocks}
        return train, validation or select(logs, self.validation)

    def with_test_blocks(
        self, recipes: Mapping[str, Task[pd.DataFrame]]
    ) -> dict[str, Task[pd.DataFrame]]:
        """Take each test block out of its resampled log, and make it a log of its own."""
        cut = dict(recipes)
        for log, block in self.test_blocks.items():
            cut[log] = Task(without_block, recipes[log], block)
            cut[TEST_BLOCK.format(log)] = Task(up_to_block, recipes[log], block)
        return cut

    def summary(self) -> str:
        counts = [f"{len(logs)} {role.replace('_', ' ')}" for role, logs in self.roles.items()]
        if blocks := sum(map(len, self.validation_blocks.values())):
            counts[1] = f"{blocks} validation block{'s' * (blocks > 1)} within them"
        if blocks := len(self.test_blocks):
            counts[2] = f"{blocks} test block{'s' * (blocks > 1)}"
        return ", ".join(counts)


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
    logs = select(logs, columns=["current_a", "temperature_c", "charge_ah"])
    described = per_log(profile_log, logs)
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
    if not left:
        given = [f"split.{role}" for role in taken if getattr(settings, role)]
        given += ["the split column of logs.csv"] * bool(stated)
        raise InputError(
            f"The patterns leave none of the {len(logs)} logs for training. "
            f"Narrow {' or '.join(given).replace('split.test', 'split.test (--test)')}, "
            "or add logs."
        )

    def drawn() -> list[str]:
        # Logs that are stated to be for training are drawn from only if there are no others.
        free = profiles.loc[[name for name in left if name not in stated] or left]
        if len(free) == 1:
            return list(free.index)
        if by_cell and free["cell"].nunique() > 1:
            return _draw_cells(free["cell"], settings.share)
        chosen = _draw(free, settings.share)
        return [name for name in left if name in chosen]

    test_blocks: dict[str, Block] = {}
    if not taken["test"] and len(left) + bool(taken["validation"]) >= 3:
        taken["test"] = drawn()
        left = [name for name in left if name not in taken["test"]]
    elif not taken["test"]:
        test_blocks = _test_blocks(select(logs, _loaded(profiles.loc[left]).index))
        taken["test"] = [TEST_BLOCK.format(log) for log in test_blocks]
    blocks: dict[str, tuple[Block, ...]] = {}
    reserve: list[str] = []
    if not taken["validation"]:
        wanted = drawn() if len(left) > 1 and not test_blocks else []
        taken["validation"] = _spared(profiles.loc[left], wanted)
        if not taken["validation"]:
            blocks = _validation_blocks(
                select(logs, _loaded(profiles.loc[left]).index), test_blocks
            )
            # Logs too short to cut are validated on whole after all.
            reserve, taken["validation"] = (wanted, []) if blocks else ([], wanted)
        if not (blocks or taken["validation"]):
            raise InputError(
                f"{', '.join(left)}: no log can be spared for validation, and none has enough "
                "rows under load to give a block of time. Add a drive."
            )
    return Split(
        train=tuple(name for name in left if name not in taken["validation"]),
        validation=tuple(taken["validation"]),
        test=tuple(taken["test"]),
        held_out=tuple(taken["held_out"]),
        validation_blocks=blocks,
        reserve=tuple(reserve),
        test_blocks=test_blocks,
    )


def _loaded(profiles: pd.DataFrame) -> pd.DataFrame:
    """The logs that are not slow tests, from the coldest up."""
    loaded = profiles[profiles["peak_a"] >= SLOW_SHARE * profiles["peak_a"].max()]
    return loaded.sort_values("temperature_c", kind="stable")


def _spared(profiles: pd.DataFrame, drawn: list[str]) -> list[str]:
    """Those of the drawn logs whose like, in kind, temperature and load, is left to train on.

    There are none unless one is of the kind that teaches most, since a model is chosen by them.
    """
    others = profiles.drop(drawn)

    def has_its_like(log: pd.Series) -> bool:
        near = (others["temperature_c"] - log["temperature_c"]).abs() <= ALIKE_C
        as_heavy = ALIKE_PEAK_FACTOR * others["peak_a"] >= log["peak_a"]
        return bool((near & as_heavy & (others["kind"] == log["kind"])).any())

    spared = [name for name in drawn if has_its_like(profiles.loc[name])]
    kinds = _loaded(profiles)["kind"]
    return spared if kinds.index[kinds == min(kinds, key=KINDS.index)].isin(spared).any() else []


def _test_blocks(logs: Tables) -> dict[str, Block]:
    """A block from the later part of each log that is long enough."""
    spare = {
        log: spare_blocks(rows) for log, rows in logs.items() if len(rows) >= LEAST_ROWS_TO_CUT
    }
    blocks = {log: some[2 * len(some) // 3] for log, some in spare.items() if len(some) > 1}
    if not blocks:
        raise InputError(
            f"{', '.join(logs)}: no log can be spared for the test, and none is long enough to "
            f"give a block of time, which takes {LEAST_ROWS_TO_CUT:,} rows with the cell under "
            "load. Add a longer log, or have three in all."
        )
    return blocks


def _validation_blocks(logs: Tables, tested: Mapping[str, Block]) -> dict[str, tuple[Block, ...]]:
    blocks = {}
    for turn, (log, rows) in enumerate(logs.items()):
        spare = [block for block in spare_blocks(rows) if block != tested.get(log)]
        if spare:
            blocks[log] = unlike_blocks(rows, spare, turn)
    return blocks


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
        "peak_a": np.abs(current_a).max(),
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
