"""The time that a charge takes: at each depth, the lesser of what is offered and what is taken."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cellsmith.common.arrays import SECONDS_PER_HOUR, FloatArray
from cellsmith.dashboard.charging.taper import Taper

MARK_SOC = 0.8
HIGHEST_C_RATE = 20.0
POINTS = 300
SETTLING_S = 120.0  # How fast the countdown takes up a changed estimate.
MOST_RATE_CHANGE = 0.8  # It falls by between 0.2 and 1.8 s a second.
JUMP_SHARE, JUMP_S = 0.25, 300.0  # An estimate that is further off than both is shown at once.

Offered = Callable[[FloatArray], FloatArray]  # The charger's C-rate at each SOC.


@dataclass(frozen=True)
class ChargeTimes:
    to_80_s: float
    to_full_s: float


def charge_times(taper: Taper, depth: float, temperature_c: float, offered: Offered) -> ChargeTimes:
    """From `depth` below full, with the temperature held."""
    c_rates = np.geomspace(taper.end_c_rate, HIGHEST_C_RATE, POINTS)
    # The steps are finest near full, where the current is least and most of the time is spent.
    edges = max(depth, 0.0) * np.linspace(0, 1, POINTS) ** 3
    depths = (edges[1:] + edges[:-1]) / 2
    taken = np.interp(depths, taper.depth(c_rates, temperature_c), c_rates)
    steps_s = SECONDS_PER_HOUR * np.diff(edges) / np.minimum(taken, offered(1 - depths))
    left_s = np.r_[0.0, steps_s.cumsum()]
    return ChargeTimes(
        float(left_s[-1] - np.interp(1 - MARK_SOC, edges, left_s)), float(left_s[-1])
    )


def present_depth(
    taper: Taper, soc: float, c_rate: float, temperature_c: float, held: bool
) -> float:
    """Once the voltage is held, the current says more than the SOC. Until then it is a floor."""
    at_current = float(taper.depth(np.array([c_rate]), temperature_c)[0])
    return min(at_current, 1.0) if held else min(max(1 - soc, at_current), 1.0)


def counted_down(
    shown_s: float | None, estimate_s: float, dt_s: float, may_jump: bool = True
) -> float:
    """The next figure to show. It never rises, unless the estimate has changed altogether."""
    if shown_s is None:
        return estimate_s
    error_s = estimate_s - (shown_s - dt_s)
    if may_jump and abs(error_s) > max(JUMP_SHARE * shown_s, JUMP_S):
        return estimate_s
    most_s = MOST_RATE_CHANGE * dt_s
    change_s = min(max(-np.expm1(-dt_s / SETTLING_S) * error_s, -most_s), most_s)
    return max(float(shown_s - dt_s + change_s), 0.0)
