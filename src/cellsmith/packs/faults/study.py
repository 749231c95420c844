"""Measures how soon injected faults are found, and how often sound cells are accused.

Faults of known size are added to a log, and a fixed threshold looks for them too. Neither the
injection nor the threshold shares an estimate with the detector.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from cellsmith.common.arrays import MILLIVOLTS_PER_VOLT, SECONDS_PER_HOUR, FloatArray, row_medians
from cellsmith.common.names import matches
from cellsmith.common.progress import progress
from cellsmith.embedded.toolchain import host_compiler
from cellsmith.logs.units import SECONDS_PER_DAY
from cellsmith.packs.faults.detector import Alarm
from cellsmith.packs.faults.firmware import FaultsExport, alarms_in_c
from cellsmith.packs.faults.scan import scan
from cellsmith.packs.faults.settings import GAP_MS, NOTES, FaultLimits, StudySettings
from cellsmith.packs.log import PackLog

LASTING_MINUTES = 5  # Of means over a minute. Single samples would trip it in every real pack.
HOT_C = 60.0
# Each fault's kind of alarm, unit and sizes.
FAULTS: dict[str, tuple[str, str, tuple[float, ...]]] = {
    "sinking": ("self_discharge", "mV over a day", (5, 10, 20, 30, 60)),
    "resistance": ("resistance", "% more", (20, 40, 60, 100)),
    "capacity": ("capacity", "% less", (5, 10, 15, 20)),
    "imbalance": ("imbalance", "mV low", (15, 30, 60)),
    "stuck": ("sensor", "", (0,)),
    "dropped": ("sensor", "", (0,)),
    "heat": ("thermal", "°C in a minute", (10, 20, 40)),
}
FROM_THE_START = ("capacity", "imbalance")

DETECTOR = "detector"
SPACING = 10  # Cells between the faults of one run, so that no two are neighbours.
ONSET_SHARES = (0.15, 0.35)  # Of the log's rows.
HEAT_WINDOW_S = 1800.0
FEWEST_ROWS = 100
TRIALS = ["log", "method", "fault", "size", "right_kind", "delay_h"]
FALSE_ALARMS = ["log", "method", "cell_hours", "faults", "notes"]

Detect = Callable[[PackLog], list[Alarm]]


class FixedThreshold:
    def __init__(self, log: PackLog) -> None:
        self._log = log
        minute = log.time_s // 60
        means_v = pd.DataFrame(log.voltages_v).groupby(minute).mean()
        self._ends_s = pd.Series(log.time_s).groupby(minute).max().to_numpy()
        apart_v = means_v.sub(means_v.median(axis=1), axis=0).abs().fillna(1.0)
        self._lasting_mv = MILLIVOLTS_PER_VOLT * apart_v.rolling(LASTING_MINUTES).min().to_numpy()

    def cell_alarm_s(self, cell: int, limit_mv: float, from_s: float = 0.0) -> float:
        """When the cell is first beyond the limit, or NaN."""
        beyond = (self._lasting_mv[:, cell] > limit_mv) & (self._ends_s >= from_s)
        return float(self._ends_s[beyond.argmax()]) if beyond.any() else np.nan

    def probe_alarm_s(self, probe: int, from_s: float) -> float:
        hot = (self._log.temperatures_c[:, probe] >= HOT_C) & (self._log.time_s >= from_s)
        return float(self._log.time_s[hot.argmax()]) if hot.any() else np.nan


@dataclass(frozen=True)
class Injection:
    fault: str
    size: float
    column: int  # A cell's, or for heat a probe's.
    row: int  # Of the onset.


class Injector:
    def __init__(self, log: PackLog) -> None:
        self.log = log
        pack_v = row_medians(log.possible_voltages_v())
        minutes = pd.DataFrame({"v": pack_v, "a": log.current_a}).groupby(log.time_s // 60).mean()
        changes = minutes.diff()[minutes.index.diff() == 1].dropna()
        excitation = (changes["a"] ** 2).sum()
        self.ohm = (changes["v"] * changes["a"]).sum() / excitation if excitation else 0.0
        self.curve = pd.Series()  # Rest voltage against the vehicle's own SOC.
        if log.soc is not None:
            points = pd.DataFrame({"soc": log.soc, "v": pack_v - self.ohm * log.current_a})
            middles = points.groupby(np.round(log.soc * 20)).median().dropna()
            self.curve = middles.set_index("soc")["v"].cummax()

    def can_inject(self, fault: str) -> bool:
        needs = {
            "resistance": self.ohm > 0,
            "capacity": len(self.curve) >= 4,
            "heat": np.isfinite(self.log.temperatures_c).any(),
        }
        return bool(needs.get(fault, True))

    def with_faults(self, injections: list[Injection]) -> PackLog:
        log = self.log
        cells_v, probes_c = log.voltages_v.copy(), log.temperatures_c.copy()
        for one in injections:
            since_s = log.time_s[one.row :] - log.time_s[one.row]
            readings = (probes_c if one.fault == "heat" else cells_v)[one.row :, one.column]
            if one.fault == "heat":
                readings += one.size * np.minimum(since_s / 60, 1)
            elif one.fault in ("stuck", "dropped"):
                readings[:] = readings[0] if one.fault == "stuck" else 0.0
            else:
                readings += np.round(self._change_v(one, since_s), 3)
        return replace(log, voltages_v=cells_v, temperatures_c=probes_c)

    def _change_v(self, one: Injection, since_s: FloatArray) -> FloatArray:
        if one.fault == "sinking":
            return -one.size / MILLIVOLTS_PER_VOLT * np.minimum(since_s / SECONDS_PER_DAY, 1)
        if one.fault == "resistance":
            return one.size / 100 * self.ohm * self.log.current_a[one.row :]
        if one.fault == "imbalance":
            return np.full_like(since_s, -one.size / MILLIVOLTS_PER_VOLT)
        # Level with the others when full, as after top balancing.
        soc = pd.Series(self.log.soc).ffill().bfill().to_numpy()[one.row :]
        own_soc = soc.max() - (soc.max() - soc) / (1 - one.size / 100)
        return self._rest_v(own_soc) - self._rest_v(soc)

    def _rest_v(self, soc: FloatArray) -> FloatArray:
        socs, rest_v = self.curve.index.to_numpy(), self.curve.to_numpy()
        slope_v = (rest_v[-1] - rest_v[0]) / (socs[-1] - socs[0])
        return np.interp(soc, socs, rest_v) + slope_v * np.minimum(soc - socs[0], 0)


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
        with FaultsExport.of(log, limits).program(compiler) as program:
            yield lambda changed: alarms_in_c(program, changed)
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
