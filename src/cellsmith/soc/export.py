"""The declaration of an SOC estimator's C, and the check of its C and ONNX on the test logs."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd

from cellsmith.bundle.engines import load_model
from cellsmith.bundle.manifest import ONNX
from cellsmith.bundle.onnx_engine import OnnxStep, run_segments
from cellsmith.bundle.sources import c_on_disk
from cellsmith.bundle.stepped import KNOWN_STEPS, SteppedPart
from cellsmith.bundle.storage import open_bundle
from cellsmith.cell.drivers import step_driver
from cellsmith.common.arrays import FloatArray
from cellsmith.common.records import Record
from cellsmith.embedded.exportable import Agreement, Case, Driver, Engine, Output, Status
from cellsmith.embedded.footprint import Footprint
from cellsmith.embedded.host import host_engines
from cellsmith.embedded.tolerance import SOC_STD_SHARE, SOC_TOLERANCE
from cellsmith.embedded.toolchain import host_compiler
from cellsmith.soc import mcmaster
from cellsmith.soc.engines import run_python
from cellsmith.soc.estimators.estimator import Estimator
from cellsmith.soc.estimators.inputs import READINGS, SocInputs
from cellsmith.soc.estimators.spec import POINTS
from cellsmith.soc.generator import generate_soc_c
from cellsmith.soc.target import in_runs, refuse_unusable
from cellsmith.voltage.scoring.predictions import scored_rows

MCMASTER_ROWS = 1000
OFFSET_C_RATE = 0.1
FAULT_ROWS = 5
# Shares of the OCV curve's span: the self-test's drop at 1 C, and the benchmark's reach.
KNOWN_DROP_SHARE, BENCH_REACH_SHARE = 0.03, 0.15


@dataclass(frozen=True)
class SocExport(SteppedPart):
    target = "soc"
    title = "estimator"

    estimator: Estimator
    name: str

    @classmethod
    def of_folder(cls, folder: Path) -> Self:
        bundle = open_bundle(folder, cls.target)
        return cls(load_model(bundle), bundle.manifest.name)

    @cached_property
    def spec(self) -> SocInputs:
        return SocInputs.of(self.estimator.spec)

    @property
    def driver(self) -> Driver:
        # An offset is judged by the SOC that it would miscount in an hour.
        per_unit = {"current_offset_a": POINTS / self.spec.capacity_ah}
        outputs = [
            Output(name)
            if name == "sensor_fault"
            else Output(name, "points", per_unit.get(name, POINTS), POINTS * SOC_TOLERANCE)
            for name in self.estimator.outputs
        ]
        return step_driver(self.name, outputs)

    @property
    def constant_bytes(self) -> int:
        return self.estimator.constant_bytes

    def files(self) -> dict[str, str]:
        return generate_soc_c(self.estimator, self.name)

    def case(self, log: str, rows: pd.DataFrame) -> Case:
        return self.step_case(log, rows, run_python(self.estimator, rows))

    def step_case(self, log: str, rows: pd.DataFrame, outputs: FloatArray) -> Case:
        """A sensor's fault raises the status. Rounding may move its start or end by a few rows."""
        case = super().step_case(log, rows, outputs)
        if "soc_std" in self.estimator.outputs:
            std_points = POINTS * case.expected[:, self.estimator.outputs.index("soc_std")]
            for i in case.alike:
                more = SOC_STD_SHARE * std_points / case.driver.outputs[i].per_unit
                case.low[:, i] -= more
                case.high[:, i] += more
        if "sensor_fault" in self.estimator.outputs:
            faults, statuses = case.expected[:, -2:].T
            statuses[faults > 0] = Status.OUT_OF_RANGE
            near = pd.DataFrame(case.expected[:, -2:]).rolling(FAULT_ROWS, 1, center=True)
            unsure = (near.max()[0] > near.min()[0]).to_numpy()[:, None]
            case.low[:, -2:] = np.where(unsure, near.min(), case.expected[:, -2:])
            case.high[:, -2:] = np.where(unsure, near.max(), case.expected[:, -2:])
        return case

    def cases(self, logs: Mapping[str, pd.DataFrame]) -> Iterator[Case]:
        """Every log whole, and again from its middle with the current read too high."""
        runs = {log: self._twice(log, rows) for log, rows in logs.items()}
        outputs = run_python(self.estimator, _end_to_end(list(runs.values())))
        ends = list(accumulate(map(len, runs.values())))
        return map(self.step_case, runs, runs.values(), np.split(outputs, ends[:-1]))

    def known_case(self) -> Case:
        """A made-up drive within the trained ranges."""
        sensed, step = self.spec, np.arange(KNOWN_STEPS)
        c_rate = (step // 2 * 13 % 32) / 16 - 1.5
        coldest_c, hottest_c = sensed.ranges.get("temperature_c", (0.0, 0.0))
        drop_v = KNOWN_DROP_SHARE * np.ptp(sensed.ocv.voltage_v) * c_rate
        rows = pd.DataFrame(
            {
                "current_a": c_rate * sensed.capacity_ah,
                "temperature_c": coldest_c + (hottest_c - coldest_c) * (0.5 + 0.001 * step),
                "voltage_v": sensed.ocv(0.6 - 0.001 * step) + drop_v,
            }
        )
        for name in sensed.inputs:
            rows[name] = rows[name].clip(*np.interp((0.05, 0.95), (0, 1), sensed.ranges[name]))
        return self.known_step_case(rows.round(4).assign(segment=0, time_s=step * sensed.period_s))

    def bench_ranges(self) -> Mapping[str, tuple[float, float]]:
        """A real cell's, since a filter passes over a voltage that is far from its model's."""
        curve_v, half_a = self.spec.ocv.voltage_v, self.spec.capacity_ah / 2
        middle_v, reach_v = np.median(curve_v), BENCH_REACH_SHARE * np.ptp(curve_v)
        near_v = (middle_v - reach_v, middle_v + reach_v)
        return {**self.spec.ranges, "voltage_v": near_v, "current_a": (-half_a, half_a)}

    def _twice(self, log: str, resampled: pd.DataFrame) -> pd.DataFrame:
        whole = in_runs(resampled, self.spec)[["time_s", *READINGS, "soc", "segment"]]
        refuse_unusable(whole, self.spec, log)
        later = whole.iloc[len(whole) // 2 :].assign(scored=False)
        later["current_a"] += OFFSET_C_RATE * self.spec.capacity_ah
        return _end_to_end([whole.assign(scored=scored_rows(resampled)), later])


def _end_to_end(runs: list[pd.DataFrame]) -> pd.DataFrame:
    """The runs as one table, in which no two share a segment."""
    firsts = accumulate((rows["segment"].iloc[-1] + 1 for rows in runs[:-1]), initial=0)
    parts = (one.assign(segment=one["segment"] + n) for one, n in zip(runs, firsts, strict=True))
    return pd.concat(parts, ignore_index=True)


class SocReplay(Record):
    largest_difference_points: float  # From Python.
    rmse_points: float  # Against the reference: the mean over the logs that are run whole.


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
    export, compiler = SocExport(estimator, name), host_compiler()
    cases = list(export.cases(logs))
    from_onnx = run_segments(OnnxStep(code[ONNX], export.spec), [case.rows for case in cases])
    by_log = iter(np.split(from_onnx, np.cumsum([len(case.rows) for case in cases])[:-1]))
    onnx: dict[str, Engine] = {"ONNX": lambda _: next(by_log)}
    sizes = Footprint(constant_bytes=export.constant_bytes, state_bytes=estimator.state.size_bytes)
    with c_on_disk(code) as folder, host_engines(compiler, folder, export.driver) as engines:
        footprint = sizes.measured(compiler, folder, name)
        found = export.replay(cases, onnx | engines, _rmse)
    entry_points = None
    if entry := code.get(mcmaster.entry_path(name)):
        first = cases[0].head(min((cases[0].rows["segment"] == 0).sum(), MCMASTER_ROWS))
        run = {"Model.py": lambda case: mcmaster.run_entry(entry, case.rows)[:, None]}
        entry_points = export.replay([first], run)["Model.py"].largest_difference
    return SocExportCheck(
        name=name,
        rows=found["ONNX"].rows,
        tolerance_points=export.driver.outputs[0].tolerance,
        replays={engine: _summary(one) for engine, one in found.items()},
        mcmaster_difference_points=entry_points,
        compiler=compiler.version() if compiler else None,
        footprint=footprint,
    )


def _rmse(case: Case, answers: FloatArray) -> float:
    """NaN for a log that has no scored row."""
    return float(((answers[:, 0] - case.rows["soc"]) ** 2)[case.rows["scored"]].mean() ** 0.5)


def _summary(found: Agreement) -> SocReplay:
    rmse = np.nan_to_num(pd.Series(found.scores).mean())
    return SocReplay(largest_difference_points=found.largest_difference, rmse_points=POINTS * rmse)
