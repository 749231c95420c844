"""Shows that the exported C and ONNX give what PyTorch gives, at every row of the test logs."""

import math
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from cellsmith.bundle.code import c_on_disk
from cellsmith.bundle.manifest import ONNX
from cellsmith.bundle.onnx_engine import run_onnx_by_log
from cellsmith.bundle.power_check import PowerCheck
from cellsmith.bundle.raw_rate import RawRateReplay, replay_raw_samples
from cellsmith.bundle.replay import Replay, ReplayedLogs, mismatch
from cellsmith.bundle.tracking_check import TrackingCheck
from cellsmith.common.progress import progress
from cellsmith.common.records import Record
from cellsmith.embedded.footprint import Footprint
from cellsmith.embedded.host import PLAIN_C, host_program, integer_probe
from cellsmith.embedded.tolerance import tolerance_mv
from cellsmith.embedded.toolchain import Compiler, host_compiler
from cellsmith.models.integer import IntegerNet
from cellsmith.models.voltage import VoltageModel

# Each build of the C that is checked: its subfolder, and its flags if not the best for the host.
C_BUILDS = {"C": ("", None), "C, plain C99": ("", PLAIN_C), "C, compact": ("compact", None)}
ROWS_AT_ONCE = 100_000


class IntegerReplay(Replay):
    """It is held to the integer reference, bit for bit, and only compared with PyTorch."""

    constant_bytes: int


class ExportCheck(Record):
    name: str
    rows: int
    tolerance_mv: float
    replays: dict[str, Replay]
    integer: dict[str, IntegerReplay]
    raw_rate: RawRateReplay | None
    compiler: str | None  # None if there was none, and the C is unchecked.
    footprint: Footprint
    tracking: TrackingCheck | None = None
    power: PowerCheck | None = None

    @property
    def c_checked(self) -> bool:
        return self.compiler is not None

    @property
    def largest_difference_mv(self) -> float:
        return max(one.largest_difference_mv for one in self.replays.values())

    def metrics(self) -> dict[str, float]:
        """The figures to compare between runs."""
        others = {**self.integer, "raw_rate": self.raw_rate}
        return {
            **self.footprint.metrics(),
            "export_difference_mv": self.largest_difference_mv,
            **{f"{key}_mae_mv": one.errors.mae_mv for key, one in others.items() if one},
            **(self.tracking.metrics() if self.tracking else {}),
        }


def check_code(
    model: VoltageModel,
    code: Mapping[str, bytes],
    name: str,
    logs: Mapping[str, pd.DataFrame],
    integer: Mapping[str, IntegerNet] | None = None,
    samples: Mapping[str, pd.DataFrame] | None = None,
) -> ExportCheck:
    """Raises if any engine is off. With no compiler only the ONNX is checked.

    `samples` has the logs as they were before resampling.
    """
    test, compiler = ReplayedLogs.of(model, logs), host_compiler()
    onnx_v = run_onnx_by_log(code[ONNX], model.spec, test.logs.values())
    # The ONNX is in floats, whatever the C is in.
    floats = ReplayedLogs.of(model.in_floats(), logs) if model.integer else test
    replays, integer_replays, raw_rate = {"ONNX": floats.judge("ONNX", onnx_v)}, {}, None
    sizes = Footprint(constant_bytes=model.constant_bytes, state_bytes=model.state_bytes)
    with c_on_disk(code) as folder:
        footprint = sizes.measured(compiler, folder, name)
        if compiler is not None:
            if model.integer:
                _probe_integers(model, model.integer, "", test, compiler, folder, name)
            for build, (variant, flags) in progress(
                C_BUILDS.items(), "Checking the C", unit="build"
            ):
                if variant and model.integer:
                    continue
                with host_program(compiler, folder, name, variant, flags) as program:
                    replays[build] = test.judge(build, test.answers(program.replay))
                    if build == "C" and samples is not None:
                        raw_rate = replay_raw_samples(model, program, logs, samples)
            for format, net in (integer or {}).items():
                _probe_integers(model, net, format, test, compiler, folder, name)
                with host_program(compiler, folder, name, format) as program:
                    replay = test.judge(f"C, {format}", test.answers(program.replay), math.inf)
                size = model.in_integers(format, net).constant_bytes
                integer_replays[format] = IntegerReplay(**dict(replay), constant_bytes=size)
    return ExportCheck(
        name=name,
        rows=test.row_count,
        tolerance_mv=tolerance_mv(model.spec.number_format),
        replays=replays,
        integer=integer_replays,
        raw_rate=raw_rate,
        compiler=compiler.version() if compiler else None,
        footprint=footprint,
    )


def _probe_integers(
    model: VoltageModel,
    net: IntegerNet,
    variant: str,
    test: ReplayedLogs,
    compiler: Compiler,
    folder: Path,
    name: str,
) -> None:
    with integer_probe(compiler, folder, name, variant) as probe:
        for log, rows in test.logs.items():
            for features in np.array_split(model.features(rows), len(rows) // ROWS_AT_ONCE + 1):
                expected = net.run(model.chain_inputs(features))
                if not np.array_equal(probe.run(features, expected.shape[1]), expected):
                    format = variant or model.spec.number_format
                    raise mismatch(f"The {format} C differs from its reference on {log}.")
