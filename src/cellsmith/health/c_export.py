"""The declaration of the C of the capacity estimator and the capacity table."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd

from cellsmith import __version__
from cellsmith.bundle.parts import Part, RawLog, Stream, header_in
from cellsmith.common.arrays import SECONDS_PER_HOUR, FloatArray
from cellsmith.common.errors import InputError
from cellsmith.embedded.exportable import STATUS, Case, Driver, Entry, Output, Status
from cellsmith.embedded.firmware import shipped_files
from cellsmith.embedded.host import PLAIN_C, HostProgram, program_of_files
from cellsmith.embedded.names import identity
from cellsmith.embedded.rendering import render
from cellsmith.embedded.settings import DeviceSettings
from cellsmith.embedded.toolchain import Compiler
from cellsmith.health import features, small
from cellsmith.health.calls import COLUMNS, Call, calls_of
from cellsmith.health.capacity_table import ONE_CHAMBER_C, CapacityTable
from cellsmith.health.cell import Cell, Phase
from cellsmith.health.cycles import seen_by_vehicle
from cellsmith.health.reading import read_cells
from cellsmith.health.small import VIEWS, CapacityEstimator
from cellsmith.health.storage import open_health_bundle

NO_ESTIMATE = 5
TOLERANCE = 5e-4  # Of the interval's upper end: 1 mAh for a cell of 2 Ah.
ANSWERS = ["capacity_ah", "capacity_low_ah", "capacity_high_ah"]
EDGES_BYTES = 4 * len(features.EDGES_S)
KNOWN_INTERVAL_S = 30.0
KNOWN_DROP_V = 0.1  # Of the self-test's cell, under its load.


class HealthCase(Case):
    place = "call {number:g}, for discharge {discharge:g},"


@dataclass(frozen=True)
class HealthExport(Part[Sequence[Cell]]):
    target = "health"
    title = "capacity estimator"
    remedy = "No bundle was written. Try another compiler in CC, and report this."

    estimator: CapacityEstimator
    table: CapacityTable
    cutoff_v: float
    name: str
    declines_unsteady: bool = True  # The C of version 0.1.0 gives an estimate under any load.

    @classmethod
    def of_folder(cls, folder: Path) -> Self:
        bundle = open_health_bundle(folder)
        manifest = bundle.manifest
        header = header_in(folder, manifest.name)
        declines = header is None or b"mean_square_a2" in header.read_bytes()
        table = manifest.capacity_table
        return cls(bundle.estimator, table, manifest.cutoff_v, manifest.name, declines)

    @property
    def driver(self) -> Driver:
        return _driver(self.name)

    @property
    def constant_bytes(self) -> int:
        return constant_bytes(self.estimator, self.table)

    @property
    def period_s(self) -> float:
        return 1.0

    def files(self) -> dict[str, str]:
        estimator, name = self.estimator, self.name
        values = {
            "version": __version__,
            "constant_bytes": self.constant_bytes,
            "cutoff_v": self.cutoff_v,
            "coverage": small.COVERAGE,
            "models": {view: model.arrays() for view, model in estimator.models.items()},
            "inputs": VIEWS["with_charge"],
            "slopes": features.SLOPES.values(),
            "edges_s": features.EDGES_S,
            "longest_interval_s": features.LONGEST_INTERVAL_S,
            "least_current_a": features.LEAST_CURRENT_A,
            "least_fall_v": features.LEAST_FALL_V,
            "window_v": estimator.window_v,
            "window_uses": features.CHARGE_LASTS_CYCLES,
            "like_current_share": small.LIKE_CURRENT_SHARE,
            "like_temperature_c": small.LIKE_TEMPERATURE_C,
            "most_unsteadiness": estimator.most_unsteadiness,
            "table": self.table,
            "table_margin_c": ONE_CHAMBER_C,
        }
        source = render("health/templates/model.c", name, **values)
        header = render("health/templates/model.h", name, **values, model_id=identity(source))
        return {f"{name}.h": header, f"{name}.c": source}

    def cases(self, logs: Mapping[str, Sequence[Cell]]) -> Iterator[Case]:
        for log, cells in logs.items():
            seen = [seen_by_vehicle(cell, self.estimator.window_v) for cell in cells]
            estimates = self.estimator.estimate(pd.concat(seen, ignore_index=True))
            yield self.case(log, pd.concat(map(calls_of, cells)), estimates)

    def stream(self, folder: Path, log: RawLog) -> Stream:
        cells = read_cells(log.path, log.options, log.temperature_c)
        if not any(phase.kind == "discharge" for cell in cells for phase in cell.phases):
            raise InputError(
                f"{log.path}: it has no discharge. Give a log with one that starts full."
            )
        warnings = tuple(str(finding) for cell in cells for finding in cell.findings)
        return Stream(next(self.cases({str(log.path): cells})), warnings)

    def known_case(self) -> Case:
        cell = self._known_cell()
        estimates = self.estimator.estimate(seen_by_vehicle(cell, self.estimator.window_v))
        return self.case(
            "the self-test", pd.concat([calls_of(cell), self.table_calls(3, 3)]), estimates
        )

    def entries(self, device: DeviceSettings) -> Sequence[Entry]:
        records, starters = self.known_case().records, ("init", "begin_discharge", "begin_charge")
        return [Entry(call, self.driver, records, 1, starters) for call in ("step", "estimate")]

    def table_calls(self, ages: int = 37, temperatures: int = 23) -> pd.DataFrame:
        """Calls on a grid that reaches beyond the capacity table, and misses its knots."""
        known_c = self.table.temperatures_c
        grid = product(
            np.linspace(0, 1.2137 * self.table.cycles[-1], ages),
            np.linspace(known_c[0] - 10.013, known_c[-1] + 10, temperatures),
        )
        return pd.DataFrame([(Call.TABLE, age, 0, at_c, 0) for age, at_c in grid], columns=COLUMNS)

    def case(self, log: str, calls: pd.DataFrame, estimates: pd.DataFrame) -> Case:
        """`estimates` has a row for each `ESTIMATE`. The C gets raw samples, not their features."""
        call = calls["call"].to_numpy()
        asks, looks_up = call == Call.ESTIMATE, call == Call.TABLE
        expected, extra = np.zeros((2, len(calls), len(ANSWERS) + 1))
        extrapolation_factor = estimates["extrapolation_factor"].to_numpy()
        statuses = np.select(
            [estimates["capacity_ah"].isna().to_numpy(), extrapolation_factor > 1],
            [NO_ESTIMATE, Status.OUT_OF_RANGE],
        )
        # On the edge of the trained range either status is right.
        on_the_edge = 0.5 * (np.abs(extrapolation_factor - 1.0005) < 0.0005)
        on_the_edge[statuses == NO_ESTIMATE] = 0.0
        expected[asks] = np.column_stack([estimates[ANSWERS].fillna(0.0), statuses - on_the_edge])
        extra[asks, -1] = on_the_edge
        points = calls.loc[looks_up, ["dt_s", "temperature_c"]].to_numpy(float)
        expected[looks_up, 0] = [self.table.capacity_ah(*point) for point in points]
        expected[looks_up, -1] = [not self.table.covers(*point) for point in points]
        extra[:, :-1] = TOLERANCE * expected[:, :-1].max(axis=1, keepdims=True)
        if not self.declines_unsteady:  # Python then has no answer to hold the C to.
            declined = (statuses == NO_ESTIMATE) & np.isfinite(extrapolation_factor)
            extra[np.flatnonzero(asks)[declined]] = np.inf
        places = {
            "number": np.arange(len(calls)) + 1,
            "discharge": np.cumsum(call == Call.BEGIN_DISCHARGE),
            "time_s": np.cumsum(calls["dt_s"].to_numpy() * (call == Call.STEP)),
        }
        return HealthCase.of(
            self.driver, log, pd.DataFrame(places), calls.to_numpy(), expected, extra
        )

    def check(self, program: HostProgram, calls: pd.DataFrame, estimates: pd.DataFrame) -> float:
        """Raises if the C is off in the calls or in its table. Gives the most that it is, in Ah."""
        case = self.case("the fleet", pd.concat([calls, self.table_calls()]), estimates)
        found = self.replay([case], {"C": program.answer}, lambda _, answers: answers)["C"]
        return float(np.abs(found.scores[0] - case.expected)[:, :-1].max())

    def _known_cell(self) -> Cell:
        """A made-up cell in the middle of a trained condition, with a charge between discharges."""
        view = list(self.estimator.models)[-1]
        usual = dict(zip(VIEWS[view], self.estimator.models[view].intervals.middle[0], strict=True))
        load_a, (low_v, high_v) = usual["current_a"], self.estimator.window_v

        def phase(time_s: FloatArray, current_a: float, inner_v: FloatArray) -> pd.DataFrame:
            flowing_a = np.where(time_s > 0, current_a, 0.0)
            voltage_v = inner_v + KNOWN_DROP_V * flowing_a / load_a
            table = pd.DataFrame({"time_s": time_s, "current_a": flowing_a, "voltage_v": voltage_v})
            return (
                table.assign(temperature_c=usual["temperature_c"]).astype(np.float32).astype(float)
            )

        time_s = np.arange(0, features.EDGES_S[-1] + 3 * KNOWN_INTERVAL_S, KNOWN_INTERVAL_S)
        fall_v = load_a * time_s / SECONDS_PER_HOUR / usual["late_ah_per_v"]
        discharge = Phase("discharge", phase(time_s, -load_a, usual["start_v"] - fall_v))
        # The charge crosses its window in the middle half of its time.
        rising_v = low_v + (high_v - low_v) * (2 * time_s / time_s[-1] - 0.5)
        charge_a = usual.get(features.WINDOW, 1.0) * SECONDS_PER_HOUR / (time_s[-1] / 2)
        return Cell(
            "known", (discharge, Phase("charge", phase(time_s, charge_a, rising_v)), discharge)
        )


def constant_bytes(estimator: CapacityEstimator, table: CapacityTable) -> int:
    models = sum(model.constant_bytes for model in estimator.models.values())
    return models + table.constant_bytes + EDGES_BYTES


def c_files(
    estimator: CapacityEstimator, table: CapacityTable, cutoff_v: float, name: str
) -> dict[str, bytes]:
    """The C with its self-test and firmware, by each file's path below `c/`."""
    return shipped_files(HealthExport(estimator, table, cutoff_v, name))


def health_program(
    compiler: Compiler, files: Mapping[str, bytes], name: str, flags: Sequence[str] = PLAIN_C
) -> AbstractContextManager[HostProgram]:
    """It answers each row of `calls_of` with `ANSWERS` and a status."""
    return program_of_files(compiler, files, _driver(name), flags)


def _driver(name: str) -> Driver:
    outputs = (*(Output(answer, "Ah") for answer in ANSWERS), STATUS)
    return Driver("health/templates/driver", name, (name,), tuple(COLUMNS), outputs, {"call": Call})
