"""A vehicle's estimator between samples: `Pack` for a bms bundle, and `Cells` for an SOC bundle."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from pydantic import BaseModel

from cellsmith.bms.along_log import SAME_LOAD_C_RATE
from cellsmith.cell.constants import LONGEST_STEP_S
from cellsmith.common.arrays import FloatArray
from cellsmith.dashboard.activity import DRIVING_C_RATE
from cellsmith.dashboard.arrays import StoredArray
from cellsmith.dashboard.pack_step import signals_of
from cellsmith.dashboard.telemetry import GAP_S, SILENT_S, Reading
from cellsmith.dashboard.vehicle import Vehicle
from cellsmith.logs.repairs import CELL_TEMPERATURE_RANGE_C
from cellsmith.packs.samples import possible_v

PERIOD_SLACK = 1e-3
UNMOVED_V = 0.02  # A pack that rests on both sides of a gap, within this, has not been used.
STEP_PERIODS = (0.75, 1.5)  # Faster samples are averaged, and slower ones have time between them.
STEADY_SHARE = 0.3  # A charge whose current has changed by less has gone on between two samples.


@dataclass(frozen=True)
class Estimate:
    """What is believed after a sample. Only a bms bundle measures the capacities."""

    cell_socs: FloatArray
    soc_std: float | None
    health: float  # The capacity, as a share of a new pack's.
    capacity_ah: float | None = None
    cell_capacities_ah: FloatArray | None = None
    outputs: Mapping[str, FloatArray] | None = None  # `pack_step.OUTPUTS`

    @property
    def soc(self) -> float:
        return float(self.cell_socs.mean())

    @classmethod
    def of_pack(cls, vehicle: Vehicle, outputs: Mapping[str, FloatArray]) -> Self | None:
        if not outputs:
            return None
        capacity_ah, std = outputs["capacity_ah"].item(), float(outputs["cell_soc_std"].mean())
        health = capacity_ah / vehicle.pack_ah
        capacities_ah = outputs["cell_capacity_ah"]
        return cls(outputs["cell_soc"], std, health, capacity_ah, capacities_ah, outputs)


class Pack(BaseModel):
    """Steps a bms bundle's pack estimator, from samples that come at any rate.

    The steps are those of `bms.along_log.steps_of`: a voltage is only used beside the current that
    flowed as it was read, and a gap is a key cycle.
    """

    state: StoredArray = None
    outputs: dict[str, StoredArray] = {}  # Of the last step.
    time_s: float | None = None
    current_a: float = 0.0
    sums: StoredArray = None  # Since the last step: each signal's integral, and its time known.

    def take(self, vehicle: Vehicle, readings: Sequence[Reading]) -> list[Estimate | None]:
        """The estimate after each reading. It is the same however they are split into batches."""
        assert vehicle.pack_step
        rows: list[FloatArray] = []
        taken = []
        for reading in readings:
            if self.time_s is not None or len(reading.known_v):
                rows += self._rows(vehicle, reading)
            taken.append(len(rows))
        by_row = [self.outputs]
        if rows:
            state = vehicle.pack_step.fresh_state if self.state is None else self.state
            found, self.state = vehicle.pack_step(np.array(rows), state)
            by_row += [
                dict(zip(found, one, strict=True)) for one in zip(*found.values(), strict=True)
            ]
        self.outputs = {name: one.copy() for name, one in by_row[-1].items()}
        return [Estimate.of_pack(vehicle, by_row[n]) for n in taken]

    def _rows(self, vehicle: Vehicle, reading: Reading) -> list[FloatArray]:
        """The steps that end with this reading, as `PackStep` takes them."""
        period_s, before_a, now_a = vehicle.spec.period_s, self.current_a, reading.current_a
        dt_s = period_s if self.time_s is None else reading.time_s - self.time_s
        self.time_s, self.current_a = reading.time_s, now_a
        signals = signals_of(now_a, possible_v(reading.voltages_v), reading.probes_c)
        if dt_s <= STEP_PERIODS[1] * period_s:
            sums = dt_s * np.array([np.nan_to_num(signals), np.isfinite(signals)])
            self.sums = sums if self.sums is None else self.sums + sums
            return self._averaged() if self.sums[1, 0] >= STEP_PERIODS[0] * period_s else []
        rows, mean_a = [] if self.sums is None else self._averaged(), (before_a + now_a) / 2
        charges_on = dt_s <= SILENT_S and abs(now_a - before_a) < STEADY_SHARE * mean_a
        if dt_s > GAP_S and not charges_on:
            return [*rows, np.r_[min(dt_s - period_s, LONGEST_STEP_S), period_s, 0.0, signals]]
        if abs(mean_a - now_a) <= SAME_LOAD_C_RATE * vehicle.pack_ah:
            return [*rows, np.r_[0.0, dt_s, 0.0, mean_a, signals[1:]]]
        unseen = signals_of(mean_a, np.full(len(reading.voltages_v), np.nan), reading.probes_c)
        return [*rows, np.r_[0.0, dt_s - period_s, 1.0, unseen], np.r_[0.0, period_s, 0.0, signals]]

    def _averaged(self) -> list[FloatArray]:
        (integrals, known_s), self.sums = self.sums, None
        return [np.r_[0.0, known_s[0], 0.0, integrals / np.where(known_s > 0, known_s, np.nan)]]


class Cells(BaseModel):
    """Steps an SOC bundle and any voltage bundle for every cell, from samples at any rate.

    Signals are `[C-rate, temperature, voltage][cell]`, with NaN for a missing voltage.
    """

    last: StoredArray = None
    sums: StoredArray = None  # Of the signals over the part of a period that has passed.
    summed_s: float = 0.0
    estimator_state: StoredArray = None
    voltage_state: StoredArray = None
    outputs: StoredArray = None  # `[cell, the estimator's output]`
    is_lost: bool = False  # The pack may have been used unseen, so the next voltage starts afresh.

    def take(
        self, vehicle: Vehicle, reading: Reading, dt_s: float, mean_c: float, share: float
    ) -> None:
        """`mean_c` stands in for a lost probe, and `share` is the capacity over a new pack's."""
        voltages_v, probes_c = possible_v(reading.voltages_v), reading.probes_c
        own = len(probes_c) == len(voltages_v)
        cells_c = np.where(np.isnan(probes_c), mean_c, probes_c) if own else mean_c
        cells_c = np.clip(cells_c, *CELL_TEMPERATURE_RANGE_C)
        c_rate = reading.current_a / vehicle.pack_ah
        signals = np.array(np.broadcast_arrays(c_rate, cells_c, voltages_v), float)
        if dt_s > GAP_S and self.last is not None:
            resting = max(abs(self.last[0, 0]), abs(c_rate)) < DRIVING_C_RATE
            unmoved = np.mean(abs(self.last[2] - voltages_v) < UNMOVED_V) > 0.5
            self.is_lost, dt_s = self.is_lost or not (resting and unmoved), 0.0
        if len(reading.known_v) and (self.last is None or self.is_lost):
            # A cell with no first voltage would start in the middle of the range.
            signals[2, np.isnan(voltages_v)] = np.median(reading.known_v)
            self.last, self.summed_s, self.is_lost = None, 0.0, False
        elif self.last is None:
            return
        self._advance(vehicle, signals, dt_s, share)

    def estimate(self, vehicle: Vehicle, share: float) -> Estimate | None:
        if self.outputs is None:
            return None
        columns = dict(zip(vehicle.estimator.outputs, self.outputs.astype(float).T, strict=True))
        std = float(columns["soc_std"].mean()) if "soc_std" in columns else None
        return Estimate(self.outputs[:, 0].astype(float), std, share)

    def _advance(self, vehicle: Vehicle, signals: FloatArray, dt_s: float, share: float) -> None:
        """Samples further apart than a period are joined by straight lines."""
        period_s = vehicle.spec.period_s
        if self.last is None:
            self.estimator_state = vehicle.estimator.fresh_state(signals.shape[1])
            if vehicle.sop:
                self.voltage_state = vehicle.sop.model.fresh_state(signals.shape[1])
            self.last, self.sums, dt_s = signals, np.zeros_like(signals), period_s
        pieces = max(round(dt_s / period_s), 1)
        for piece in range(1, pieces + 1):
            between = signals + (self.last - signals) * (1 - piece / pieces)
            values, left_s = signals if piece == pieces else between, dt_s / pieces
            while left_s > 0:
                taken_s = min(left_s, period_s - self.summed_s)
                self.sums, self.summed_s = self.sums + taken_s * values, self.summed_s + taken_s
                left_s -= taken_s
                if self.summed_s >= period_s * (1 - PERIOD_SLACK):
                    self._step(vehicle, self.sums / self.summed_s, share)
                    self.sums, self.summed_s = np.zeros_like(signals), 0.0
        self.last = signals

    def _step(self, vehicle: Vehicle, means: FloatArray, share: float) -> None:
        c_rate, temperature_c, voltage_v = means
        # To the estimator an aged cell is a new one that is worked harder.
        current_a = c_rate * vehicle.spec.capacity_ah / share
        signals = {"current_a": current_a, "temperature_c": temperature_c, "voltage_v": voltage_v}
        self.outputs, self.estimator_state = vehicle.estimator(signals, self.estimator_state)
        if sop := vehicle.sop:
            signals |= {"current_a": c_rate * sop.spec.capacity_ah, "soc": self.outputs[:, 0]}
            _, self.voltage_state = sop.model(signals, self.voltage_state)
