"""The simulated cell's true current limits, found by trying currents at moments of a drive."""

from collections.abc import Sequence
from functools import cache

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from cellsmith.common.progress import progress
from cellsmith.simulation import schedules
from cellsmith.simulation.campaign import ROOM_TEMPERATURE_C, SOAK_S, SimulationSettings, measure
from cellsmith.simulation.cell import BranchingRun, Cell
from cellsmith.simulation.schedules import CurrentProfile, rest

PAUSE_S = 600  # In mid-drive, so that some moments find the cell at rest.
RESOLUTION_A = 0.002


def drive_with_limits(
    route: str,
    ambient_c: float,
    moments: int,
    windows_v: Sequence[tuple[float, float]],
    most_a: tuple[float, float],
    holds_s: Sequence[float],
    rng: np.random.Generator,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A new drive from a full cell as a cycler logs it, and its cases.

    The moments are drawn at random, and take the voltage windows in turn. Each has a case for each
    hold and direction. `most_a` is the most discharge and the most charge that is tried.
    """
    cell = Cell(ROOM_TEMPERATURE_C)
    cell.run([rest(SOAK_S, SOAK_S), *schedules.charge(ambient_c)], ambient_c)
    profile = next(
        s for s in schedules.drive(route, ambient_c, rng) if isinstance(s, CurrentProfile)
    )
    pause_at = rng.integers(len(profile.current_a))
    current_a = np.r_[np.zeros(10), np.insert(profile.current_a, pause_at, np.zeros(PAUSE_S))]
    run = cell.branching(np.pad(current_a, (0, 2 * PAUSE_S)), ambient_c)

    parts, cases = [], []
    rows = np.sort(rng.choice(len(current_a), moments, replace=False))
    legs = zip(rows, np.diff(rows, prepend=-1), strict=True)
    for index, (row, seconds) in enumerate(
        progress(legs, "Finding true limits", moments, "moment")
    ):
        parts.append(measure(run.advance(int(seconds)), ambient_c, 0.0, SimulationSettings(), rng))
        min_v, max_v = windows_v[index % len(windows_v)]
        moment = {"row": row, "ambient_c": ambient_c, "min_v": min_v, "max_v": max_v}
        sides = {"discharge": (-most_a[0], min_v), "charge": (most_a[1], max_v)}
        for direction, (furthest_a, limit_v) in sides.items():
            # A longer hold never allows more, so each search starts from the last one's answer.
            for hold_s in sorted(holds_s):
                furthest_a = _true_limit_a(run, furthest_a, limit_v, hold_s)
                found = {"direction": direction, "hold_s": hold_s, "true_a": abs(furthest_a)}
                cases.append(moment | found)
    return pd.concat(parts, ignore_index=True), pd.DataFrame(cases)


def _true_limit_a(run: BranchingRun, furthest_a: float, limit_v: float, hold_s: float) -> float:
    @cache
    def room_v(current_a: float) -> float:
        return float(np.min(np.sign(furthest_a) * (limit_v - run.trial_v(current_a, hold_s))))

    if not furthest_a or room_v(furthest_a) >= 0:
        return furthest_a
    return brentq(room_v, 0.0, furthest_a, xtol=RESOLUTION_A) if room_v(0.0) > 0 else 0.0
