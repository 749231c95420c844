"""All that is known of a vehicle after its latest sample, and the step to the next."""

import numpy as np
from pydantic import BaseModel, Field

from cellsmith.common.arrays import FloatArray
from cellsmith.dashboard.activity import DRIVING_C_RATE, Activity
from cellsmith.dashboard.cells import Cells
from cellsmith.dashboard.charging.countdown import Countdown
from cellsmith.dashboard.charging.taper import HELD_WITHIN_V
from cellsmith.dashboard.store import Alarm
from cellsmith.dashboard.telemetry import Reading
from cellsmith.dashboard.vehicle import Vehicle
from cellsmith.dashboard.watch import Watch
from cellsmith.packs.samples import possible_v
from cellsmith.trips.trip import WATTS_PER_KW

GAP_S = 120.0  # Over a longer silence nothing is assumed of the current.
UNMOVED_V = 0.02  # A pack that rests on both sides of a gap, within this, has not been used.
FULL_POWER_SHARE = 0.9  # A charger at this share of its rating holds its power, not its current.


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
