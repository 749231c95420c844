"""Finds the logs that contradict the rest, by their temperature or their type of cell.

No check needs an SOC, so a stray log is gone before it can set the capacity or the charge limit.
Each asks for a gross difference and a majority, since leaving out a good log does harm too.
"""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from itertools import combinations
from pathlib import PurePosixPath

import numpy as np
import pandas as pd

from cellsmith.common.arrays import FloatArray
from cellsmith.common.names import RUN_MARK
from cellsmith.partitions.tables import Tables, select
from cellsmith.partitions.workers import per_log
from cellsmith.signals.stretch import widest_swing_ah

COLUMNS = ("time_s", "current_a", "voltage_v", "temperature_c", "charge_ah", "measured", "stretch")
STEP_C_RATE = 0.02
MANY_STEPS = 20
MANY_STEPS_C_RATE = 0.1  # Smaller steps are mostly those of a taper or of noise.
CURVE_POINTS = 40
MOST_PEERS = 9
LIKE_TEMPERATURE_C = 8.0
ROOM_C = (20.0, 30.0)
TELLING_RATIO = 2.0  # Of two resistances.
STRAY_RATIO = 2.5
SHOWN_SHARE = 1 / 3  # A test at its stated temperature shows at least this much of the effect.
OTHER_CELL_V = 0.25

Found = Iterator[tuple[str, str]]


@dataclass(frozen=True)
class Fingerprint:
    """What a log shows of its cell. The curves are medians over even steps of charge."""

    temperature_c: float
    is_stated: bool  # The temperature never moves, as when it comes from a folder's name.
    step_ohm: float  # The median of dV/dI over the steps in current. NaN if there are none.
    step_s: float  # The usual interval of those steps, if they are many. Otherwise NaN.
    charge_ah: FloatArray  # From the first row.
    last_ah: float
    voltage_v: FloatArray
    current_a: FloatArray


def contradicting_logs(logs: Tables, later_runs: Collection[str] = ()) -> dict[str, str]:
    """Why each log that contradicts the others does so.

    `later_runs` follow another run in their file. They may have been run anywhere, so they are no
    evidence of how the cell behaves at their folder's temperature.
    """
    logs = select(logs, columns=COLUMNS)
    swings_ah = list(per_log(widest_swing_ah, logs).values())
    capacity_ah = float(np.quantile(swings_ah, 0.75, method="lower"))
    if len(logs) < 3 or capacity_ah == 0:
        return {}
    prints = per_log(_fingerprint, logs, capacity_ah)
    found = dict(_other_cells(prints, capacity_ah))
    witnesses = {
        name: one
        for name, one in prints.items()
        if one.step_s > 0 and name not in found and not (one.is_stated and name in later_runs)
    }
    found |= _stray_resistances(prints, witnesses)
    trusted = [one for name, one in witnesses.items() if name not in found]
    found |= _run_elsewhere({n: one for n, one in prints.items() if n not in found}, trusted)
    return {name: found[name] for name in logs if name in found}


def _fingerprint(log: pd.DataFrame, capacity_ah: float) -> Fingerprint:
    rows = log[log["measured"] & log["voltage_v"].notna()]
    change_a, change_v, interval_s = (
        np.diff(rows[n]) for n in ("current_a", "voltage_v", "time_s")
    )
    steps = (np.abs(change_a) > STEP_C_RATE * capacity_ah) & (np.diff(rows["stretch"]) == 0)
    large = steps & (np.abs(change_a) > MANY_STEPS_C_RATE * capacity_ah)
    are_many = np.count_nonzero(large) >= MANY_STEPS
    steps = large if are_many else steps
    step_ohm = pd.Series(change_v[steps] / change_a[steps]).median()

    # The curves are of the longest stretch, in the direction in which most of its charge flows.
    rows = rows[rows["stretch"] == rows["stretch"].mode().max()]
    last_ah = rows["charge_ah"].iloc[-1] if len(rows) else 0.0
    direction = 1.0 if last_ah > rows["charge_ah"].median() else -1.0
    loaded = rows[direction * rows["current_a"] > STEP_C_RATE * capacity_ah / 2]
    width_ah = (loaded["charge_ah"].max() - loaded["charge_ah"].min()) / CURVE_POINTS or 1.0
    curves = loaded.groupby(loaded["charge_ah"] // width_ah)[list(COLUMNS[1:5])].median()
    temperature_c = log["temperature_c"].dropna()
    return Fingerprint(
        temperature_c=round(temperature_c.median(), 2),
        is_stated=bool(temperature_c.max() - temperature_c.min() < 1e-6),
        step_ohm=step_ohm if step_ohm > 0 else np.nan,
        step_s=float(np.median(interval_s[large])) if are_many and step_ohm > 0 else np.nan,
        last_ah=float(last_ah),
        **{name: curves[name].to_numpy() for name in ("charge_ah", "voltage_v", "current_a")},
    )


def _other_cells(prints: Mapping[str, Fingerprint], capacity_ah: float) -> Found:
    """Logs whose voltage lies far from their peers' wherever along the charge they are placed."""
    curves = {}
    for name, one in prints.items():
        # A heavy load hides the OCV, unless the log shows the resistance to correct it by.
        step_ohm = one.step_ohm if one.step_s > 0 else 0.0
        kept = np.abs(one.current_a) <= (2.0 if step_ohm else 1.1) * capacity_ah
        if kept.any() and np.ptp(one.charge_ah[kept]) > 0.3 * capacity_ah:
            curves[name] = one.charge_ah[kept], (one.voltage_v - step_ohm * one.current_a)[kept]
    deepest_first = sorted(curves, key=lambda name: -np.ptp(curves[name][0]))
    for name, curve in curves.items():
        own = prints[name]
        peers = [
            other
            for other in deepest_first
            if other != name
            and not abs(prints[other].temperature_c - own.temperature_c) > LIKE_TEMPERATURE_C
            and prints[other].current_a[0] * own.current_a[0] > 0
        ]
        peers = peers[:: len(peers) // MOST_PEERS + 1]
        distances_v = sorted(_distance_v(curve, curves[other]) for other in peers)
        if len(peers) >= 2 and (far_v := distances_v[len(peers) // 3]) > OTHER_CELL_V:
            why = f"its voltage is {far_v:.2f} V from the other logs' at any SOC"
            yield name, f"{why}, as of another type of cell"


def _distance_v(*curves: tuple[FloatArray, FloatArray]) -> float:
    """The median gap between two curves, with the shorter slid to where it fits best."""
    (short_ah, short_v), (long_ah, long_v) = sorted(curves, key=lambda curve: np.ptp(curve[0]))
    slack_ah = 0.2 * np.ptp(short_ah)
    first_ah, last_ah = long_ah[0] - short_ah[0], long_ah[-1] - short_ah[-1]
    shifts_ah = np.linspace(first_ah - slack_ah, last_ah + slack_ah, CURVE_POINTS)
    gaps_v = np.interp(short_ah + shifts_ah[:, None], long_ah, long_v) - short_v
    return float(np.median(np.abs(gaps_v), axis=1).min())


def _stray_resistances(
    prints: Mapping[str, Fingerprint], witnesses: Mapping[str, Fingerprint]
) -> Found:
    """Logs with far more resistance than those no warmer, or far less than those no colder."""
    for name, one in prints.items():
        peers = [p for n, p in witnesses.items() if n != name and 0.5 < p.step_s / one.step_s < 2]
        for sign, word in ((1, "warmer"), (-1, "colder")):
            # Among its peers on that side, the nearest in temperature set the tightest bound.
            away_c = np.nan_to_num([sign * (one.temperature_c - p.temperature_c) for p in peers])
            side = [index for index in np.argsort(away_c, kind="stable") if away_c[index] > -2.0]
            near = [i for i in side if away_c[i] <= away_c[side[min(1, len(side) - 1)]] + 2.0]
            ohms = np.array([peers[index].step_ohm for index in near])
            stray = (one.step_ohm / ohms) ** sign > STRAY_RATIO
            if np.count_nonzero(stray) >= max(2, 0.75 * len(ohms)):
                why = (
                    f"its resistance is {1e3 * one.step_ohm:.3g} mΩ, where logs that are no {word} "
                    f"show {1e3 * np.median(ohms):.3g}, as if of another temperature or cell"
                )
                yield name, why


def _run_elsewhere(prints: Mapping[str, Fingerprint], witnesses: list[Fingerprint]) -> Found:
    """Repeats of one test that are alike at stated temperatures at which the cell is not.

    A lab often empties and recharges a cell in the room, so the repeats filed there are kept.
    """
    known = pd.DataFrame([(w.temperature_c, np.log(w.step_ohm)) for w in witnesses], columns=[0, 1])
    log_ohm = known.groupby(0)[1].median()
    if len(log_ohm) < 2:
        return
    tests: dict[str, dict[str, Fingerprint]] = defaultdict(dict)
    for name, one in prints.items():
        if one.is_stated:
            tests[_test_of(name)][name] = one
    for test, repeats in tests.items():
        by_temperature = {one.temperature_c: one for one in repeats.values()}
        ohms = {c: np.exp(np.interp(c, log_ohm.index, log_ohm)) for c in sorted(by_temperature)}
        votes = [
            _are_alike(by_temperature[cold_c], by_temperature[warm_c], ohms[cold_c], ohms[warm_c])
            for cold_c, warm_c in combinations(ohms, 2)
            if ohms[cold_c] > TELLING_RATIO * ohms[warm_c]
        ]
        if 2 * sum(votes) <= len(votes):
            continue
        why = (
            f"every '{test}' behaves alike from {min(ohms):g} to {max(ohms):g} °C, unlike the "
            "other logs, so it was not run at its stated temperature"
        )
        for name, one in repeats.items():
            if not ROOM_C[0] <= one.temperature_c <= ROOM_C[1]:
                yield name, why


def _test_of(name: str) -> str:
    """What the repeats of a test share: the name of the run, or the last word of the file's."""
    file, _, run = name.partition(RUN_MARK)
    return run or re.split(r"[-_ ]", PurePosixPath(file).name.partition(".")[0])[-1]


def _are_alike(cold: Fingerprint, warm: Fingerprint, cold_ohm: float, warm_ohm: float) -> bool:
    """Whether two logs lack the difference that these resistances would make."""
    if abs(np.log(cold.step_ohm / warm.step_ohm)) < SHOWN_SHARE * np.log(cold_ohm / warm_ohm):
        return True
    if not (len(cold.charge_ah) and len(warm.charge_ah)):
        return False
    # Repeats share their start or their end, which is usually full or empty.
    for shift_ah in (0.0, warm.last_ah - cold.last_ah):
        warm_v, warm_a = (
            np.interp(cold.charge_ah + shift_ah, warm.charge_ah, values, np.nan, np.nan)
            for values in (warm.voltage_v, warm.current_a)
        )
        same_load = np.abs(warm_a / cold.current_a - 1) < 0.2
        shown_ohm = np.abs((cold.voltage_v - warm_v) / cold.current_a)[same_load]
        if len(shown_ohm) > CURVE_POINTS / 4 and (
            np.quantile(shown_ohm, 0.75) < SHOWN_SHARE * (cold_ohm - warm_ohm)
        ):
            return True
    return False
