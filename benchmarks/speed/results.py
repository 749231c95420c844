"""What a run of one side gives, and how a side's best run is chosen."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from benchmarks.speed.nets import Workload
from cellsmith.common.arrays import FloatArray
from cellsmith.common.errors import CellsmithError

STEP = "Cellsmith `step`"
STEP_PACK = "Cellsmith `step_pack`"
SPEED_FLAGS = ("-O2", "-O3", "-O3 -funroll-loops")
TOLERANCE_V = 2e-5  # The nets' answers vary by millivolts.


@dataclass(frozen=True)
class Run:
    build: str  # The flags, and the form of the model if the side has several.
    instructions: float  # Emulated, per cell per step.
    code_bytes: int
    constant_bytes: int
    dynamic_v: FloatArray

    def error_v(self, workload: Workload) -> float:
        return float(np.abs(self.dynamic_v - workload.dynamic_v).max())


@dataclass(frozen=True)
class Result:
    side: str
    is_peer: bool
    runs: dict[str, Run]  # The best on each target. Empty if the side cannot run the net.
    why_not: str = ""


def fastest(side: str, runs: Iterable[Run], workload: Workload) -> Run:
    """Every run must agree with PyTorch, whether it wins or not."""
    runs = list(runs)
    for run in runs:
        error_v = run.error_v(workload)
        if np.isnan(error_v) or error_v > TOLERANCE_V:
            raise CellsmithError(
                f"{workload.case.title}: {side} ({run.build}) is {1e3 * error_v:.3f} mV from "
                f"PyTorch, where {1e3 * TOLERANCE_V:g} mV is allowed."
            )
    return min(runs, key=lambda run: (round(run.instructions), run.code_bytes))
