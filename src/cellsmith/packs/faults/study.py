"""How often and how soon injected faults are found, and how often sound cells are accused."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from cellsmith.common.arrays import SECONDS_PER_HOUR
from cellsmith.common.names import matches
from cellsmith.common.progress import progress
from cellsmith.embedded.toolchain import host_compiler
from cellsmith.packs.faults.detector import Alarm
from cellsmith.packs.faults.firmware import compiled
from cellsmith.packs.faults.injection import (
    FAULTS,
    FROM_THE_START,
    FixedThreshold,
    Injection,
    Injector,
)
from cellsmith.packs.faults.scan import scan
from cellsmith.packs.faults.settings import GAP_MS, NOTES, FaultLimits, StudySettings
from cellsmith.packs.log import PackLog

DETECTOR = "detector"
SPACING = 10  # Cells between the faults of one run, so that no two are neighbours.
ONSET_SHARES = (0.15, 0.35)  # Of the log's rows.
HEAT_WINDOW_S = 1800.0
FEWEST_ROWS = 100
TRIALS = ["log", "method", "fault", "size", "right_kind", "delay_h"]
FALSE_ALARMS = ["log", "method", "cell_hours", "faults", "notes"]

Detect = Callable[[PackLog], list[Alarm]]


def study(
    logs: list[PackLog], limits: FaultLimits, settings: StudySettings
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A row for each injected fault and method, and one for each untouched log and method."""
    trials: list[tuple[Any, ...]] = []
    false_alarms: list[tuple[Any, ...]] = []
    for log in logs if settings.repeats else []:
        with _detecting(log, limits) as detect:
            events_s = [alarm.time_s for alarm in detect(log) if alarm.kind == "thermal"]
            log = log.rows(log.time_s < min(events_s, default=np.inf) - 60)
            if len(log.time_s) < FEWEST_ROWS:
                continue
            alarms = detect(log)
            sound = [
                cell
                for cell, name in enumerate(log.cell_names)
                if not matches(f"{log.name}/{name}", settings.known_faults)
            ]
            false_alarms += _false_alarms(log, alarms, sound, settings)
            silent = [c for c in sound if all(a.cell != log.cell_names[c] for a in alarms)]
            trials += _trials(log, detect, silent, settings)
    return pd.DataFrame(trials, columns=TRIALS), pd.DataFrame(false_alarms, columns=FALSE_ALARMS)


def detection(trials: pd.DataFrame) -> pd.DataFrame:
    """Detection rates by fault, size and method, with the median delay of those found."""
    ordered = trials.sort_values("size", kind="stable").sort_values(
        "fault", key=lambda faults: faults.map(list(FAULTS).index), kind="stable"
    )
    groups = ordered.assign(found=trials["delay_h"].notna()).groupby(
        ["fault", "size", "method"], sort=False
    )
    return groups.agg(
        trials=("found", "size"),
        found=("found", "mean"),
        right_kind=("right_kind", "mean"),
        delay_h=("delay_h", "median"),
    ).reset_index()


def false_alarm_rates(false_alarms: pd.DataFrame) -> pd.DataFrame:
    sums = false_alarms.drop(columns="log").groupby("method", sort=False).sum()
    rates = {
        f"{key}_per_1000": 1000 * sums[key] / sums["cell_hours"] for key in ("faults", "notes")
    }
    return sums.assign(**rates).reset_index()


@contextmanager
def _detecting(log: PackLog, limits: FaultLimits) -> Iterator[Detect]:
    """Yield a detector: the C where there is a compiler, since that is many times as fast."""
    if compiler := host_compiler():
        with compiled(compiler, log, limits) as detector:
            yield detector.alarms
    else:
        yield lambda changed: scan(changed, limits).alarms


def _false_alarms(
    log: PackLog, alarms: list[Alarm], sound: list[int], settings: StudySettings
) -> Iterator[tuple[Any, ...]]:
    steps_s = np.diff(log.time_s)
    cell_hours = len(sound) * steps_s[steps_s <= GAP_MS / 1000].sum() / SECONDS_PER_HOUR
    names = {log.cell_names[cell] for cell in sound}
    noted = [alarm.kind in NOTES for alarm in alarms if alarm.cell in names]
    yield log.name, DETECTOR, cell_hours, len(noted) - sum(noted), sum(noted)
    rule = FixedThreshold(log)
    for limit_mv in settings.thresholds_mv:
        accused = sum(np.isfinite(rule.cell_alarm_s(cell, limit_mv)) for cell in sound)
        yield log.name, _rule_name(limit_mv), cell_hours, accused, 0


def _trials(
    log: PackLog, detect: Detect, cells: list[int], settings: StudySettings
) -> Iterator[tuple[Any, ...]]:
    injector = Injector(log)
    for run in progress(list(_runs(injector, cells, settings)), "Injecting faults", unit="run"):
        changed = injector.with_faults(run)
        if run[0].fault == "heat":
            changed = changed.rows(abs(log.time_s - log.time_s[run[0].row]) <= HEAT_WINDOW_S)
        alarms, rule = detect(changed), FixedThreshold(changed)
        for one in run:
            kind, onset_s = FAULTS[one.fault][0], log.time_s[one.row]
            names = log.probe_names if one.fault == "heat" else log.cell_names
            # To call a failing cell unbalanced is to miss it.
            own = [
                alarm
                for alarm in alarms
                if alarm.cell == names[one.column]
                and alarm.time_s >= onset_s
                and (alarm.kind != "imbalance" or kind == "imbalance")
            ]
            found = {DETECTOR: (own[0].kind == kind, own[0].time_s) if own else (False, np.nan)}
            for limit_mv in settings.thresholds_mv:
                found[_rule_name(limit_mv)] = (
                    False,
                    rule.probe_alarm_s(one.column, onset_s)
                    if one.fault == "heat"
                    else rule.cell_alarm_s(one.column, limit_mv, onset_s),
                )
            for method, (right, time_s) in found.items():
                delay_h = (time_s - onset_s) / SECONDS_PER_HOUR
                yield log.name, method, one.fault, one.size, right, delay_h


def _runs(
    injector: Injector, cells: list[int], settings: StudySettings
) -> Iterator[list[Injection]]:
    """The faults to inject together. Heat silences the rest, so it comes alone."""
    log, rng = injector.log, np.random.default_rng(settings.seed)
    cases = settings.repeats * [
        (fault, size)
        for fault, (_, _, sizes) in FAULTS.items()
        for size in sizes
        if injector.can_inject(fault)
    ]
    working = np.isfinite(log.temperatures_c).sum(axis=0)
    run: list[Injection] = []
    free: list[int] = []
    for fault, size in (cases[at] for at in rng.permutation(len(cases)) if cells):
        row = 0 if fault in FROM_THE_START else int(rng.uniform(*ONSET_SHARES) * len(log.time_s))
        if fault == "heat":
            yield [
                Injection(fault, size, rng.choice(np.flatnonzero(working == working.max())), row)
            ]
            continue
        free = (
            free or rng.permutation(cells[rng.integers(len(cells)) % SPACING :: SPACING]).tolist()
        )
        run.append(Injection(fault, size, free.pop(), row))
        if not free:
            yield run
            run = []
    if run:
        yield run


def _rule_name(limit_mv: float) -> str:
    return f"fixed {limit_mv:g} mV"
