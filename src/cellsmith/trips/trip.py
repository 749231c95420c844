"""One trip, as it was read."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from cellsmith.common.arrays import BoolArray, FloatArray, true_runs
from cellsmith.logs.log import Finding

WATTS_PER_KW = 1000.0
STANDSTILL_KMH = 0.5
SHORTEST_GAP_S = 10.0
GAP_INTERVALS = 5


@dataclass(frozen=True)
class Trip:
    """`samples` has every signal, NaN where the file lacks it. Positive current charges.

    Its column `measured` is false where the logger held or interpolated its values.
    """

    name: str
    samples: pd.DataFrame
    findings: tuple[Finding, ...] = ()
    heater_is_sound: bool = True

    def measured_part(self) -> "Trip":
        """What models may learn from: the longest stretch that was measured without a break."""
        sound = self.samples["measured"].to_numpy().copy()
        sound[1:] &= ~gaps(self.samples["time_s"].to_numpy())
        longest = max(true_runs(sound), key=lambda run: run.stop - run.start, default=slice(0, 0))
        samples = self.samples.iloc[longest].reset_index(drop=True)
        samples["time_s"] -= samples["time_s"].min()
        if not self.heater_is_sound:
            samples["heating_kw"] = np.nan
        return replace(self, samples=samples)


def gaps(time_s: FloatArray) -> BoolArray:
    """For each interval, whether the logger was off in it."""
    intervals_s = np.diff(time_s)
    return intervals_s > max(SHORTEST_GAP_S, GAP_INTERVALS * float(np.median(intervals_s)))


def drawn_kw(samples: pd.DataFrame) -> FloatArray:
    """Power out of the pack."""
    return -(samples["voltage_v"] * samples["current_a"]).to_numpy() / WATTS_PER_KW


def is_plugged_in(samples: pd.DataFrame) -> BoolArray:
    """A car that stands cannot brake, so any power into its pack comes from a charger."""
    return (samples["speed_kmh"].abs().to_numpy() < STANDSTILL_KMH) & (drawn_kw(samples) < 0)
