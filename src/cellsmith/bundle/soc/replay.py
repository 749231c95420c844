"""Test logs as an exported estimator is fed them, and the judgement of what it answers."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from cellsmith.bundle.replay import mismatch
from cellsmith.bundle.soc.engines import run_python
from cellsmith.bundle.soc.target import in_runs, refuse_unusable
from cellsmith.common.arrays import FloatArray
from cellsmith.common.records import Record
from cellsmith.embedded.host import Answers, replay_records
from cellsmith.embedded.tolerance import SOC_STD_TOLERANCE_SHARE, SOC_TOLERANCE
from cellsmith.models.soc.estimator import Estimator
from cellsmith.models.soc.sensed import READINGS, Sensed
from cellsmith.models.soc.spec import POINTS
from cellsmith.scoring.predictions import scored_rows

OFFSET_C_RATE = 0.1


class SocReplay(Record):
    largest_difference_points: float  # From Python.
    rmse_points: float  # Against the reference: the mean over the logs that are run whole.


@dataclass(frozen=True)
class ReplayedRuns:
    """Every log whole, and again from its middle with the current read too high."""

    spec: Sensed
    outputs: tuple[str, ...]
    rows: pd.DataFrame
    expected: FloatArray

    @classmethod
    def of(cls, estimator: Estimator, logs: Mapping[str, pd.DataFrame]) -> "ReplayedRuns":
        sensed, parts, segments = Sensed.of(estimator.spec), [], 0
        for log, resampled in logs.items():
            whole = in_runs(resampled, sensed)[["time_s", *READINGS, "soc", "segment"]]
            refuse_unusable(whole, sensed, log)
            whole = whole.assign(log=log, scored=scored_rows(resampled))
            later = whole.iloc[len(whole) // 2 :].assign(scored=False)
            later["current_a"] += OFFSET_C_RATE * sensed.capacity_ah
            for part in (whole, later):
                parts.append(part.assign(segment=part["segment"] + segments))
                segments = parts[-1]["segment"].iloc[-1] + 1
        rows = pd.concat(parts, ignore_index=True)
        return cls(sensed, estimator.outputs, rows, run_python(estimator, rows))

    @property
    def row_count(self) -> int:
        return len(self.rows)

    def answers(self, replay: Callable[[FloatArray], Answers]) -> list[FloatArray]:
        return [replay(replay_records(self.spec, self.rows)).output]

    def on_target(self, engine: str, answers: list[FloatArray], variant: str) -> dict[str, float]:
        replay = self.judge(engine, answers[0][:, None])
        return {"largest_difference_points": replay.largest_difference_points}

    def judge(self, engine: str, found: FloatArray) -> SocReplay:
        """`found` has the first rows, and the first outputs. Raises if any is off."""
        rows, (count, width) = self.rows.iloc[: len(found)], found.shape
        # An offset is judged by the SOC that it would miscount in an hour.
        scales = np.array([1.0, 1.0, 1 / self.spec.capacity_ah])[:width]
        off = np.abs(found - self.expected[:count, :width]) * scales
        std = self.expected[:count, 1:2].sum(axis=1)  # Zero where there is none.
        allowed = SOC_TOLERANCE + SOC_STD_TOLERANCE_SHARE * std
        # A refused row is NaN, which `argmax` finds and the comparison fails.
        row, output = np.unravel_index(np.argmax(off - allowed[:, None]), off.shape)
        if not off[row, output] <= allowed[row]:
            raise mismatch(
                f"The exported estimator ({engine}) has its {self.outputs[output]} "
                f"{POINTS * off[row, output]:.3f} points from Python's at "
                f"{rows['time_s'].iloc[row]:g} s of {rows['log'].iloc[row]}, and "
                f"{POINTS * allowed[row]:.3f} is allowed."
            )
        squares = ((found[:, 0] - rows["soc"]) ** 2)[rows["scored"]]
        rmse = squares.groupby(rows["log"]).mean() ** 0.5
        return SocReplay(
            largest_difference_points=POINTS * off[:, 0].max(),
            rmse_points=POINTS * rmse.mean() if len(rmse) else 0.0,
        )
