"""What the declarations of C that is stepped once a period share: cases, and benchmark inputs."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from cellsmith.bundle.parts import Part, RawLog, Stream
from cellsmith.bundle.prediction import predict_log
from cellsmith.bundle.storage import open_bundle
from cellsmith.cell.drivers import replay_records, step_statuses, with_pack
from cellsmith.cell.spec import InputSpec
from cellsmith.common.arrays import FloatArray
from cellsmith.embedded.exportable import STATUS, Case, Driver, Entry
from cellsmith.embedded.settings import DeviceSettings
from cellsmith.signals.features import SIGNALS

KNOWN_STEPS = 64
KNOWN_CELLS = 7  # A block of cells, and one left over.
BENCH_STEPS = 50


class SteppedPart(Part[pd.DataFrame]):
    """A part that is given a log's resampled rows."""

    @property
    @abstractmethod
    def spec(self) -> InputSpec:
        """What it reads."""

    @abstractmethod
    def case(self, log: str, rows: pd.DataFrame) -> Case:
        """What Python answers to the rows."""

    @property
    def period_s(self) -> float:
        return self.spec.period_s

    def cases(self, logs: Mapping[str, pd.DataFrame]) -> Iterator[Case]:
        return (self.case(log, rows) for log, rows in logs.items())

    def stream(self, folder: Path, log: RawLog) -> Stream:
        how = log.initial_soc, log.options, log.temperature_c
        read = predict_log(open_bundle(folder, self.target), log.path, "python", *how)
        case = self.case(str(log.path), read.inputs.iloc[: log.rows])
        return Stream(case, read.warnings, read.start_soc)

    def entries(self, device: DeviceSettings) -> Sequence[Entry]:
        driver, records = self.pack_bench(device.cells)
        rate_hz = device.rate_hz or 1 / self.period_s
        ticks = min(max(int(device.task_hz / rate_hz + 1e-9), 1), device.cells)
        slices = (np.r_[records[-1, :3], tick, ticks, records[-1, 5:]] for tick in range(ticks))
        spread = Entry("step_slice", driver, slices)
        return [
            Entry("step", self.driver, self.bench_records(BENCH_STEPS)),
            Entry("step_pack", driver, records, device.cells, spread=spread),
        ]

    def step_case(self, log: str, rows: pd.DataFrame, outputs: FloatArray) -> Case:
        """The step driver's case, from what Python gives for each row."""
        expected = np.column_stack([outputs, step_statuses(self.spec, rows)])
        return Case.of(self.driver, log, rows, replay_records(self.spec, rows), expected)

    def known_step_case(self, rows: pd.DataFrame) -> Case:
        """The case of these rows, which every cell of a small pack must answer alike."""
        case = self.case("the self-test", rows)
        columns = [*range(len(case.driver.outputs) - 1), *[0] * KNOWN_CELLS, -1, -1]
        driver = with_pack(case.driver, KNOWN_CELLS)
        return Case.of(driver, case.log, rows, case.records, case.expected[:, columns])

    def bench_ranges(self) -> Mapping[str, tuple[float, float]]:
        """Where the benchmark's readings are drawn from."""
        return self.spec.ranges

    def bench_records(self, count: int) -> FloatArray:
        """Random records of the step driver. Only the first starts the cell."""
        random, ranges = np.random.default_rng(0), self.bench_ranges()
        drawn = {s: random.uniform(*ranges.get(s, (0, 0)), count) for s in (*SIGNALS, "voltage_v")}
        return replay_records(self.spec, pd.DataFrame(drawn).assign(segment=0))

    def pack_bench(
        self, cells: int, tracking: bool = False, holding: bool = False
    ) -> tuple[Driver, FloatArray]:
        """The driver of a whole pack, and the records of two steps."""
        arrays = ("temperature_c", "given", "first_current_a")
        inputs = (
            "starts",
            "dt_s",
            "current_a",
            "tick",
            "ticks",
            *np.repeat(arrays, cells).tolist(),
        )
        values = {"cells": cells, "tracking": tracking, "holding": holding}
        driver = replace(
            self.driver,
            template="cell/templates/drivers/pack_bench",
            inputs=inputs,
            outputs=(STATUS,),
            values=values,
        )
        _, dt_s, current_a, temperature_c, given = self.bench_records(cells).T
        # A filter passes over readings that never change, which is a short cut.
        heads = [(1, dt_s[0], current_a[0], 0, 0), (0, dt_s[0], 0.99 * current_a[0], 0, 0)]
        return driver, np.array([np.r_[head, temperature_c, given, current_a] for head in heads])
