"""The reference SOC: counted charge over one capacity, from a known state."""

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, field
from functools import lru_cache, partial
from itertools import groupby, pairwise

import numpy as np
import pandas as pd

from cellsmith.common.arrays import FloatArray
from cellsmith.common.names import RUN_MARK, matches
from cellsmith.partitions.tables import Tables, source
from cellsmith.partitions.tasks import Task
from cellsmith.partitions.workers import per_log
from cellsmith.signals.ocv import MAX_ROWS, OcvCurve, OcvFit, fit_ocv
from cellsmith.signals.reconciling import (
    fit_nuisances,
    has_second_anchor,
    may_open_full,
    trust_full_opening,
)
from cellsmith.signals.start_soc import (
    FULL_FROM_SOC,
    SAME_VOLTAGE_V,
    Predictor,
    align_start_soc,
    fit_start_soc,
    opens_at_rest,
    opens_with_long_rest,
)
from cellsmith.signals.stretch import Stretch, counted, is_unmoved, outline_log, predecessors

SEARCH_OCV_POINTS = 33
NO_ANCHOR = "none: no voltage"
GUESSED_ANCHORS = ("fitted", "fullest log, taken as full", NO_ANCHOR)
SEARCH_ROUNDS = 2
NEARLY_FULL_SOC = 0.9
CHECK_ROWS = 15_000  # The curve that only checks anchors needs fewer rows than one that sets them.

Key = tuple[str, int]


@dataclass(frozen=True)
class SocRules:
    capacity_ah: float
    period_s: float
    initial_soc: float | None = None  # For logs whose start nothing else tells.
    start_soc: Mapping[str, float] = field(default_factory=dict)  # By file pattern; beats all.
    cells: Mapping[str, str] = field(default_factory=dict)  # By file, where it is known.
    partly_tested: Collection[str] = ()  # Training logs with a test block, so never reconciled.
    ocv: OcvCurve | None = None  # The user's own, by which voltages are then read.


def plan_reference_soc(
    logs: Tables, train: Collection[str], rules: SocRules
) -> tuple[dict[str, Task[pd.DataFrame]], pd.DataFrame]:
    """For each log the task that adds `soc` and `fit_to` to it, and a table of the anchors.

    Whatever is learned from voltages to place a start is learned from the training logs alone,
    and any other log is placed by its opening voltages at most.
    """
    outlines = per_log(outline_log, logs, rules.capacity_ah, rules.period_s)
    limit_v = pd.Series([outlines[name][1] for name in train], dtype=float).max()
    stretches = {
        (name, index): stretch.with_full_charges(limit_v, name in train)
        for name, (found, _) in outlines.items()
        for index, stretch in enumerate(found)
    }
    follows: dict[Key, tuple[Key, float]] = {}
    for cell in {rules.cells.get(name) for name in logs}:
        own = {key: s for key, s in stretches.items() if rules.cells.get(key[0]) == cell}
        follows |= _succession(own, rules.capacity_ah)
    _anchor_by_count(stretches, follows, rules)
    _check_counted_back(logs, stretches, rules)
    _anchor_by_voltage(logs, stretches, follows, rules)
    _check_training(logs, stretches, rules)

    tasks = {}
    for name, (found, _) in outlines.items():
        counts = [stretches[name, index].count() for index in range(len(found))]
        tasks[name] = Task(counted, source(logs, name), counts, rules.capacity_ah)
    anchors = pd.DataFrame(
        {
            "file": name,
            "from_s": stretch.ends["time_s"].iloc[0],
            "clock_s": stretch.ends["clock_s"].iloc[0],
            "anchor": stretch.anchor,
            "start_soc": stretch.start_soc,
            "end_soc": stretch.end_soc(),
            "capacity_ratio": stretch.capacity_ratio,
        }
        for (name, _), stretch in stretches.items()
    )
    return tasks, anchors.assign(charge_limit_v=limit_v)


def anchor_log(
    rows: pd.DataFrame, rules: SocRules, limit_v: float, predict: Predictor, lowest_soc: float
) -> tuple[FloatArray, list[Stretch]]:
    """One log's SOC and its anchored stretches, found as `plan_reference_soc` does for a test log.

    A trained model stands in for the training logs, with their charge limit, its voltages and its
    lowest SOC. A stretch with nothing to go by counts on from the one before, or else from NaN.
    """
    capacity_ah = rules.capacity_ah
    found = [
        stretch.with_full_charges(limit_v, training=False)
        for stretch in outline_log(rows, capacity_ah, rules.period_s)[0]
    ]
    stretches = {("log", index): stretch for index, stretch in enumerate(found)}
    follows = _succession(stretches, capacity_ah)
    _anchor_by_count(stretches, follows, rules)
    for stretch in found:
        if may_open_full(stretch, capacity_ah):
            trust_full_opening(stretch, predict, capacity_ah)
    for key in sorted(stretches, key=lambda key: _depth(key, follows)):
        if not (stretch := stretches[key]).anchor:
            within = stretch.possible_starts(min(lowest_soc, 0.0))
            _set_by_opening(stretch, predict, capacity_ah, within)
            _follow_on(stretches, follows, capacity_ah)
    end_soc = np.nan
    for stretch in found:
        if not stretch.anchor:
            stretch.set(end_soc, NO_ANCHOR)
        end_soc = stretch.end_soc()
    counts = [stretch.count() for stretch in found]
    return counted(rows, counts, capacity_ah)["soc"].to_numpy(), found


def _succession(
    stretches: Mapping[Key, Stretch], capacity_ah: float
) -> dict[Key, tuple[Key, float]]:
    """What each stretch follows, by the clock or by its place in a file, and the Ah between."""
    in_file = {
        key: (before, 0.0)
        for before, key in pairwise(stretches)
        if before[0].partition(RUN_MARK)[0] == key[0].partition(RUN_MARK)[0]
        and is_unmoved(stretches[before], stretches[key], capacity_ah)
    }
    return in_file | predecessors({key: one.ends for key, one in stretches.items()}, capacity_ah)


def _anchor_by_count(
    stretches: dict[Key, Stretch], follows: Mapping[Key, tuple[Key, float]], rules: SocRules
) -> None:
    for (name, index), stretch in stretches.items():
        stated = [soc for pattern, soc in rules.start_soc.items() if matches(name, [pattern])]
        if stated and index == 0:
            stretch.set(rules.start_soc.get(name, stated[0]), "setting")
        elif stretch.charges:
            stretch.set(1.0 - stretch.charges[0].end_rise, "full charge")
    # Counting back through a whole discharge gathers more error than the previous log's end has.
    weak = [key for key, stretch in stretches.items() if stretch.is_counted_back()]
    for key in weak:
        if abs(stretches[key].start_soc - 1.0) <= 1.0 - FULL_FROM_SOC:
            stretches[key].set(1.0, "full charge")
    _follow_on(stretches, follows, rules.capacity_ah, replace=weak)
    if rules.initial_soc is None:
        return
    for key, stretch in stretches.items():
        unknown = not stretch.anchor and key[1] == 0 and key not in follows
        loaded = not opens_at_rest(stretch.ends, rules.capacity_ah)
        if unknown and loaded and stretch.allows(rules.initial_soc):
            stretch.set(rules.initial_soc, "setting")
    _follow_on(stretches, follows, rules.capacity_ah)


def _follow_on(
    stretches: dict[Key, Stretch],
    follows: Mapping[Key, tuple[Key, float]],
    capacity_ah: float,
    replace: Collection[Key] = (),
) -> None:
    waiting = {key for key in follows if not stretches[key].anchor or key in replace}
    while ready := sorted(key for key in waiting if stretches[follows[key][0]].anchor):
        for key in ready:
            previous, between_ah = follows[key]
            stretch = stretches[key]
            start_soc = stretches[previous].end_soc()
            start_soc += between_ah / capacity_ah
            if stretch.allows(start_soc):
                stretch.set(start_soc, "previous log")
        waiting.difference_update(ready)


def _anchor_by_voltage(
    logs: Tables,
    stretches: dict[Key, Stretch],
    follows: Mapping[Key, tuple[Key, float]],
    rules: SocRules,
) -> None:
    if all(stretch.anchor for stretch in stretches.values()):
        return
    training = [stretch for stretch in stretches.values() if stretch.training]
    unplaced = {key for key, stretch in stretches.items() if not stretch.anchor}
    first_guesses: set[Key] = set()
    if not any(stretch.anchor and stretch.is_telling() for stretch in training):
        free = [stretch for stretch in training if not stretch.anchor]
        if rules.ocv and rules.initial_soc is None and _guess_by_table(free, rules.ocv, rules):
            first_guesses = unplaced
        else:
            _choose_origin([stretch for stretch in free if stretch.is_telling()] or free, rules)
        _follow_on(stretches, follows, rules.capacity_ah)
    # A cell may give more than its stated capacity, as the logs already placed would show.
    lowest_soc = min(0.0, *(s.lowest_soc() for s in training if s.anchor))
    # Training logs go first, so that none hangs from a voltage read in another kind of log.
    unknown = sorted(
        (key for key, stretch in stretches.items() if not stretch.anchor or key in first_guesses),
        key=lambda key: (not stretches[key].training, _depth(key, follows)),
    )
    read = lru_cache(maxsize=1)(logs.__getitem__)
    # A later round has a circuit that has seen every training log's temperature and SOC.
    rounds = SEARCH_ROUNDS if any(stretches[key].training for key in unknown) else 1
    for rounds_left in reversed(range(rounds if unknown else 0)):
        fit = _rough_fit(logs, stretches, rules, MAX_ROWS)
        for key in unknown:
            stretches[key].anchor = ""
        for key in unknown:
            stretch = stretches[key]
            if not stretch.anchor and (stretch.training or not rounds_left):
                initial_soc = rules.initial_soc if key[1] == 0 else None
                within = stretch.possible_starts(lowest_soc)
                _read_start(partial(read, key[0]), stretch, fit, within, initial_soc, rules)
                _follow_on(stretches, follows, rules.capacity_ah)


def _check_counted_back(logs: Tables, stretches: Mapping[Key, Stretch], rules: SocRules) -> None:
    """Hold each start that was counted back through a discharge against its rested voltage."""
    doubted = {key: s for key, s in stretches.items() if may_open_full(s, rules.capacity_ah)}
    if doubted and any(s.training and s.anchor and s.is_telling() for s in stretches.values()):
        fit = _rough_fit(logs, stretches, rules, CHECK_ROWS, doubted)
        for stretch in doubted.values():
            trust_full_opening(stretch, fit.predict, rules.capacity_ah)


def _check_training(logs: Tables, stretches: Mapping[Key, Stretch], rules: SocRules) -> None:
    """Fit the start and the capacity of each training stretch whose anchors disagree."""
    telling = {
        key: stretch
        for key, stretch in stretches.items()
        if stretch.training and stretch.is_telling() and key[0] not in rules.partly_tested
    }
    checked = {key: s for key, s in telling.items() if has_second_anchor(s, rules.capacity_ah)}
    # It takes a majority to say which log is the odd one.
    if checked and len(telling) >= 3:
        fit = _rough_fit(logs, stretches, rules, CHECK_ROWS)
        for (name, _), stretch in checked.items():
            fit_nuisances(stretch, partial(logs.__getitem__, name), fit, rules.capacity_ah)


def _rough_fit(
    logs: Tables,
    stretches: Mapping[Key, Stretch],
    rules: SocRules,
    most_rows: int,
    doubted: Collection[Key] = (),
) -> OcvFit:
    """Fit the anchored training stretches. A doubted one is fitted from its first full charge."""
    known = {key: s for key, s in stretches.items() if s.training and s.anchor}

    def counted_logs() -> Iterator[pd.DataFrame]:
        for name, keys in groupby(known, key=lambda key: key[0]):
            log, parts = logs[name], []
            for key in keys:
                rows = counted(log, [known[key].count()], rules.capacity_ah)
                parts.append(rows.iloc[known[key].charges[0].run.start if key in doubted else 0 :])
            yield pd.concat(parts)

    stride = sum(stretch.known_rows for stretch in known.values()) // most_rows + 1
    return fit_ocv(
        counted_logs(), rules.capacity_ah, rules.period_s, SEARCH_OCV_POINTS, stride, rules.ocv
    )


def _depth(key: Key, follows: Mapping[Key, tuple[Key, float]]) -> int:
    """How many stretches lead up to this one."""
    seen = set()
    while key in follows and key not in seen:
        seen.add(key)
        key = follows[key][0]
    return len(seen)


def _set_by_opening(
    stretch: Stretch, predict: Predictor, capacity_ah: float, within: tuple[float, float]
) -> None:
    """Anchor a stretch by its opening voltages, if it has any."""
    start_soc = fit_start_soc(stretch.ends, predict, capacity_ah, within)
    if not np.isnan(start_soc):
        at_rest = opens_at_rest(stretch.ends, capacity_ah)
        stretch.set(start_soc, "rested voltage" if at_rest else "fitted")


def _read_start(
    read_log: Callable[[], pd.DataFrame],
    stretch: Stretch,
    fit: OcvFit,
    within: tuple[float, float],
    initial_soc: float | None,
    rules: SocRules,
) -> None:
    rows, capacity_ah = stretch.ends, rules.capacity_ah
    _set_by_opening(stretch, fit.predict, capacity_ah, within)
    if not stretch.anchor:
        stretch.set(0.5, NO_ANCHOR)
        return
    if stretch.training and not opens_with_long_rest(rows, capacity_ah):
        aligned_soc = align_start_soc(read_log().iloc[stretch.span], fit, capacity_ah, within)
        # Cold and age shift a whole discharge by a few points. They don't make a cell look full.
        if not (stretch.start_soc == 1.0 and aligned_soc >= NEARLY_FULL_SOC):
            stretch.set(aligned_soc, "fitted")
    start_soc = stretch.start_soc
    if initial_soc is not None and stretch.allows(initial_soc):
        stated_v, read_v = fit.curve(np.array([initial_soc, start_soc]))
        if abs(initial_soc - start_soc) < 0.05 or abs(stated_v - read_v) < SAME_VOLTAGE_V:
            stretch.set(initial_soc, "setting")


def _guess_by_table(training: list[Stretch], ocv: OcvCurve, rules: SocRules) -> bool:
    """Place stretches by the user's curve alone, so that a rough circuit can be fitted to them."""

    def rested_v(rows: pd.DataFrame) -> FloatArray:
        return ocv(rows["soc"].to_numpy())

    rested = [s for s in training if s.is_telling() and opens_at_rest(s.ends, rules.capacity_ah)]
    for stretch in rested or training:
        _set_by_opening(stretch, rested_v, rules.capacity_ah, stretch.possible_starts(0.0))
    return any(stretch.anchor for stretch in training)


def _choose_origin(training: list[Stretch], rules: SocRules) -> None:
    """Anchor the SOC scale, for want of anything better, to the setting or the fullest logs."""
    stated = rules.initial_soc
    allowed = [s for s in training if stated is not None and s.allows(stated)]
    if stated is not None and allowed:
        opening_v = np.array([stretch.ends["voltage_v"].bfill().iloc[0] for stretch in allowed])
        alike = np.abs(opening_v[:, None] - opening_v) < SAME_VOLTAGE_V
        for index in np.flatnonzero(alike[alike.sum(axis=1).argmax()]):
            allowed[index].set(stated, "setting")
        return
    top_v = np.array([stretch.fullest_v for stretch in training])
    for index in np.flatnonzero(top_v >= top_v.max(initial=0.0) - SAME_VOLTAGE_V / 2):
        highest = training[index].highest_rise
        # Braking at the start of a drive may lift the count a little above full.
        start_soc = 1.0 if highest < 0.01 else 1.0 - highest
        training[index].set(start_soc, "fullest log, taken as full")
