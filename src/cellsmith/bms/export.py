"""The declaration of a pack estimator's C, and the check of its C and ONNX on the test logs."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd

from cellsmith.bms.along_log import series_of, steps_of, with_lead_in
from cellsmith.bms.drivers import pack_driver, pack_records
from cellsmith.bms.estimator import PackEstimator
from cellsmith.bms.faults import AlarmLimits
from cellsmith.bms.foxbms import foxbms_files
from cellsmith.bms.generator import generate_bms_c
from cellsmith.bms.spec import MOST_CELLS, PackConfig
from cellsmith.bms.target import BmsInputs, refuse_unusable
from cellsmith.bundle.engines import load_model
from cellsmith.bundle.inputs import read_rows
from cellsmith.bundle.manifest import C_FOLDER, ONNX
from cellsmith.bundle.onnx_engine import OnnxStep, run_segments
from cellsmith.bundle.parts import Part, RawLog, Stream
from cellsmith.bundle.sources import c_on_disk
from cellsmith.bundle.storage import open_bundle
from cellsmith.common.arrays import SECONDS_PER_HOUR, FloatArray
from cellsmith.common.errors import InputError
from cellsmith.common.records import Record
from cellsmith.embedded.exportable import STATUS, Case, Driver, Engine, Entry, Output
from cellsmith.embedded.firmware import shipped_files
from cellsmith.embedded.host import host_engines
from cellsmith.embedded.settings import DeviceSettings
from cellsmith.embedded.tolerance import SOC_STD_SHARE
from cellsmith.embedded.toolchain import host_compiler
from cellsmith.soc.estimators.inputs import SocInputs
from cellsmith.soc.estimators.spec import POINTS

# How far the C, in float32, may be from Python over a whole log. An SOC is held to so many points.
# Any other output is held to a share of its own size and of its largest in the log.
TOLERANCE_POINTS, TOLERANCE_SHARE = 0.05, 0.002
# The usable SOC never jumps, so a small difference in where the cell cuts off lasts in it.
USABLE_TOLERANCE_POINTS = 0.25
# Rounding can tip a decision, such as a flag's, into the next step. So in this share of a log's
# steps the flags may differ, and the rest by so many times its tolerance.
TIPPED_SHARE, TIPPED_FACTOR = 0.01, 20.0
FLOOR_C_RATE = 0.1
BITS = ("flags", "cell_alarms")
OFF_S = 600.0  # Of the key cycles that are put into a log.
ONNX_STEPS = 1000  # Of each log. ONNX Runtime takes far longer over a step than the C does.
KNOWN_CELLS, KNOWN_STEPS = 4, 24
CELLS_A_PROBE, BLEED_C_RATE = 6, 0.02
# By the first input of the benchmark's records.
BENCH_CALLS = ("tick", "init", "watch", "save", "resume")
START_PERIODS, BENCH_PERIODS = 3, 30


class PackCase(Case):
    def given(self, answers: FloatArray) -> Self:
        """The bounds are wider in the few steps in which a decision may have been tipped."""
        width, flags = answers.shape[1], [one.name in BITS for one in self.driver.outputs]
        within = (answers >= self.low[:, :width]) & (answers <= self.high[:, :width])
        tipped = ~within.all(axis=1, keepdims=True)
        if tipped.mean() > TIPPED_SHARE:
            return self
        more = (TIPPED_FACTOR - 1) * (self.high - self.expected)
        more[:, flags] = np.inf
        more = np.where(tipped, more, 0.0)
        return replace(self, low=self.low - more, high=self.high + more)


@dataclass(frozen=True)
class BmsExport(Part[pd.DataFrame]):
    target = "bms"
    title = "pack estimator"

    pack: PackEstimator
    name: str

    @classmethod
    def of_folder(cls, folder: Path) -> Self:
        bundle = open_bundle(folder, cls.target)
        return cls(load_model(bundle), bundle.manifest.name)

    @cached_property
    def spec(self) -> SocInputs:
        return BmsInputs.of(self.pack.mean_cell.spec)

    @property
    def period_s(self) -> float:
        return self.spec.period_s

    @property
    def driver(self) -> Driver:
        return self._driver(self.pack.config)

    @property
    def constant_bytes(self) -> int:
        return self.pack.constant_bytes

    def files(self) -> dict[str, str]:
        return generate_bms_c(self.pack, self.name)

    def cases(self, logs: Mapping[str, pd.DataFrame]) -> Iterator[Case]:
        """Each log whole, with a key cycle soon after its start and another in its middle."""
        for log, rows in logs.items():
            steps = steps_of(with_lead_in(rows), self.spec)
            refuse_unusable(steps, self.spec, log)
            middle = len(steps) // 2
            cycled = np.isin(np.arange(len(steps)), [middle, min(middle, ONNX_STEPS // 2)])
            steps["off_s"] += OFF_S * (cycled & (middle > 0))
            yield self._case(log, steps, series_of(steps), self.pack.config)

    def stream(self, folder: Path, log: RawLog) -> Stream:
        rows, warnings = read_rows(log.path, self.spec, log.options, log.temperature_c)
        steps = steps_of(rows, self.spec)
        refuse_unusable(steps, self.spec, str(log.path))
        steps = steps.iloc[: log.rows]
        case = self._case(str(log.path), steps, series_of(steps), self.pack.config)
        return Stream(case, tuple(warnings), float(case.expected[0, 0]))

    def known_case(self) -> Case:
        config = self.pack.config.changed(cells=KNOWN_CELLS, probes=2, alarms=AlarmLimits())
        series = self._made_up(config, KNOWN_STEPS, self.period_s)
        series["off_s"][2 * KNOWN_STEPS // 3] = OFF_S
        rows = pd.DataFrame({"time_s": np.arange(KNOWN_STEPS) * self.period_s})
        return self._case("the self-test", rows, series, config)

    def entries(self, device: DeviceSettings) -> Sequence[Entry]:
        """A start, a key cycle and then steady running, with one public call in each record."""
        if device.rate_hz not in (None, 1 / self.period_s):
            raise InputError(
                f"The pack estimator renews its estimates every {self.period_s:g} s. Leave out "
                "--rate-hz (export.rate_hz); --task-hz is the rate of its ticks."
            )
        config = bench_config(self.pack.config, device.cells)
        ticks = max(round(device.task_hz * self.period_s), 1)
        start, count = START_PERIODS * ticks, (2 * START_PERIODS + BENCH_PERIODS) * ticks
        records = pack_records(
            self._made_up(config, count, self.period_s / ticks), config, self.period_s
        )
        records[:, 0], records[:, 1] = BENCH_CALLS.index("tick"), OFF_S
        init, watch, save, resume = (
            np.r_[call, records[0, 1:]] for call in range(1, len(BENCH_CALLS))
        )
        driver = pack_driver(self.name, config)
        values = {**driver.values, "calls": BENCH_CALLS}
        entry = Entry(
            "tick",
            replace(driver, template="bms/templates/bench", outputs=(STATUS,), values=values),
            [init, watch, *records[:start], save, init, watch, resume, *records[start:]],
            config.cells,
            starters=(*BENCH_CALLS[1:], "read_cell"),
            title="bms",
            rare_calls=5 + 2 * start,
            ticks=ticks,
            also_watched=("init", "watch", "resume"),
            memory={"cells": "bench_cells", "alarms": "bench_watches", "pack": "bench_pack"},
        )
        return [entry]

    def _driver(self, config: PackConfig) -> Driver:
        driver, points = pack_driver(self.name, config), {"usable_soc": USABLE_TOLERANCE_POINTS}
        outputs = tuple(
            Output(one.name, "points", POINTS, points.get(one.name, TOLERANCE_POINTS))
            if "soc" in one.name
            else one
            for one in driver.outputs
        )
        return replace(driver, outputs=outputs)

    def _case(
        self, log: str, rows: pd.DataFrame, series: Mapping[str, FloatArray], config: PackConfig
    ) -> Case:
        driver = self._driver(config)
        found = self.pack.run(series, config)
        expected = as_answers(driver, found)
        size, floors = np.abs(expected), np.array([self._floor(one) for one in driver.outputs])
        # A time is enormous at rest, so its largest is no measure of it.
        largest = size.max(axis=0) * [not one.name.startswith("time_to") for one in driver.outputs]
        extra = TOLERANCE_SHARE * (size + np.maximum(largest, floors)) * (floors > 0)
        is_soc = [one.unit == "points" for one in driver.outputs]
        extra += SOC_STD_SHARE * np.outer(found["soc_std"], is_soc)
        records = pack_records(series, config, self.period_s)
        return PackCase.of(driver, log, rows, records, expected, extra)

    def _floor(self, output: Output) -> float:
        """The least that an output's largest is taken to be. It is 0 for one with no share."""
        if output.unit or output.name in ("status", *BITS):
            return 0.0
        amperes, volts = FLOOR_C_RATE * self.spec.capacity_ah, self.pack.config.max_v
        by_unit = {"a": amperes, "ah": amperes, "w": amperes * volts, "wh": amperes * volts}
        return (by_unit | {"s": SECONDS_PER_HOUR, "c": 10.0}).get(output.name.split("_")[-1], 0.1)

    def _made_up(self, config: PackConfig, count: int, dt_s: float) -> dict[str, FloatArray]:
        """A drive of cells that differ in SOC and resistance. Every other one is being bled."""
        spec, random, time_s = self.spec, np.random.default_rng(0), np.arange(count) * dt_s
        period = (time_s / self.period_s + 1e-9).astype(int)
        c_rate = (np.arange(period[-1] + 1) // 2 * 13 % 32) / 32 - 0.7
        drive = pd.DataFrame({"current_a": c_rate * spec.capacity_ah, "segment": 0})
        drive["current_a"] = drive["current_a"].clip(*np.multiply(spec.ranges["current_a"], 0.9))
        counted = drive["current_a"].cumsum() * self.period_s / SECONDS_PER_HOUR / spec.capacity_ah
        drive["soc"] = 0.6 + counted
        drive["temperature_c"] = np.mean(spec.ranges.get("temperature_c", 25.0))
        drop_v = self.pack.mean_cell.model.predict(drive) - spec.ocv(drive["soc"].to_numpy())
        soc = drive["soc"].to_numpy()[period, None] + random.normal(0, 0.01, config.cells)
        voltage_v = spec.ocv(soc) + drop_v[period, None] * random.normal(1, 0.05, config.cells)
        probes_c = drive["temperature_c"].iloc[0] + random.uniform(-0.5, 0.5, config.probes)
        bleed_a = -BLEED_C_RATE * spec.capacity_ah * (np.arange(config.cells) % 2)
        series = {
            "off_s": np.zeros(count),
            "current_a": drive["current_a"].to_numpy()[period],
            "voltage_v": voltage_v + random.normal(0, 0.0005, voltage_v.shape),
            "temperature_c": np.tile(probes_c, (count, 1)),
            "balancing_a": np.tile(bleed_a, (count, 1)),
        }
        return {name: one.round(4) for name, one in series.items()} | {"dt_s": np.full(count, dt_s)}


def bench_config(config: PackConfig, cells: int) -> PackConfig:
    """A pack with everything on."""
    if cells > MOST_CELLS:
        raise InputError(f"The pack estimator takes up to {MOST_CELLS:,} cells. Give fewer.")
    return config.changed(
        cells=cells, probes=math.ceil(cells / CELLS_A_PROBE), alarms=AlarmLimits()
    )


def as_answers(driver: Driver, found: Mapping[str, FloatArray]) -> FloatArray:
    """Outputs by name as the rows that the driver answers with, of which none is refused."""
    names = dict.fromkeys(one.name for one in driver.outputs[:-1])
    columns = [found["status" if name == "flags" else name] for name in names]
    return np.column_stack([*columns, np.zeros(len(columns[0]))])


def bms_code_files(pack: PackEstimator, name: str) -> dict[str, bytes]:
    """The module's code, by each file's path in the bundle."""
    c_files = shipped_files(BmsExport(pack, name))
    return {
        ONNX: pack.onnx().SerializeToString(),
        **{f"{C_FOLDER}/{path}": content for path, content in c_files.items()},
        **{f"{C_FOLDER}/foxbms/{path}": text.encode() for path, text in foxbms_files(pack).items()},
    }


class BmsReplay(Record):
    steps: int
    largest_difference_points: float  # Of the SOC, from Python's.
    tipped_steps: int  # Those in which an output was beyond its usual tolerance.


class BmsExportCheck(Record):
    name: str
    outputs: tuple[str, ...]  # Those of the ONNX.
    constant_bytes: int
    replays: dict[str, BmsReplay]
    compiler: str | None  # None if there was none, and the C is unchecked.

    @property
    def c_checked(self) -> bool:
        return self.compiler is not None

    @property
    def largest_difference_points(self) -> float:
        return max(one.largest_difference_points for one in self.replays.values())

    def metrics(self) -> dict[str, float]:
        """The figures to compare between runs."""
        return {"export_difference_points": self.largest_difference_points}


def check_bms_code(
    pack: PackEstimator, code: Mapping[str, bytes], name: str, logs: Mapping[str, pd.DataFrame]
) -> BmsExportCheck:
    """Raises if any output of any engine is off. With no compiler the C is left unchecked."""
    export, compiler = BmsExport(pack, name), host_compiler()
    openings: list[Case] = []

    def noting_openings() -> Iterator[Case]:
        for case in export.cases(logs):
            openings.append(case.head(ONNX_STEPS))
            yield case

    with c_on_disk(code) as folder, host_engines(compiler, folder, export.driver) as engines:
        found = export.replay(noting_openings(), engines, _tipped_steps)
    step = OnnxStep(code[ONNX], export.spec)
    outputs = run_segments(step, [case.rows.assign(segment=0) for case in openings])
    answers = as_answers(export.driver, dict(zip(step.outputs, outputs.T, strict=True)))
    by_log = iter(np.split(answers, np.cumsum([len(case.rows) for case in openings])[:-1]))
    onnx: dict[str, Engine] = {"ONNX": lambda _: next(by_log)}
    found |= export.replay(openings, onnx, _tipped_steps)
    return BmsExportCheck(
        name=name,
        outputs=tuple(step.outputs),
        constant_bytes=pack.constant_bytes,
        replays={
            engine: BmsReplay(
                steps=one.rows,
                largest_difference_points=one.largest_difference,
                tipped_steps=sum(one.scores),
            )
            for engine, one in found.items()
        },
        compiler=compiler.version() if compiler else None,
    )


def _tipped_steps(case: Case, answers: FloatArray) -> int:
    return int(((answers < case.low) | (answers > case.high)).any(axis=1).sum())
