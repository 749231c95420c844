"""The reference SOC: counted charge over one capacity, from a known state."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from cellsmith.common.arrays import FloatArray, equal_runs
from cellsmith.common.names import matches
from cellsmith.signals.full_charge import charge_limit_v, full_charges
from cellsmith.signals.ocv import OcvFit, fit_ocv
from cellsmith.signals.start_soc import (
    FULL_FROM_SOC,
    RESTED_C_RATE,
    align_start_soc,
    count_soc,
    fit_start_soc,
    opens_at_rest,
    opens_with_long_rest,
)
from cellsmith.signals.succession import predecessors

PLAUSIBLE_SOC = (-0.15, 1.1)
MAX_COUNT_ERROR = 0.03
SAME_VOLTAGE_V = 0.03
SEARCH_OCV_POINTS = 33
GUESSED_ANCHORS = ("fitted", "fullest log, taken as full", "none: no voltage")
SEARCH_ROUNDS = 2
TELLING_SOC_SPAN = 0.1
NEARLY_FULL_SOC = 0.9

Key = tuple[str, int]


@dataclass
class _Stretch:
    """Rows over which the charge is known throughout, so that one anchor serves them all."""

    rows: pd.DataFrame
    training: bool
    capacity_ah: float
    full_charges: list[slice]
    start_soc: float = field(default=np.nan, init=False)
    anchor: str = field(default="", init=False)

    def set(self, start_soc: float, anchor: str) -> None:
        self.start_soc, self.anchor = float(start_soc), anchor

    def rise(self) -> FloatArray:
        return count_soc(self.rows, 0.0, self.capacity_ah)

    def allows(self, start_soc: float) -> bool:
        soc = start_soc + self.rise()
        return bool(PLAUSIBLE_SOC[0] <= soc.min() and soc.max() <= PLAUSIBLE_SOC[1])

    def is_telling(self) -> bool:
        """Whether it covers enough of the OCV curve for other logs to be placed against it."""
        return bool(np.ptp(self.rise()) > TELLING_SOC_SPAN)

    def possible_starts(self, lowest_soc: float) -> tuple[float, float]:
        """The starts from which the count stays between `lowest_soc` and full."""
        rise = self.rise()
        ends = (lowest_soc - rise.min() - MAX_COUNT_ERROR, 1.0 - rise.max() + MAX_COUNT_ERROR)
        low, high = np.clip(sorted(ends), min(lowest_soc, 0.0), 1.0)
        return float(low), float(high)

    def counted(self) -> pd.DataFrame:
        """The count returns to 1 at each full charge, so that a sensor's offset can't pile up."""
        soc = self.start_soc + self.rise()
        fit_to = (self.rows["measured"] & self.rows["voltage_v"].notna()).to_numpy(copy=True)
        for charge in self.full_charges:
            error = soc[charge.stop - 1] - 1.0
            soc[charge.stop :] -= error
            fit_to[charge] &= abs(error) <= MAX_COUNT_ERROR
        return self.rows.assign(soc=soc, fit_to=fit_to)


@dataclass(frozen=True)
class SocRules:
    capacity_ah: float
    period_s: float
    initial_soc: float | None = None  # For logs whose start nothing else tells.
    start_soc: Mapping[str, float] = field(default_factory=dict)  # By file pattern; beats all.


def add_reference_soc(
    logs: Mapping[str, pd.DataFrame], train: Collection[str], rules: SocRules
) -> tuple[dict[str, pd.DataFrame], pd.DataFrame]:
    """The logs with `soc` and `fit_to` (the rows worth fitting to), and a table of their anchors.

    Whatever is learned from voltages to place a start is learned from the training logs alone,
    and any other log is placed by its opening voltages at most.
    """
    stretches = _stretches(logs, train, rules)
    follows = predecessors({key: s.rows for key, s in stretches.items()}, rules.capacity_ah)
    _anchor_by_count(stretches, follows, rules)
    _anchor_by_voltage(stretches, follows, rules)

    pieces: dict[str, list[pd.DataFrame]] = {name: [] for name in logs}
    anchors = []
    for (name, _), stretch in stretches.items():
        rows = stretch.counted()
        pieces[name].append(rows.drop(columns=["clock_s", "other_clock_s"]))
        anchors.append(
            {
                "file": name,
                "from_s": rows["time_s"].iloc[0],
                "anchor": stretch.anchor,
                "start_soc": stretch.start_soc,
                "end_soc": rows["soc"].iloc[-1],
            }
        )
    return {name: pd.concat(parts) for name, parts in pieces.items()}, pd.DataFrame(anchors)


def _stretches(
    logs: Mapping[str, pd.DataFrame], train: Collection[str], rules: SocRules
) -> dict[Key, _Stretch]:
    limit_v = charge_limit_v((logs[name] for name in train), rules.capacity_ah)
    stretches = {}
    for name, log in logs.items():
        for index, run in enumerate(equal_runs(log["stretch"].to_numpy())):
            rows = log.iloc[run]
            charges = full_charges(rows, limit_v, rules.capacity_ah, rules.period_s)
            stretches[name, index] = _Stretch(rows, name in train, rules.capacity_ah, charges)
    return stretches


def _anchor_by_count(
    stretches: dict[Key, _Stretch], follows: Mapping[Key, tuple[Key, float]], rules: SocRules
) -> None:
    for (name, index), stretch in stretches.items():
        stated = [soc for pattern, soc in rules.start_soc.items() if matches(name, [pattern])]
        if stated and index == 0:
            stretch.set(stated[0], "setting")
        elif stretch.full_charges:
            stretch.set(1.0 - stretch.rise()[stretch.full_charges[0].stop - 1], "full charge")
    # Counting back through a whole discharge gathers more error than the previous log's end has.
    weak = [
        key
        for key, stretch in stretches.items()
        if stretch.anchor == "full charge"
        and stretch.rise()[: stretch.full_charges[0].stop].min() < -MAX_COUNT_ERROR
    ]
    for key in weak:
        if abs(stretches[key].start_soc - 1.0) <= 1.0 - FULL_FROM_SOC:
            stretches[key].set(1.0, "full charge")
    _follow_on(stretches, follows, replace=weak)
    if rules.initial_soc is None:
        return
    for key, stretch in stretches.items():
        unknown = not stretch.anchor and key[1] == 0 and key not in follows
        loaded = not opens_at_rest(stretch.rows, rules.capacity_ah)
        if unknown and loaded and stretch.allows(rules.initial_soc):
            stretch.set(rules.initial_soc, "setting")
    _follow_on(stretches, follows)


def _follow_on(
    stretches: dict[Key, _Stretch],
    follows: Mapping[Key, tuple[Key, float]],
    replace: Collection[Key] = (),
) -> None:
    waiting = {key for key in follows if not stretches[key].anchor or key in replace}
    while ready := sorted(key for key in waiting if stretches[follows[key][0]].anchor):
        for key in ready:
            previous, between_ah = follows[key]
            stretch = stretches[key]
            start_soc = stretches[previous].counted()["soc"].iloc[-1]
            start_soc += between_ah / stretch.capacity_ah
            if stretch.allows(start_soc):
                stretch.set(start_soc, "previous log")
        waiting.difference_update(ready)


def _anchor_by_voltage(
    stretches: dict[Key, _Stretch], follows: Mapping[Key, tuple[Key, float]], rules: SocRules
) -> None:
    if all(stretch.anchor for stretch in stretches.values()):
        return
    training = [stretch for stretch in stretches.values() if stretch.training]
    if not any(stretch.anchor and stretch.is_telling() for stretch in training):
        free = [stretch for stretch in training if not stretch.anchor]
        _choose_origin([stretch for stretch in free if stretch.is_telling()] or free, rules)
        _follow_on(stretches, follows)
    # A cell may give more than its stated capacity, as the logs already placed would show.
    lowest_soc = min(0.0, *(s.counted()["soc"].min() for s in training if s.anchor))
    # Training logs go first, so that none hangs from a voltage read in another kind of log.
    unknown = sorted(
        (key for key, stretch in stretches.items() if not stretch.anchor),
        key=lambda key: (not stretches[key].training, _depth(key, follows)),
    )
    # A later round has a circuit that has seen every training log's temperature and SOC.
    rounds = SEARCH_ROUNDS if any(stretches[key].training for key in unknown) else 1
    for rounds_left in reversed(range(rounds if unknown else 0)):
        known = [stretch.counted() for stretch in training if stretch.anchor]
        fit = fit_ocv(known, rules.capacity_ah, rules.period_s, SEARCH_OCV_POINTS)
        for key in unknown:
            stretches[key].anchor = ""
        for key in unknown:
            stretch = stretches[key]
            if not stretch.anchor and (stretch.training or not rounds_left):
                initial_soc = rules.initial_soc if key[1] == 0 else None
                _read_start(stretch, fit, stretch.possible_starts(lowest_soc), initial_soc)
                _follow_on(stretches, follows)


def _depth(key: Key, follows: Mapping[Key, tuple[Key, float]]) -> int:
    """How many stretches lead up to this one."""
    seen = set()
    while key in follows and key not in seen:
        seen.add(key)
        key = follows[key][0]
    return len(seen)


def _read_start(
    stretch: _Stretch, fit: OcvFit, within: tuple[float, float], initial_soc: float | None
) -> None:
    rows, capacity_ah = stretch.rows, stretch.capacity_ah
    start_soc = fit_start_soc(rows, fit.predict, capacity_ah, within)
    at_rest = opens_at_rest(rows, capacity_ah)
    if stretch.training and not opens_with_long_rest(rows, capacity_ah):
        aligned_soc = align_start_soc(rows, fit, capacity_ah, within)
        # Cold and age shift a whole discharge by a few points. They don't make a cell look full.
        if not (start_soc == 1.0 and aligned_soc >= NEARLY_FULL_SOC):
            start_soc, at_rest = aligned_soc, False
    if np.isnan(start_soc):
        stretch.set(0.5, "none: no voltage")
        return
    stretch.set(start_soc, "rested voltage" if at_rest else "fitted")
    if initial_soc is not None and stretch.allows(initial_soc):
        stated_v, read_v = fit.curve(np.array([initial_soc, start_soc]))
        if abs(initial_soc - start_soc) < 0.05 or abs(stated_v - read_v) < SAME_VOLTAGE_V:
            stretch.set(initial_soc, "setting")


def _choose_origin(training: list[_Stretch], rules: SocRules) -> None:
    """With nothing else to go by, the scale hangs from the setting or from the fullest logs."""
    stated = rules.initial_soc
    allowed = [s for s in training if stated is not None and s.allows(stated)]
    if stated is not None and allowed:
        opening_v = np.array([stretch.rows["voltage_v"].bfill().iloc[0] for stretch in allowed])
        alike = np.abs(opening_v[:, None] - opening_v) < SAME_VOLTAGE_V
        for index in np.flatnonzero(alike[alike.sum(axis=1).argmax()]):
            allowed[index].set(stated, "setting")
        return
    top_v = np.array([_fullest_voltage_v(stretch) for stretch in training])
    for index in np.flatnonzero(top_v >= top_v.max(initial=0.0) - SAME_VOLTAGE_V / 2):
        rise = training[index].rise()
        # Braking at the start of a drive may lift the count a little above full.
        start_soc = 1.0 if rise.max() < 0.01 else 1.0 - rise.max()
        training[index].set(start_soc, "fullest log, taken as full")


def _fullest_voltage_v(stretch: _Stretch) -> float:
    """The first unloaded voltage near the most charge that the stretch holds, or else a low one."""
    rise = stretch.rise()
    near = stretch.rows[rise >= rise.max() - 0.01].dropna(subset="voltage_v")
    idle = near[near["current_a"].abs() <= RESTED_C_RATE * stretch.capacity_ah]
    if len(idle):
        return float(idle["voltage_v"].iloc[0])
    return float(near["voltage_v"].min()) if len(near) else 0.0
