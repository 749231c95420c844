"""The charge time of a cell that is charging, sample by sample."""

import math

import numpy as np
from pydantic import BaseModel

from cellsmith.dashboard.charging.duration import (
    ChargeTimes,
    Offered,
    charge_times,
    counted_down,
    present_depth,
)
from cellsmith.dashboard.charging.taper import LEAST_C_RATE, Taper

CURRENT_MEMORY_S = 10.0
CHANGED_SHARE = 0.2  # A current that is this far from its mean is a new setting, not noise.
RAMP_S = 60.0  # For this long after a new setting the figures are not smoothed.


class Countdown(BaseModel):
    """Plain data. Make a new one for each charge."""

    c_rate: float | None = None
    steady_s: float = 0.0
    held: bool = False
    to_80_s: float | None = None
    to_full_s: float | None = None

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
