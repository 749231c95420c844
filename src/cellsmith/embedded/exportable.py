"""What a product declares about its C. Every runner, check, self-test and benchmark reads this.

All C is called in one way: a driver turns a record, which is a row of floats, into calls of the
public functions, and answers with another row. The first input is a small whole number that says
which calls to make, such as whether to start afresh. The last output is the status.
"""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum
from pathlib import Path
from typing import Any, ClassVar, Generic, Self, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cellsmith.common.arrays import FloatArray
from cellsmith.common.errors import CellsmithError
from cellsmith.embedded.rendering import render
from cellsmith.embedded.settings import DeviceSettings

Log = TypeVar("Log")

NO_BUNDLE = (
    "No bundle was written. Check the compiler (CC), or export another candidate with the `model` "
    "parameter."
)


class Status(IntEnum):
    """`NAME_status_t`."""

    OK = 0
    OUT_OF_RANGE = 1
    BAD_INPUT = 2
    WRONG_PERIOD = 3
    BAD_SAVE = 4


@dataclass(frozen=True)
class Output:
    """One float of an answer. Differences are told in `unit`, and so is the tolerance."""

    name: str
    unit: str = ""
    per_unit: float = 1.0
    tolerance: float = 0.0


STATUS = Output("status")


@dataclass(frozen=True)
class Driver:
    """The C that answers a record. A name that is repeated in a row stands for an array."""

    template: str  # Its path in the package, without `.c.j2`.
    name: str  # That the C's files and symbols begin with.
    stems: tuple[str, ...]  # The sources to build, below `c/`. The last has the header to include.
    inputs: tuple[str, ...]
    outputs: tuple[Output, ...]
    values: Mapping[str, Any] = field(default_factory=dict)  # For the template.

    @property
    def label(self) -> str:
        """What the part's own files begin with, such as `cell` or `cell_tracking`."""
        return Path(self.stems[-1]).name

    @property
    def columns(self) -> list[str]:
        """The outputs' names, with those of an array numbered from 1."""
        sizes, seen, columns = Counter(one.name for one in self.outputs), Counter[str](), []
        for one in self.outputs:
            seen[one.name] += 1
            columns.append(one.name if sizes[one.name] == 1 else f"{one.name}_{seen[one.name]}")
        return columns

    def sources(self, c_folder: Path, variant: str = "") -> list[Path]:
        """A variant is a subfolder that holds another text of the first source."""
        stems = (Path(variant, self.stems[0]), *self.stems[1:])
        return [c_folder.resolve() / f"{stem}.c" for stem in stems]

    def inside(self, template: str, **values: Any) -> str:
        """The text of a harness, self-test or firmware that includes this driver."""
        return render(template, self.name, driver=self, **self.values, **values)


@dataclass(frozen=True, eq=False)
class Case:
    """Records, what Python answers to each, and the bounds that the C's answers must keep to."""

    place: ClassVar[str] = "{time_s:g} s"  # Names a record, from its row of `rows`.

    driver: Driver
    log: str
    rows: pd.DataFrame
    records: FloatArray
    expected: FloatArray
    low: FloatArray
    high: FloatArray

    @classmethod
    def of(
        cls,
        driver: Driver,
        log: str,
        rows: pd.DataFrame,
        records: FloatArray,
        expected: FloatArray,
        extra: ArrayLike = 0.0,
    ) -> Self:
        """Each output is allowed its tolerance, and `extra` in the C's own units."""
        allowed = np.add([one.tolerance / one.per_unit for one in driver.outputs], extra)
        return cls(driver, log, rows, records, expected, expected - allowed, expected + allowed)

    @property
    def alike(self) -> list[int]:
        """The outputs that are in the unit of the first."""
        outputs = self.driver.outputs
        return [i for i, one in enumerate(outputs) if one.unit == outputs[0].unit]

    def head(self, count: int | None) -> Self:
        fields = {key: getattr(self, key)[:count] for key in ("records", "expected", "low", "high")}
        return replace(self, rows=self.rows.iloc[:count], **fields)

    def within(self, tolerance: float | None) -> Self:
        """With another tolerance for the outputs in the first one's unit. None changes nothing."""
        if tolerance is None:
            return self
        low, high = self.low.copy(), self.high.copy()
        for i in self.alike:
            allowed = tolerance / self.driver.outputs[i].per_unit
            low[:, i], high[:, i] = self.expected[:, i] - allowed, self.expected[:, i] + allowed
        return replace(self, low=low, high=high)

    def given(self, answers: FloatArray) -> Self:
        """For a product whose bounds depend on which way rounding has tipped a decision."""
        return self

    def fault(self, who: str, answers: FloatArray) -> str | None:
        """What is wrong with the answers, if anything. They may hold only the first outputs."""
        case, width = self.given(answers), answers.shape[1]
        # A NaN on either side fails.
        wrong = ~((answers >= case.low[:, :width]) & (answers <= case.high[:, :width]))
        if not wrong.any():
            return None
        row, column = np.unravel_index(wrong.argmax(), wrong.shape)
        where, total = f"{self.place.format(**self.rows.iloc[row])} of {self.log}", len(answers)
        if width == len(self.driver.outputs):
            refused = wrong[:, -1] & (answers[:, -1] > Status.OUT_OF_RANGE)
            if refused[row]:
                first = f"first at {where} with status {answers[row, -1]:g}"
                return f"{who} refused {refused.sum():,} of {total:,} rows, {first}."
        output, found = self.driver.outputs[column], answers[row, column]
        wanted, edge = (one[row, column] for one in (case.expected, case.high))
        off, allowed = (
            f"{output.per_unit * abs(value - wanted):.4g} {output.unit}".strip()
            for value in (found, case.low[row, column] if found < wanted else edge)
        )
        return (
            f"{who} has its {self.driver.columns[column]} {off} from Python's at {where}, and "
            f"{allowed} is allowed. It gives {found:.7g} for {wanted:.7g}, and is off in "
            f"{wrong.any(axis=1).sum():,} of {total:,} rows."
        )


@dataclass(frozen=True)
class Entry:
    """A public function whose instructions are counted, and the records that make it run."""

    function: str  # Like `starters`, it is named without the prefix.
    driver: Driver
    records: Iterable[FloatArray]
    cells: int = 1  # That one call serves.
    starters: tuple[str, ...] = ("init",)  # Their code counts too.
    title: str | None = None  # Default: the function.
    spread: "Entry | None" = None  # The same work over a period's ticks. It is run afterwards.
    rare_calls: int = 0  # So many first calls count towards the worst, but not towards the mean.
    # The rest are for a function that is called on every tick, and spreads its own work.
    ticks: int | None = None  # The calls that make one step.
    also_watched: tuple[str, ...] = ()  # Functions that some of the rare calls are of.
    memory: Mapping[str, str] = field(default_factory=dict)  # The driver's variables, by role.


Engine = Callable[[Case], FloatArray]  # It answers each record, with all outputs or the first few.


@dataclass
class Agreement:
    """How an engine that has passed kept to Python."""

    rows: int = 0
    largest_difference: float = 0.0  # In the first output, and in its unit.
    scores: list[Any] = field(default_factory=list)  # One for each case.


class Exportable(ABC, Generic[Log]):
    """One part of the exported C. `Log` is what its Python reference is run on."""

    title: ClassVar[str]  # What messages call it.
    remedy: ClassVar[str] = NO_BUNDLE  # For C that fails its check.

    @property
    def pack_cells(self) -> int | None:
        """The size of the pack, where the C is written for one."""
        return None

    @property
    @abstractmethod
    def driver(self) -> Driver:
        """The sources to build, its inputs, and its outputs with their tolerances."""

    @property
    @abstractmethod
    def constant_bytes(self) -> int:
        """The size of the constants in its C."""

    @abstractmethod
    def files(self) -> dict[str, str]:
        """The text of its C, by each file's path below `c/`."""

    @property
    @abstractmethod
    def period_s(self) -> float:
        """The time between calls, for the CPU load."""

    @abstractmethod
    def cases(self, logs: Mapping[str, Log]) -> Iterator[Case]:
        """What Python answers, for each log in turn."""

    @abstractmethod
    def known_case(self) -> Case:
        """A short made-up case, for the self-test."""

    @abstractmethod
    def entries(self, device: DeviceSettings) -> Sequence[Entry]:
        """What `bench` counts."""

    def replay(
        self,
        cases: Iterable[Case],
        engines: Mapping[str, Engine],
        score: Callable[[Case, FloatArray], Any] = lambda case, answers: None,
        tolerances: Mapping[str, float] | None = None,
    ) -> dict[str, Agreement]:
        """The check: raises if any output of any engine is off. One case is held at a time.

        `tolerances` has, by engine, one to use in place of the first output's own.
        """
        found = {name: Agreement() for name in engines}
        for case in cases:
            for name, engine in engines.items():
                answers, bounded = engine(case), case.within((tolerances or {}).get(name))
                if fault := bounded.fault(f"The exported {self.title} ({name})", answers):
                    raise CellsmithError(f"{fault} {self.remedy}")
                off = np.abs(answers[:, 0] - case.expected[:, 0]).max(initial=0.0)
                one, largest = found[name], float(case.driver.outputs[0].per_unit * off)
                one.rows += len(answers)
                one.largest_difference = max(one.largest_difference, largest)
                one.scores.append(score(case, answers))
        return found
