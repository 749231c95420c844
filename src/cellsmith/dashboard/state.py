"""All that is known of a vehicle after its latest sample, and the step to the next."""

import base64
from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, Field, PlainSerializer, PlainValidator

from cellsmith.common.arrays import FloatArray
from cellsmith.dashboard.activity import DRIVING_C_RATE, Activity
from cellsmith.dashboard.countdown import Countdown
from cellsmith.dashboard.store import Alarm
from cellsmith.dashboard.taper import HELD_WITHIN_V
from cellsmith.dashboard.telemetry import Reading
from cellsmith.dashboard.vehicle import Vehicle
from cellsmith.packs.faults.detector import Detector
from cellsmith.packs.faults.settings import FEWEST_CELLS
from cellsmith.packs.samples import possible_v
from cellsmith.trips.trip import WATTS_PER_KW

PERIOD_SLACK = 1e-3


GAP_S = 120.0  # Over a longer silence nothing is assumed of the current.
UNMOVED_V = 0.02  # A pack that rests on both sides of a gap, within this, has not been used.
FULL_POWER_SHARE = 0.9  # A charger at this share of its rating holds its power, not its current.


def _packed(array: FloatArray | None) -> list[Any] | None:
    if array is None:
        return None
    kind = "<f4" if array.dtype == np.float32 else "<f8"
    return [kind, array.shape, base64.b64encode(array.astype(kind).tobytes()).decode()]


def _unpacked(stored: Any) -> FloatArray | None:
    if stored is None:
        return None
    kind, shape, text = stored
    return np.frombuffer(base64.b64decode(text), kind).reshape(shape).copy()


StoredArray = Annotated[Any, PlainValidator(_unpacked), PlainSerializer(_packed)]


class Cells(BaseModel):
    """Steps a vehicle's models for every cell, from samples that come at any rate.

    Signals are `[C-rate, temperature, voltage][cell]`, with NaN for a missing voltage.
    """

    last: StoredArray = None
    sums: StoredArray = None  # Of the signals over the part of a period that has passed.
    summed_s: float = 0.0
    estimator_state: StoredArray = None
    voltage_state: StoredArray = None
    outputs: StoredArray = None  # `[cell, the estimator's output]`

    def advance(self, vehicle: Vehicle, signals: FloatArray, dt_s: float, share: float) -> None:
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


def _detector(cells: int, probes: int, saved: dict[str, Any] | None = None) -> Detector:
    names = (
        [f"{noun} {number}" for number in range(1, count + 1)]
        for noun, count in (("Cell", cells), ("Probe", probes))
    )
    return Detector(next(names), next(names), saved=saved)


StoredDetector = Annotated[
    Any,
    PlainValidator(lambda stored: _detector(*stored)),
    PlainSerializer(lambda one: [len(one.cells), len(one.probes), one.state.to_dict()]),
]


class Watch(BaseModel):
    """The fault detector, as a part of the stored state. Cells are numbered from 1."""

    detector: StoredDetector | None = None

    def step(self, reading: Reading) -> list[Alarm]:
        cells, probes_c = len(reading.voltages_v), reading.temperatures_c
        if cells < FEWEST_CELLS:
            return []
        self.detector = self.detector or _detector(cells, len(probes_c))
        if len(probes_c) != (known := len(self.detector.probes)):
            # They cannot be matched to the probes that it knows, so the hottest stands for all.
            probes_c = np.full(known, probes_c.max())
        found = self.detector.step(reading.time_s, reading.current_a, reading.voltages_v, probes_c)
        return [Alarm(time_s=a.time_s, cell=a.cell, kind=a.kind, detail=a.finding) for a in found]


class State(BaseModel):
    fingerprint: str
    time_s: float | None = None
    samples: int = 0
    pack_v: float = 0.0
    cells: Cells = Field(default_factory=Cells)
    activity: Activity = Field(default_factory=Activity)
    countdown: Countdown = Field(default_factory=Countdown)
    watch: Watch = Field(default_factory=Watch)

    def odometer_km(self, vehicle: Vehicle) -> float:
        return vehicle.settings.odometer_km + self.activity.driven_km

    def step(self, vehicle: Vehicle, reading: Reading) -> list[Alarm]:
        dt_s = 0.0 if self.time_s is None else reading.time_s - self.time_s
        self.time_s, self.samples = reading.time_s, self.samples + 1
        c_rate, voltages_v = reading.current_a / vehicle.pack_ah, possible_v(reading.voltages_v)
        temperatures_c = reading.temperatures_c
        if len(temperatures_c) != len(voltages_v):
            temperatures_c = temperatures_c.mean()
        signals = np.array(np.broadcast_arrays(c_rate, temperatures_c, voltages_v), float)
        if dt_s > GAP_S:
            self._resume(signals)
            dt_s = 0.0
        known_v = voltages_v[np.isfinite(voltages_v)]
        if len(known_v):
            self.pack_v = float(known_v.mean() * len(voltages_v))
        share = vehicle.capacity_share(self.odometer_km(vehicle))
        if len(known_v) or self.cells.last is not None:
            if self.cells.last is None:
                # A cell with no first voltage would start in the middle of the range.
                signals[2, np.isnan(voltages_v)] = np.median(known_v)
            self.cells.advance(vehicle, signals, dt_s, share)
        drawn_kw = -reading.current_a * self.pack_v / WATTS_PER_KW
        self.activity.step(reading, dt_s, c_rate, drawn_kw, vehicle.settings.consumption_wh_km)
        if self.activity.mode != "charging" or self.cells.outputs is None:
            self.countdown = Countdown()
        elif len(known_v):
            full_power = -drawn_kw >= FULL_POWER_SHARE * vehicle.settings.charger_kw
            self.countdown.step(
                vehicle.taper,
                dt_s,
                soc=float(self.cells.outputs[:, 0].max()),
                c_rate=c_rate / share,
                temperature_c=float(signals[1].mean()),
                held=known_v.max() >= vehicle.settings.max_v - HELD_WITHIN_V,
                shape=vehicle.charger_c_rate if full_power else np.ones_like,
            )
        return self.watch.step(reading)

    def _resume(self, signals: FloatArray) -> None:
        """Unless the pack has plainly rested, its SOC is found afresh."""
        self.countdown, self.activity.charging_s = Countdown(), 0.0
        self.activity.still_s += GAP_S
        if (last := self.cells.last) is not None:
            resting = max(abs(last[0, 0]), abs(signals[0, 0])) < DRIVING_C_RATE
            if not (resting and np.mean(abs(last[2] - signals[2]) < UNMOVED_V) > 0.5):
                self.cells = Cells()
