"""Shows that an estimator's C and ONNX give what Python gives, at every row of the test logs."""

from collections.abc import Mapping

import pandas as pd

from cellsmith.bundle.check import C_BUILDS
from cellsmith.bundle.code import c_on_disk
from cellsmith.bundle.manifest import C_FOLDER, ONNX
from cellsmith.bundle.onnx_engine import OnnxStep
from cellsmith.bundle.soc import mcmaster
from cellsmith.bundle.soc.engines import run_c, run_onnx
from cellsmith.bundle.soc.replay import ReplayedRuns, SocReplay
from cellsmith.common.progress import progress
from cellsmith.common.records import Record
from cellsmith.embedded.footprint import Footprint
from cellsmith.embedded.tolerance import SOC_TOLERANCE
from cellsmith.embedded.toolchain import host_compiler
from cellsmith.models.soc.estimator import Estimator
from cellsmith.models.soc.spec import POINTS

MCMASTER_ROWS = 1000


class SocExportCheck(Record):
    name: str
    rows: int
    tolerance_points: float
    replays: dict[str, SocReplay]
    mcmaster_difference_points: float | None  # Over the first rows. None if there is no entry.
    compiler: str | None  # None if there was none, and the C is unchecked.
    footprint: Footprint

    @property
    def c_checked(self) -> bool:
        return self.compiler is not None

    @property
    def largest_difference_points(self) -> float:
        return max(one.largest_difference_points for one in self.replays.values())

    def metrics(self) -> dict[str, float]:
        """The figures to compare between runs."""
        return {
            **self.footprint.metrics(),
            "export_difference_points": self.largest_difference_points,
        }


def check_soc_code(
    estimator: Estimator, code: Mapping[str, bytes], name: str, logs: Mapping[str, pd.DataFrame]
) -> SocExportCheck:
    """Raises if any engine is off. With no compiler the C is left unchecked."""
    test, compiler = ReplayedRuns.of(estimator, logs), host_compiler()
    replays = {"ONNX": test.judge("ONNX", run_onnx(OnnxStep(code[ONNX], test.spec), test.rows))}
    sizes = Footprint(
        constant_bytes=estimator.constant_bytes, state_bytes=estimator.state.size_bytes
    )
    with c_on_disk(code) as folder:
        footprint = sizes.measured(compiler, folder, name)
        for build, (variant, flags) in progress(C_BUILDS.items(), "Checking the C", unit="build"):
            if compiler and (not variant or f"{C_FOLDER}/{variant}/{name}.c" in code):
                given = test.spec, test.outputs, test.rows
                found = run_c(compiler, folder, name, *given, variant, flags)
                replays[build] = test.judge(build, found)
    entry_points = None
    if entry := code.get(mcmaster.entry_path(name)):
        rows = test.rows[test.rows["segment"] == 0].iloc[:MCMASTER_ROWS]
        replay = test.judge("Model.py", mcmaster.run_entry(entry, rows)[:, None])
        entry_points = replay.largest_difference_points
    return SocExportCheck(
        name=name,
        rows=test.row_count,
        tolerance_points=POINTS * SOC_TOLERANCE,
        replays=replays,
        mcmaster_difference_points=entry_points,
        compiler=compiler.version() if compiler else None,
        footprint=footprint,
    )
