"""All that is known of a vehicle after its latest sample, and the step to the next."""

from collections.abc import Iterator, Sequence

import numpy as np
from pydantic import BaseModel, Field

from cellsmith.dashboard.activity import DRIVING_C_RATE, MOVING_KMH, Activity
from cellsmith.dashboard.alarms import Standing
from cellsmith.dashboard.alarms_watch import Watch
from cellsmith.dashboard.countdown import Countdown
from cellsmith.dashboard.estimators import Cells, Estimate, Pack
from cellsmith.dashboard.findings import Checks
from cellsmith.dashboard.taper import HELD_WITHIN_V
from cellsmith.dashboard.telemetry import SILENT_S, Reading, Sample
from cellsmith.dashboard.vehicle import Vehicle
from cellsmith.trips.trip import WATTS_PER_KW

FULL_POWER_SHARE = 0.9  # A charger at this share of its rating holds its power, not its current.


class State(BaseModel):
    fingerprint: str
    time_s: float | None = None
    interval_s: float = 0.0  # Between the last two samples.
    was_working: bool = False  # Whether the vehicle moved or carried a load at the last sample,
    unseen_s: float = 0.0  # and the silence before it, if the vehicle worked on both sides.
    samples: int = 0
    pack_v: float = 0.0
    widest_std: float = 0.0  # Of the SOC, since a voltage was last read.
    held: Sample | None = None  # A lone sample from the future, until the next shows if it counts.
    misdated_s: float | None = None  # The time that the last one which did not count claimed.
    cells: Cells = Field(default_factory=Cells)
    pack: Pack = Field(default_factory=Pack)
    checks: Checks = Field(default_factory=Checks)
    activity: Activity = Field(default_factory=Activity)
    countdown: Countdown = Field(default_factory=Countdown)
    watch: Watch = Field(default_factory=Watch)

    def odometer_km(self, vehicle: Vehicle) -> float:
        return vehicle.settings.odometer_km + self.activity.driven_km

    def estimate(self, vehicle: Vehicle) -> Estimate | None:
        """None until a voltage has been read."""
        if vehicle.pack_step:
            return Estimate.of_pack(vehicle, self.pack.outputs)
        return self.cells.estimate(vehicle, vehicle.capacity_share(self.odometer_km(vehicle)))

    def take(
        self, vehicle: Vehicle, readings: Sequence[Reading]
    ) -> tuple[list[Estimate | None], list[Standing]]:
        """The estimate after each reading, and the faults that then stand."""
        estimates, faults = [], []
        for reading, estimate in zip(readings, self._estimates(vehicle, readings), strict=True):
            self._step(vehicle, reading, estimate)
            estimates.append(estimate)
            outputs = estimate.outputs if estimate else None
            faults.append(self.watch.step(vehicle, reading, outputs, self.checks.sign.is_reversed))
        return estimates, faults

    def start_estimator(self, vehicle: Vehicle, reading: Reading) -> None:
        """Start other models on the last sample, which all the rest has taken already."""
        list(self._estimates(vehicle, [reading]))

    def _estimates(
        self, vehicle: Vehicle, readings: Sequence[Reading]
    ) -> Iterator[Estimate | None]:
        """A pack estimator takes all at once. An SOC bundle's health follows each `_step`."""
        if vehicle.pack_step:
            yield from self.pack.take(vehicle, readings)
            return
        for reading in readings:
            share = vehicle.capacity_share(self.odometer_km(vehicle))
            mean_c = float(self.checks.temperatures_c(reading).mean())
            self.cells.take(vehicle, reading, self._since_s(reading), mean_c, share)
            yield self.cells.estimate(vehicle, share)

    def _since_s(self, reading: Reading) -> float:
        return 0.0 if self.time_s is None else reading.time_s - self.time_s

    def _step(self, vehicle: Vehicle, reading: Reading, estimate: Estimate | None) -> None:
        dt_s = self.interval_s = self._since_s(reading)
        self.time_s, self.samples = reading.time_s, self.samples + 1
        c_rate, known_v = reading.current_a / vehicle.pack_ah, reading.known_v
        self.checks.step(reading, dt_s, c_rate)
        if estimate and estimate.soc_std is not None:
            self.widest_std = max(estimate.soc_std, 0.0 if len(known_v) else self.widest_std)
        works = abs(c_rate) > DRIVING_C_RATE or abs(reading.speed_kmh or 0.0) > MOVING_KMH
        self.unseen_s = dt_s if dt_s > SILENT_S and works and self.was_working else 0.0
        self.was_working = works
        if dt_s > SILENT_S:
            self.activity.resume()
            self.countdown, dt_s = Countdown(), 0.0
        if len(known_v):
            self.pack_v = float(known_v.mean() * len(reading.voltages_v))
        drawn_kw = -reading.current_a * self.pack_v / WATTS_PER_KW
        self.activity.step(reading, dt_s, c_rate, drawn_kw, vehicle.settings.consumption_wh_km)
        if self.activity.mode != "charging" or estimate is None:
            self.countdown = Countdown()
        elif len(known_v):
            full_power = -drawn_kw >= FULL_POWER_SHARE * vehicle.settings.charger_kw
            self.countdown.step(
                vehicle.taper,
                dt_s,
                soc=float(estimate.cell_socs.max()),
                c_rate=c_rate / estimate.health,
                temperature_c=self.checks.last_c,
                held=known_v.max() >= vehicle.max_v - HELD_WITHIN_V,
                shape=vehicle.charger_c_rate if full_power else np.ones_like,
            )
