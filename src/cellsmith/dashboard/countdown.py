"""The time that a charge takes, and its countdown from sample to sample.

At each depth the current is the lesser of what the charger offers and what the cell takes.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from pydantic import BaseModel

from cellsmith.common.arrays import SECONDS_PER_HOUR, FloatArray
from cellsmith.dashboard.taper import LEAST_C_RATE, Taper

MARK_SOC = 0.8
HIGHEST_C_RATE = 20.0
POINTS = 300
SETTLING_S = 120.0  # How fast the countdown takes up a changed estimate.
MOST_RATE_CHANGE = 0.8  # It falls by between 0.2 and 1.8 s a second.
JUMP_SHARE, JUMP_S = 0.25, 300.0  # An estimate that is further off than both is shown at once.

Offered = Callable[[FloatArray], FloatArray]  # The charger's C-rate at each SOC.

CURRENT_MEMORY_S = 10.0
CHANGED_SHARE = 0.2  # A current that is this far from its mean is a new setting, not noise.
RAMP_S = 60.0  # For this long after a new setting the figures are not smoothed.
NEARLY_FULL_SOC = 0.99


@dataclass(frozen=True)
class ChargeTimes:
    to_80_s: float
    to_full_s: float


def charge_times(taper: Taper, depth: float, temperature_c: float, offered: Offered) -> ChargeTimes:
    """The times to charge from `depth` below full, with the temperature held."""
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
    """The depth below full. The current sets its floor, and tells it once the voltage is held."""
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


class Countdown(BaseModel):
    """The times shown for a cell that is charging. Make a new one for each charge."""

    c_rate: float | None = None
    steady_s: float = 0.0
    held: bool = False
    to_80_s: float | None = None
    to_full_s: float | None = None

    def shown_soc(self, soc: float) -> float:
        """The taper's last half point takes many minutes, in which the pack must not seem full."""
        return min(soc, NEARLY_FULL_SOC) if self.to_full_s else soc

    def step(
        self,
        taper: Taper,
        dt_s: float,
        *,
        soc: float,
        c_rate: float,
        temperature_c: float,
        held: bool,
        shape: Offered = np.ones_like,
    ) -> ChargeTimes:
        """`shape` says how the charger's current varies with SOC, in any unit."""
        c_rate = max(c_rate, LEAST_C_RATE)
        if self.c_rate is not None and abs(c_rate / self.c_rate - 1) < CHANGED_SHARE:
            c_rate += (self.c_rate - c_rate) * math.exp(-dt_s / CURRENT_MEMORY_S)
            self.steady_s += dt_s
        elif not held:
            self.steady_s = 0.0
        if self.steady_s < RAMP_S and not held:
            self.to_80_s = self.to_full_s = None
        self.c_rate = c_rate
        depth = present_depth(taper, soc, c_rate, temperature_c, held)
        scale = c_rate / shape(np.array([1 - depth]))[0]
        times = charge_times(taper, depth, temperature_c, lambda soc: scale * shape(soc))
        # In the taper's tail a few milliamperes of noise are worth many minutes.
        may_jump, self.held = not (held and self.held), held
        self.to_full_s = counted_down(self.to_full_s, times.to_full_s, dt_s, may_jump)
        to_80_s = counted_down(self.to_80_s, times.to_80_s, dt_s) if times.to_80_s else 0.0
        self.to_80_s = min(to_80_s, self.to_full_s)
        return ChargeTimes(self.to_80_s, self.to_full_s)
