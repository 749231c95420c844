"""NASA's cell RW26 as a controller would have sensed it, and what was true of it.

The truth owes nothing to a model. It is counted charge, check-ups and rested voltages.
"""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cellsmith.common.arrays import SECONDS_PER_HOUR, FloatArray

LOG = Path("nasa_rw/RW26.csv.xz")
TRAINING_S = 14 * 24 * SECONDS_PER_HOUR
READINGS = ["time_s", "current_a", "voltage_v", "temperature_c"]
GAP_S = 900.0
SAME_MOMENT_S = 0.5  # A step's first sample follows the last one's end by less.
TAPERED_A = 0.01
CHECK_UP_STEPS = "reference|pulsed"
WALK = "(random walk)"
CHARGES = ("charge (after random walk discharge)", "reference charge")


@dataclass(frozen=True)
class Life:
    samples: pd.DataFrame  # The file's own columns, with the truth beside them.
    check_ups: pd.DataFrame  # `time_s` and `capacity_ah` of each discharge at 1 A.

    def without_check_ups(self) -> "Life":
        """Each check-up is cut from one full charge to the next, and leaves a gap."""
        comment = self.samples["comment"]
        in_check_up = comment.str.contains(CHECK_UP_STEPS)
        cut = in_check_up.where(in_check_up | comment.str.endswith(WALK)).ffill().eq(True)
        return Life(self.samples[~cut].reset_index(drop=True), self.check_ups)

    @cached_property
    def periods(self) -> pd.DataFrame:
        """The samples that are far enough apart for each to end a period."""
        return self.samples[self.samples["time_s"].diff() >= SAME_MOMENT_S]

    def series(self) -> dict[str, FloatArray]:
        """What `PackEstimator.run` takes."""
        periods = self.periods
        step_s = periods["time_s"].diff().fillna(np.inf).to_numpy()
        is_gap = step_s > GAP_S
        dt_s = np.where(is_gap, 1.0, step_s)
        mean_a = periods["charge_ah"].diff().to_numpy() * SECONDS_PER_HOUR / dt_s
        return {
            "dt_s": dt_s,
            "off_s": np.nan_to_num(step_s - dt_s, posinf=0.0),
            "current_a": np.where(is_gap, -periods["current_a"], mean_a),
            "voltage_v": periods["voltage_v"].to_numpy(),
            "temperature_c": periods["temperature_c"].to_numpy(),
        }

    def write(self, path: Path, until_s: float = np.inf) -> None:
        """The readings alone, as a log."""
        path.parent.mkdir(parents=True, exist_ok=True)
        self.samples.loc[self.samples["time_s"] < until_s, READINGS].to_csv(path, index=False)

    def beside_truth(self, found: pd.DataFrame) -> pd.DataFrame:
        """Estimates by the file's `time_s`, as they stood once a minute outside the gaps."""
        time_s = self.samples["time_s"]
        minutes = pd.DataFrame({"minute_s": np.arange(time_s.iloc[0], time_s.iloc[-1], 60.0)})
        truth = self.samples[["time_s", "soc", "check_up_soc", "capacity_ah"]].add_prefix("true_")
        both = pd.merge_asof(found, truth, left_on="time_s", right_on="true_time_s")
        held = pd.merge_asof(minutes, both, left_on="minute_s", right_on="time_s", tolerance=GAP_S)
        return held.dropna(subset="time_s")

    def score(self, found: pd.DataFrame) -> dict[str, Any]:
        """Capacity in per cent, before each check-up after training. SOC in points, by third."""
        later = self.check_ups[self.check_ups["time_s"] > TRAINING_S]
        before = found.iloc[found["time_s"].searchsorted(later["time_s"]) - 1]
        capacity = 100 * (before["usable_capacity_ah"].to_numpy() / later["capacity_ah"] - 1)
        rows = self.beside_truth(found)
        third = pd.cut(rows["minute_s"], 3, labels=False)
        scores = {"capacity_mae": capacity.abs().mean(), "capacity_bias": capacity.mean()}
        for reference in ("soc", "check_up_soc"):
            error = rows["soc"] - rows[f"true_{reference}"]
            scores[f"{reference}_rmse"] = list(100 * np.sqrt((error**2).groupby(third).mean()))
            if "soc_std" in rows:
                in_band = error.abs() <= 2 * rows["soc_std"]
                scores[f"{reference}_in_band"] = list(in_band.groupby(third).mean())
        return scores


def read_life(data: Path) -> Life:
    """`soc` is over `capacity_ah`, which is at rest, and `check_up_soc` over the check-ups'."""
    samples = pd.read_csv(data / LOG, dtype={"comment": "category"})
    time_s, comment = samples["time_s"], samples["comment"]
    step_s = time_s.diff().fillna(0.0)
    moved_ah = -samples["current_a"].rolling(2).mean().fillna(0.0) * step_s / SECONDS_PER_HOUR
    charge_ah = moved_ah.cumsum()
    ends_step = samples["step"].diff(-1) != 0
    # A tenth of the charges are broken off early, and end with no current. Each gap hides a charge.
    tapered = ends_step & comment.isin(CHARGES) & (samples["current_a"] < -TAPERED_A / 2)
    is_full = tapered | (step_s > GAP_S)
    drawn_ah = charge_ah.where(is_full).ffill().bfill() - charge_ah
    samples = samples.assign(charge_ah=charge_ah, drawn_ah=drawn_ah)

    discharges = samples[comment == "reference discharge"].groupby("step")
    check_ups = discharges.agg(time_s=("time_s", "first"), capacity_ah=("drawn_ah", "last"))
    rests = samples[ends_step & comment.isin(["pulsed load (rest)", "rest post pulsed load"])]
    tests = [test for _, test in rests.groupby(check_ups["time_s"].searchsorted(rests["time_s"]))]
    at_rest_ah = [check_ups["capacity_ah"].iloc[0] * _stretch(one, tests[0]) for one in tests]
    capacity_ah = np.interp(time_s, [one["time_s"].mean() for one in tests], at_rest_ah)
    samples = samples.assign(
        capacity_ah=capacity_ah,
        soc=1 - drawn_ah / capacity_ah,
        check_up_soc=1 - drawn_ah / np.interp(time_s, *check_ups.to_numpy().T),
    )
    return Life(samples, check_ups.reset_index(drop=True))


def _stretch(rests: pd.DataFrame, new: pd.DataFrame) -> float:
    """The charge drawn to each rested voltage, as a share of the new cell's, by least squares."""
    new_ah = np.interp(-rests["voltage_v"], -new["voltage_v"], new["drawn_ah"])
    return float(rests["drawn_ah"] @ new_ah / (new_ah @ new_ah))
