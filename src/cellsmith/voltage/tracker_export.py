"""The declaration of the tracker's C, and its check and scores on the test logs."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd

from cellsmith.bundle.engines import load_model
from cellsmith.bundle.inputs import with_possible_soc
from cellsmith.bundle.model_part import ModelPart
from cellsmith.bundle.sources import c_folder, c_on_disk
from cellsmith.bundle.stepped import BENCH_STEPS
from cellsmith.bundle.storage import open_bundle
from cellsmith.cell.drivers import (
    replay_records,
    step_driver,
    step_statuses,
    tracker_driver,
    tracker_records,
)
from cellsmith.cell.model import VoltageModel
from cellsmith.cell.tracker import Evidence, Track, TrackingSettings, steps_ahead, track
from cellsmith.common.arrays import FloatArray, IntArray
from cellsmith.common.records import Record
from cellsmith.embedded.exportable import Case, Driver, Entry, Status
from cellsmith.embedded.host import host_program
from cellsmith.embedded.settings import DeviceSettings
from cellsmith.embedded.tolerance import TOLERANCE_MV, TRACKING_TOLERANCE_SHARE
from cellsmith.embedded.toolchain import Compiler, host_compiler
from cellsmith.learning.kalman import LARGEST_ERROR_V
from cellsmith.partitions.tables import Tables, select
from cellsmith.reporting.errors import Errors, summarise_errors
from cellsmith.voltage.aged import tracker_of
from cellsmith.voltage.generator import tracking_files
from cellsmith.voltage.scoring.predictions import scored_errors_mv
from cellsmith.voltage.tracker_fit import HORIZONS_S

# With no compiler the filter goes row by row in Python, so a large campaign is sampled.
MOST_LOGS = 32
MOST_ROWS_A_LOG = 40_000
MOST_STEPS_A_ROW = 10  # A longer look ahead is replayed in C from only some of the rows.
KNOWN_ERROR_V = 0.02  # By which the self-test's cell is above the model.


@dataclass(frozen=True)
class TrackerExport(ModelPart):
    title = "tracker"
    remedy = "The model can go without it: set export.tracking to false."

    settings: TrackingSettings
    most_steps: int = 0  # That its driver can look ahead.

    @classmethod
    def of_folder(cls, folder: Path) -> Self:
        bundle = open_bundle(folder, cls.target)
        return cls(load_model(bundle), bundle.manifest.name, tracker_of(bundle))

    def c_folder(self, folder: Path, variant: str = "", others: Iterable[str] = ()) -> Path:
        return c_folder(open_bundle(folder, self.target), True, variant, others)

    @property
    def driver(self) -> Driver:
        voltage = replace(self.voltage, tolerance=TOLERANCE_MV)
        return tracker_driver(self.name, voltage, most_steps=self.most_steps)

    @property
    def constant_bytes(self) -> int:
        return self.settings.constant_bytes

    def files(self) -> dict[str, str]:
        return tracking_files(self.model, self.name, self.settings)

    def case(self, log: str, rows: pd.DataFrame) -> Case:
        seen = Evidence.of(self.spec, rows, self.model.predict(rows))
        case = self.case_of(log, rows, track([(seen, self.settings)])[0])
        # An integer model's rounding shows in its voltage, and again in the next correction.
        return case.within(2 * self.voltage.tolerance if self.model.integer else None)

    def known_case(self) -> Case:
        rows = self.known_rows()
        voltage_v = self.model.in_floats().predict(rows).round(4) + KNOWN_ERROR_V
        return self.case("the self-test", rows.assign(voltage_v=voltage_v, measured=True))

    def entries(self, device: DeviceSettings) -> Sequence[Entry]:
        single = replace(self.driver, values={**self.driver.values, "measures_itself": True})
        records = np.pad(self.bench_records(BENCH_STEPS), [(0, 0), (0, 3)])
        pack, starters = self.pack_bench(device.cells, tracking=True), ("init", "tracker_init")
        return [
            Entry("track", single, records, starters=starters),
            Entry("track_pack", *pack, device.cells, starters),
        ]

    def case_of(self, log: str, rows: pd.DataFrame, one: Track, steps: int = 1) -> Case:
        """The case of `track`, or with more steps than one, of `look_ahead`."""
        seen, ends, ahead_v = one.evidence, _plan_ends(one, steps), one.forecast_v(steps)
        statuses, (expected, extra) = step_statuses(self.spec, rows), np.zeros((2, len(rows), 2))
        if steps == 1:
            beyond_v = np.abs(seen.measured_v - seen.model_v) - LARGEST_ERROR_V
            statuses[beyond_v > 0] = Status.OUT_OF_RANGE
            extra[:, 1] = np.abs(beyond_v) < self.voltage.tolerance / self.voltage.per_unit
        worst = pd.Series(statuses).rolling(steps).max()
        expected[ends] = np.column_stack([ahead_v, worst])[ends]
        largest_v = np.maximum.accumulate(np.abs(ahead_v - seen.model_v))
        extra[:, 0] = TRACKING_TOLERANCE_SHARE * largest_v
        records = tracker_records(self.spec, rows, steps if steps > 1 else 0, ends)
        return Case.of(self.driver, log, rows, records, expected, extra)


@dataclass(frozen=True)
class Tracked:
    model: VoltageModel
    settings: TrackingSettings


class TrackingScore(Record):
    settings: TrackingSettings
    open_loop: Errors  # On the same rows.
    ahead: dict[str, Errors]  # By horizon, such as "10s".


class TrackingCheck(Record):
    exported: str
    baseline: str | None
    models: dict[str, TrackingScore]
    constant_bytes: int
    largest_difference_mv: float | None  # Of the C from Python. None with no compiler.

    def metrics(self) -> dict[str, float]:
        roles = {"tracking": self.exported, "baseline_tracking": self.baseline}
        metrics = {
            f"{role}_{horizon}_{figure}": getattr(errors, figure)
            for role, candidate in roles.items()
            if candidate
            for horizon, errors in self.models[candidate].ahead.items()
            for figure in ("mae_mv", "p95_mv")
        }
        if self.largest_difference_mv is not None:
            metrics["tracking_difference_mv"] = self.largest_difference_mv
        return metrics


def sampled(logs: Tables) -> Tables:
    return select(logs, list(logs)[:: math.ceil(len(logs) / MOST_LOGS)])


def _first_rows(rows: pd.DataFrame) -> pd.DataFrame:
    """The start of a log, or of a test block with some of the rows that lead up to it."""
    first = max(int(rows["measured"].to_numpy().argmax()) - MOST_ROWS_A_LOG // 4, 0)
    return rows.iloc[first : first + MOST_ROWS_A_LOG].reset_index(drop=True)


def check_tracking(
    tracked: Mapping[str, Tracked],
    exported: str,
    baseline: str | None,
    code: Mapping[str, bytes],
    name: str,
    logs: Tables,
) -> TrackingCheck:
    """Raises if the C is off. Wherever the C was replayed, it is its answers that are scored."""
    spec, compiler = tracked[exported].model.spec, host_compiler()
    test = {log: with_possible_soc(_first_rows(rows), spec) for log, rows in sampled(logs).items()}
    horizons = {f"{ahead_s:g}s": steps_ahead(ahead_s, spec.period_s) for ahead_s in HORIZONS_S}
    scores, difference_mv = {}, None
    with c_on_disk(code) as folder:
        for candidate, one in tracked.items():
            in_c = compiler if candidate == exported else None
            voltages_v = _open_loop_v(one.model, test, in_c, folder, name)
            seen = map(Evidence.of, [one.model.spec] * len(test), test.values(), voltages_v)
            tracks = track([(evidence, one.settings) for evidence in seen])
            ahead_v = {n: [t.forecast_v(n) for t in tracks] for n in {1, *horizons.values()}}
            if in_c:
                export = TrackerExport(one.model, name, one.settings, max(ahead_v))
                difference_mv = _replay(export, in_c, folder, test, tracks, ahead_v)
            scores[candidate] = TrackingScore(
                settings=one.settings,
                open_loop=_errors(test, voltages_v),
                ahead={label: _errors(test, ahead_v[steps]) for label, steps in horizons.items()},
            )
    return TrackingCheck(
        exported=exported,
        baseline=baseline,
        models=scores,
        constant_bytes=tracked[exported].settings.constant_bytes,
        largest_difference_mv=difference_mv,
    )


def _open_loop_v(
    model: VoltageModel, logs: Tables, compiler: Compiler | None, folder: Path, name: str
) -> list[FloatArray]:
    if not (model.integer and compiler):
        return [model.predict(rows) for rows in logs.values()]
    # Integer C may round otherwise than Python, which must not hide a fault in the tracker.
    with host_program(compiler, folder, step_driver(name)) as program:
        return [program.predict(replay_records(model.spec, rows))[:, 0] for rows in logs.values()]


def _replay(
    export: TrackerExport,
    compiler: Compiler,
    folder: Path,
    logs: Tables,
    tracks: Sequence[Track],
    ahead_v: Mapping[int, list[FloatArray]],
) -> float:
    """Puts the C's answers into `ahead_v`, and gives the most that one was changed by, in mV."""
    runs = [(log, one, steps) for steps in ahead_v for log, one in zip(logs, tracks, strict=True)]
    cases = (export.case_of(log, logs[log], one, steps) for log, one, steps in runs)
    with host_program(compiler, folder, export.driver) as program:
        found = export.replay(cases, {"C": program.answer}, lambda _, answers: answers[:, 0])["C"]
    forecasts_v = chain.from_iterable(ahead_v.values())
    for (_, one, steps), forecast_v, answers_v in zip(runs, forecasts_v, found.scores, strict=True):
        ends = _plan_ends(one, steps)
        forecast_v[ends] = answers_v[ends]
    return found.largest_difference


def _plan_ends(one: Track, steps: int) -> IntArray:
    """The rows that the C is asked for."""
    return np.flatnonzero(one.evidence.age >= steps - 1)[:: math.ceil(steps / MOST_STEPS_A_ROW)]


def _errors(logs: Tables, voltages_v: list[FloatArray]) -> Errors:
    return summarise_errors(list(map(scored_errors_mv, logs.values(), voltages_v)))
