"""Days of use, put together from logs: a drive, a charge and a rest, again and again.

No log is days long, so the seams and the rests are made up. The rests are not scored: they
are easy, and would flatter the mean. Each piece keeps its own reference.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import cycle
from typing import Any

import numpy as np

from cellsmith.common.arrays import SECONDS_PER_HOUR
from cellsmith.common.thinning import evenly
from cellsmith.scoring.soc.runs import LEAST_CHARGE_SOC, SIGNALS, Run, crossing

SEAM_SOC = 0.02  # Two logs' references may differ by this much for the same state.
SEAM_C = 10.0
MOST_CHAINS = 6

Pair = tuple[Run, Run]


def chain_runs(
    drives: Sequence[Run], charges: Sequence[Run], period_s: float, days: float, rest_h: float
) -> list[Run]:
    """A chain for each charge that is the best sequel of some drives, which take turns in it."""
    pairs: dict[int, list[Pair]] = {}
    for drive in drives:
        fitting = {i: pair for i, one in enumerate(charges) if (pair := _fitted(drive, one))}
        if fitting:
            best = min(fitting, key=lambda i: _misfit(drive, charges[i]))
            pairs.setdefault(best, []).append(fitting[best])
    rows, rest_rows = (round(h * SECONDS_PER_HOUR / period_s) for h in (24 * days, rest_h))
    ordered = sorted(pairs.values(), key=lambda own: own[0][0].ambient_c) if rows else []
    return [_chain(ordered[i], rows, rest_rows) for i in evenly(len(ordered), MOST_CHAINS)]


def _apart_c(drive: Run, charge: Run) -> float:
    return float(np.nan_to_num(abs(drive.ambient_c - charge.temperature_c[0])))


def _misfit(drive: Run, charge: Run) -> float:
    soc = abs(drive.soc[-1] - charge.soc[0]) + abs(drive.soc[0] - charge.soc[-1])
    return float(soc / SEAM_SOC + _apart_c(drive, charge))


def _fitted(drive: Run, charge: Run) -> Pair | None:
    """Both cut to the range of SOC that they share, so that each ends where the other starts."""
    low, high = max(drive.soc[-1], charge.soc[0]), min(drive.soc[0], charge.soc[-1])
    if _apart_c(drive, charge) > SEAM_C or high - low <= LEAST_CHARGE_SOC:
        return None
    return _between(drive, high, low), _between(charge, low, high)


def _between(run: Run, first_soc: float, last_soc: float) -> Run:
    if abs(run.soc[0] - first_soc) > SEAM_SOC:
        run = run[crossing(run, first_soc) :]
    return run[: crossing(run, last_soc)] if abs(run.soc[-1] - last_soc) > SEAM_SOC else run


def _chain(pairs: Sequence[Pair], rows: int, rest_rows: int) -> Run:
    pieces: list[Run] = []
    for (drive, charge), (following, _) in zip(cycle(pairs), cycle([*pairs[1:], pairs[0]])):
        pieces += [drive, charge, _rest(charge, following, rest_rows)]
        if sum(map(len, pieces)) >= rows:
            break
    joined: dict[str, Any] = {
        name: np.concatenate([getattr(one, name) for one in pieces]) for name in SIGNALS
    }
    drive, charge = pairs[0]
    return replace(drive, log=f"{len(pairs)} of the drives, with {charge.log}", **joined)[:rows]


def _rest(before: Run, after: Run, rows: int) -> Run:
    """No current, and the readings of whichever neighbouring row is nearer to rest."""
    row = min(before[-1:], after[:1], key=lambda one: abs(one.current_a[0]))
    held: dict[str, Any] = {name: np.repeat(getattr(row, name), rows) for name in SIGNALS}
    return replace(replace(row, **held), current_a=np.zeros(rows), weight=np.zeros(rows, int))
