"""Shows that the exported C and ONNX give what PyTorch gives, at every row of the test logs."""

import math
from collections.abc import Mapping
from contextlib import AbstractContextManager, ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np

from cellsmith.bundle.inputs import with_possible_soc
from cellsmith.bundle.manifest import ONNX
from cellsmith.bundle.onnx_engine import run_onnx_by_log
from cellsmith.bundle.sources import c_on_disk
from cellsmith.cell.model import VoltageModel
from cellsmith.cell.net import Net
from cellsmith.common.errors import CellsmithError
from cellsmith.common.records import Record
from cellsmith.embedded.exportable import Driver, Engine, Output
from cellsmith.embedded.footprint import Footprint
from cellsmith.embedded.host import HostProgram, built, host_engines, host_program
from cellsmith.embedded.toolchain import Compiler, host_compiler
from cellsmith.learning.integer import IntegerNet
from cellsmith.partitions.tables import Tables
from cellsmith.power.export import PowerCheck
from cellsmith.reporting.errors import Errors, summarise_errors
from cellsmith.voltage.export import VoltageExport
from cellsmith.voltage.held_check import HeldReplay, check_held
from cellsmith.voltage.raw_rate import at_raw_rate
from cellsmith.voltage.scoring.predictions import scored_errors_mv
from cellsmith.voltage.tracker_export import TrackingCheck

ROWS_AT_ONCE = 100_000


class Replay(Record):
    largest_difference_mv: float  # From PyTorch.
    errors: Errors  # Against the measured voltage.


class RawRateReplay(Replay):
    dt_s: float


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
    held: HeldReplay | None = None

    @property
    def c_checked(self) -> bool:
        return self.compiler is not None

    @property
    def largest_difference_mv(self) -> float:
        return max(one.largest_difference_mv for one in self.replays.values())

    def metrics(self) -> dict[str, float]:
        """The figures to compare between runs."""
        others = {**self.integer, "raw_rate": self.raw_rate, "held": self.held}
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
    logs: Tables,
    integer: Mapping[str, IntegerNet] | None = None,
    samples: Tables | None = None,
) -> ExportCheck:
    """Raises if any engine is off. With no compiler only the ONNX is checked.

    `samples` has the logs as they were before resampling.
    """
    export, compiler, raw_rate = VoltageExport(model, name), host_compiler(), None
    held = (with_possible_soc(rows, model.spec) for rows in logs.values())
    onnx_v = run_onnx_by_log(code[ONNX], model.spec, held)
    engines: dict[str, Engine] = {"ONNX": lambda _: next(onnx_v)[:, None]}
    variants, replays = export.in_integers(integer or {}) if compiler else {}, {}
    if model.integer:  # The ONNX is in floats, whatever the C is in.
        replays, engines = _scored(replace(export, model=model.in_floats()), logs, engines), {}
    sizes = Footprint(constant_bytes=export.constant_bytes, state_bytes=model.state_bytes)
    with c_on_disk(code) as folder, ExitStack() as stack:
        footprint = sizes.measured(compiler, folder, name)
        engines |= stack.enter_context(host_engines(compiler, folder, export.driver))
        if compiler:
            for variant, one in {"": export, **variants}.items():
                _probe_integers(one, variant, logs, compiler, folder)
            for variant in variants:
                program = host_program(compiler, folder, export.driver, variant)
                engines[f"C, {variant}"] = stack.enter_context(program).answer
        replays |= _scored(export, logs, engines, {f"C, {one}": math.inf for one in variants})
        if compiler and samples is not None and (raw := at_raw_rate(model, logs, samples)):
            faster, dt_s = replace(export, model=raw[0]), raw[0].spec.period_s
            (replay,) = _scored(faster, raw[1], {f"C at {dt_s:g} s": engines["C"]}).values()
            raw_rate = RawRateReplay(**dict(replay), dt_s=dt_s)
        held_replay = check_held(export, logs, compiler, folder)
    integer_replays = {
        name: IntegerReplay(**dict(replays.pop(f"C, {name}")), constant_bytes=one.constant_bytes)
        for name, one in variants.items()
    }
    return ExportCheck(
        name=name,
        rows=sum(map(len, logs.values())),
        tolerance_mv=export.voltage.tolerance,
        replays=replays,
        integer=integer_replays,
        raw_rate=raw_rate,
        compiler=compiler.version() if compiler else None,
        footprint=footprint,
        held=held_replay,
    )


def _scored(
    export: VoltageExport,
    logs: Tables,
    engines: Mapping[str, Engine],
    tolerances_mv: Mapping[str, float] | None = None,
) -> dict[str, Replay]:
    """Checks each engine, and scores its voltages against the measured ones."""
    found = export.replay(
        export.cases(logs),
        engines,
        lambda case, answers: scored_errors_mv(case.rows, answers[:, 0]),
        tolerances_mv,
    )
    return {
        name: Replay(
            largest_difference_mv=one.largest_difference, errors=summarise_errors(one.scores)
        )
        for name, one in found.items()
    }


def integer_probe(
    compiler: Compiler, folder: Path, export: VoltageExport, variant: str
) -> AbstractContextManager[HostProgram]:
    """A program that gives the last layer of the model's integer C, for rows of features.

    If the family works out the net's inputs from the features, those follow in each answer.
    """
    net = export.model.net
    layers = list(net.layers().values())
    first, last = layers[0], layers[-1]
    picked = (first.shape[1] - 1) * (type(net).chain_inputs is not Net.chain_inputs)
    inputs = ("feature",) * len(net.features)
    outputs = (*[Output("unit")] * len(last), *[Output("picked")] * picked)
    template = "embedded/templates/drivers/integer_probe"
    values = {"variant": variant, "picked_from": len(last) if picked else None}
    driver = Driver(template, export.name, (), inputs, outputs, values)
    return built(
        compiler,
        driver.inside("embedded/templates/harness/replay.c", hosted=True),
        folder,
        [],
        len(outputs),
    )


def _probe_integers(
    export: VoltageExport, variant: str, logs: Tables, compiler: Compiler, folder: Path
) -> None:
    """Holds a model's integer layers to their reference, bit for bit."""
    model = export.model
    if model.integer is None:
        return
    with integer_probe(compiler, folder, export, variant) as probe:
        for log, rows in logs.items():
            table = model.features(with_possible_soc(rows, model.spec))
            for features in np.array_split(table, len(rows) // ROWS_AT_ONCE + 1):
                # Inputs that are worked out may differ in their last bit, so the C's own are used.
                # The check of the voltage holds those to Python's.
                found, picked = np.hsplit(probe.run(features), [len(model.net.layers()["output"])])
                if not np.array_equal(
                    found, model.integer.run(picked if picked.size else features)
                ):
                    raise CellsmithError(
                        f"The {model.spec.number_format} C differs from its reference on {log}. "
                        f"{export.remedy}"
                    )
