"""A bundle's cell as tables: its circuit, their error, its power maps and its usable capacity."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from cellsmith.bms.cut_offs import full_soc_at
from cellsmith.bms.estimator import PackEstimator
from cellsmith.bundle.engines import load_model
from cellsmith.bundle.onnx_engine import OnnxStep
from cellsmith.bundle.storage import open_any_bundle
from cellsmith.cell.band import Band
from cellsmith.cell.ecm_tables import EcmTables
from cellsmith.cell.model import VoltageModel
from cellsmith.cell.probing import run_together
from cellsmith.common.arrays import MILLIVOLTS_PER_VOLT, SECONDS_PER_HOUR, BoolArray, FloatArray
from cellsmith.common.errors import InputError
from cellsmith.common.records import Record
from cellsmith.exchange.tables_fit import made_up_drives, on_grid, points_of, tables_of
from cellsmith.logs.repairs import CELL_TEMPERATURE_RANGE_C
from cellsmith.power.along_log import limit_table
from cellsmith.power.limits import HOLDS_S, CellStates, OperatingLimits, PowerSettings, SopEstimator
from cellsmith.signals.coverage import REACH_C, TEMPERATURES_C, bands_of
from cellsmith.signals.tables import Grid
from cellsmith.soc.estimators.kalman import KalmanEstimator
from cellsmith.voltage.scoring.predictions import scored_rows

STORED = "tables.json"  # In a bundle.
DIGITS = "%.6g"
C_RATES = (0.2, 0.5, 1.0, 2.0, 3.0)
DISCHARGE_STEPS = 400
LOAD_SLACK = 1.05  # A test at 1C of the rated capacity covers 1C of a slightly larger one.
NO_MARGIN = PowerSettings(
    margin=Band(base_v=1e-9, per_dynamic_v=0, per_cold_c=0, per_low_soc=0, logs=1), sustained=None
)


class TableErrors(Record):
    """Mean absolute errors against the measured voltage of the test logs."""

    logs: int
    model_mv: float
    tables_mv: float
    without_hysteresis_mv: float

    def sentence(self) -> str:
        return (
            f"On the test log{'s' * (self.logs > 1)}, the tables' mean absolute error is "
            f"{self.tables_mv:.1f} mV and the model's {self.model_mv:.1f} mV, so the tables add "
            f"{round(self.tables_mv - self.model_mv, 1) + 0.0:.1f} mV. With their hysteresis "
            f"left out it is {self.without_hysteresis_mv:.1f} mV."
        )


class StoredTables(Record):
    """`tables.json`. The circuit is made in training, since a bundle does not keep the logs."""

    ecm: dict[str, tuple[float, ...]]  # The columns of `ecm.csv`.
    errors: TableErrors | None

    @classmethod
    def of(
        cls, model: VoltageModel, seen: Iterable[pd.DataFrame], test: Iterable[pd.DataFrame]
    ) -> Self:
        """Fitted along the `seen` logs, and then scored on the `test` logs."""
        frame = tables_of(model, seen).frame().map(lambda value: float(DIGITS % value))
        full = EcmTables.of_frame(frame)
        plain, period_s, errors_v = without_hysteresis(full), model.spec.period_s, []
        for rows in test:
            found = [model.predict(rows), *(one.voltage_v(rows, period_s) for one in (full, plain))]
            errors_v.append((np.array(found) - rows["voltage_v"].to_numpy())[:, scored_rows(rows)])
        errors = None
        if errors_v and np.isfinite(mae_v := np.abs(np.hstack(errors_v)).mean(axis=1)).all():
            names = ("model_mv", "tables_mv", "without_hysteresis_mv")
            maes_mv = dict(zip(names, MILLIVOLTS_PER_VOLT * mae_v, strict=True))
            errors = TableErrors(logs=len(errors_v), **maes_mv)
        return cls(ecm=frame.to_dict("list"), errors=errors)

    @property
    def circuit(self) -> EcmTables:
        return EcmTables.of_frame(pd.DataFrame(self.ecm))


def without_hysteresis(circuit: EcmTables) -> EcmTables:
    kept = {name: one for name, one in circuit.tables.items() if "hysteresis" not in name}
    return replace(circuit, tables=kept)


def falling_outwards(power: pd.DataFrame) -> pd.DataFrame:
    """From half full, no limit of discharge rises towards empty, nor one of charge towards full.

    Logs often reach the ends only at a trickle, and a model's resistance there is then a guess.
    """
    power = power.copy()
    for bound in power.filter(regex="_bound$"):
        limit, charges = bound.removesuffix("_bound"), bound.startswith("charge")
        half = power[power["soc"] >= 0.5 if charges else power["soc"] <= 0.5]
        half = half.sort_values("soc", ascending=charges)
        least = half.groupby("temperature_c")[[f"{limit}_a", f"{limit}_w"]].cummin()
        lowered = least[least[f"{limit}_a"] < half[f"{limit}_a"]]
        power.update(lowered.assign(**{bound: "training"}))
    return power


@dataclass(frozen=True)
class Cell:
    """A cell model, with the limits that its maps keep to."""

    model: VoltageModel
    limits: OperatingLimits
    power: PowerSettings | None = None
    reserve_soc: float = 0.0  # How far above its trained range of SOC the cell is empty.

    @classmethod
    def within(
        cls, trained: Any, power: PowerSettings | None, charge_limit_v: float | None
    ) -> Self | None:
        """The cell in a trained model of any target, or None if it holds no cell model."""
        if isinstance(trained, PackEstimator):
            pack = trained.config
            limits = OperatingLimits(
                pack.min_v, pack.max_v, pack.max_discharge_a, pack.max_charge_a
            )
            return cls(trained.mean_cell.model, limits, trained.power, trained.reserve_soc)
        model = trained.model if isinstance(trained, KalmanEstimator) else trained
        if not isinstance(model, VoltageModel):
            return None
        spec, (least_a, most_a) = model.spec, model.spec.ranges["current_a"]
        min_v, max_v = min(spec.ocv.voltage_v), max(spec.ocv.voltage_v)
        if "voltage_v" in spec.ranges:  # It has the same margin at both ends.
            min_v, max_v = sum(spec.ranges["voltage_v"]) - spec.highest_v, spec.highest_v
        volts = round(min_v, 3), round(charge_limit_v or max_v, 3)
        return cls(model, OperatingLimits(*volts, -least_a, most_a), power)

    def covered(self, soc: FloatArray, temperature_c: FloatArray) -> BoolArray:
        """Whether the training logs cover each point. Release 0.1.0 kept only their ranges."""
        spec = self.model.spec
        readings = {"current_a": 0.0 * soc, "soc": soc, "temperature_c": temperature_c}
        covered = ~spec.out_of_range(readings)
        if spec.coverage:
            covered &= spec.coverage.covered[bands_of(temperature_c, soc)]
        return covered

    def ecm(self, circuit: EcmTables) -> pd.DataFrame:
        """`ecm.csv`."""
        covered = self.covered(*points_of(Grid(circuit.soc, circuit.temperature_c)))
        return circuit.frame().assign(covered=covered.astype(int))

    def power_map(self, grid: Grid, holds_s: Sequence[float] = HOLDS_S) -> pd.DataFrame:
        """`power.csv`: the state of power (SOP) of a rested cell at each point."""
        spec, (soc, temperature_c) = self.model.spec, points_of(grid)
        step = OnnxStep(self.model.onnx().SerializeToString(), spec)
        rest = {"current_a": 0.0 * soc, "temperature_c": temperature_c, "soc": soc}
        read_c = temperature_c if "temperature_c" in spec.inputs else np.full(len(soc), np.nan)
        rested = CellStates(step(rest, step.fresh_state(len(soc)))[1], read_c, soc)
        sop = SopEstimator(step, spec, self.power or NO_MARGIN)
        table = limit_table(sop, rested, self.limits, holds_s)
        table.insert(1, "temperature_c", temperature_c)
        return falling_outwards(table).assign(covered=self.covered(soc, temperature_c).astype(int))

    def capacity_map(self, temperatures_c: FloatArray) -> pd.DataFrame:
        """`capacity.csv`: steady discharges from full, at each rate within the current limit."""
        most_c_rate = self.limits.max_discharge_a / self.model.spec.capacity_ah
        c_rates = [one for one in C_RATES if one <= most_c_rate] or C_RATES[:1]
        return pd.concat([self._discharge(one, temperatures_c) for one in c_rates])

    def _discharge(self, c_rate: float, temperatures_c: FloatArray) -> pd.DataFrame:
        model, spec, min_v = self.model, self.model.spec, self.limits.min_v
        full_soc, load_a = full_soc_at(model, self.limits.max_v), c_rate * spec.capacity_ah
        depth = max(full_soc - spec.ranges["soc"][0] - self.reserve_soc, 1e-6)
        whole_s = depth * SECONDS_PER_HOUR / c_rate
        steps = max(round(whole_s / spec.period_s), 1)
        if not model.net.state_size:  # Its lags are exact for any period under a steady load.
            steps = DISCHARGE_STEPS
            model = replace(model, spec=spec.model_copy(update={"period_s": whole_s / steps}))
        soc = full_soc - depth * np.arange(1, steps + 1) / steps
        held_c = temperatures_c[:, None]
        voltage_v = run_together(model, np.array(-load_a), held_c, soc, np.arange(steps))

        # The share of each step that passes before the voltage first reaches its limit.
        lowest_v = np.minimum.accumulate(voltage_v, axis=1)
        before_v = np.column_stack([lowest_v[:, 0], lowest_v[:, :-1]])
        shares = ((before_v - min_v) / np.maximum(before_v - lowest_v, 1e-9)).clip(0.0, 1.0)
        step_ah = depth * spec.capacity_ah / steps
        points = (one.ravel() for one in np.broadcast_arrays(soc, held_c))
        covered = (self.covered(*points).reshape(shares.shape) | (shares == 0)).all(axis=1)
        covered &= self.covered(np.full(len(held_c), soc[0]), temperatures_c)
        if spec.coverage:  # A cell is taken to carry its loads when warmer too.
            carried_a = np.nan_to_num(spec.coverage.currents_a[0]).max(axis=1)
            most_a = (carried_a * (held_c + REACH_C >= TEMPERATURES_C)).max(axis=1)
            covered &= load_a <= LOAD_SLACK * most_a
        columns = {
            "c_rate": c_rate,
            "temperature_c": temperatures_c,
            "discharge_a": load_a,
            "usable_capacity_ah": step_ah * shares.sum(axis=1),
            "energy_wh": step_ah * (shares * voltage_v).sum(axis=1),
            "covered": covered.astype(int),
        }
        return pd.DataFrame(columns)


@dataclass(frozen=True)
class BundleTables:
    """What both exports of tables start from."""

    cell: Cell
    circuit: EcmTables  # On the user's grid.
    stored: StoredTables | None
    regridded: bool
    given: tuple[str, ...]  # The limits that the user has stated.

    @classmethod
    def read(
        cls,
        folder: Path,
        socs: str | None = None,
        temperatures_c: str | None = None,
        **limits: Any,
    ) -> Self:
        bundle = open_any_bundle(folder)
        manifest = bundle.manifest
        power = getattr(manifest, "power", None)
        if not (cell := Cell.within(load_model(bundle), power, manifest.charge_limit_v)):
            raise InputError(
                f"{folder}: its estimator '{manifest.candidate}' holds no cell model to make "
                "tables of. Export a voltage or bms bundle, or an SOC bundle of a Kalman filter."
            )
        cell = replace(cell, limits=replace(cell.limits, **limits))
        soc = _knots("--socs", socs, cell.model.spec.possible_range("soc"), least=2)
        temperature_c = _knots("--temperatures-c", temperatures_c, CELL_TEMPERATURE_RANGE_C)
        stored = None
        if STORED in manifest.files:
            stored = StoredTables(**json.loads(bundle.read(STORED)))
        own = stored.circuit if stored else tables_of(cell.model)
        grid = Grid(np.array(soc or own.soc), np.array(temperature_c or own.temperature_c))
        return cls(cell, on_grid(own, grid), stored, bool(soc or temperature_c), tuple(limits))

    @cached_property
    def error_sentences(self) -> list[str]:
        """How much error the tables add to the model's, and on which load."""
        model, circuit, stored = self.cell.model, self.circuit, self.stored
        if stored and stored.errors and not self.regridded:
            return [stored.errors.sentence()]
        # Between the knots, where interpolation is at its worst.
        knots_c = circuit.temperature_c
        between_c = (knots_c[1:] + knots_c[:-1]) / 2 if len(knots_c) > 1 else knots_c
        drives = made_up_drives(model.spec, between_c, seed=1)
        model_v, tables_v = model.predict(drives), circuit.voltage_v(drives, model.spec.period_s)
        kept = drives["fit_to"] & (model_v >= self.cell.limits.min_v)
        kept = kept if kept.any() else drives["fit_to"]

        def apart_mv(other_v: FloatArray) -> float:
            return MILLIVOLTS_PER_VOLT * np.abs(tables_v - other_v)[kept].mean()

        if stored and stored.errors:
            own_v = stored.circuit.voltage_v(drives, model.spec.period_s)
            return [
                stored.errors.sentence(),
                "Those figures are for the default grid. On made-up drives within its "
                f"temperatures, yours moves the voltage by {apart_mv(own_v):.1f} mV on average.",
            ]
        return [
            f"On made-up drives the tables are {apart_mv(model_v):.1f} mV from the model on "
            "average. This bundle has no score of them on measured logs. Train it again for that, "
            "and for tables that are fitted along its own logs."
        ]

    def limits_sentence(self, names: Sequence[str]) -> str:
        def stated(name: str) -> str:
            value = f"--{name.replace('_', '-')} {getattr(self.cell.limits, name):.4g}"
            return value if name in self.given else f"{value} (the bundle's)"

        return f"The limits are {', '.join(map(stated, names))}."


def _knots(
    option: str, text: str | None, possible: tuple[float, float], least: int = 1
) -> list[float]:
    if text is None:
        return []
    try:
        knots = sorted({float(one) for one in text.split(",")})
    except ValueError:
        knots = []
    if len(knots) < least or not all(possible[0] <= one <= possible[1] for one in knots):
        raise InputError(
            f"{option} is '{text}'. Give {least} or more numbers from {possible[0]:g} to "
            f"{possible[1]:g}, with commas between them."
        )
    return knots
