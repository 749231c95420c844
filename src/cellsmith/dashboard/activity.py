"""Whether a vehicle is driving, parked or charging, how far it has gone, and on what energy."""

import math
from typing import Literal

from pydantic import BaseModel, Field

from cellsmith.common.arrays import SECONDS_PER_HOUR
from cellsmith.dashboard.taper import LEAST_C_RATE
from cellsmith.dashboard.telemetry import GAP_S, Reading
from cellsmith.trips.range import WH_PER_KWH, RecentDriving

Mode = Literal["driving", "parked", "charging"]
MOVING_KMH = 1.0
DRIVING_C_RATE = 0.03
CHARGING_AFTER_S = 60.0  # Recuperation seldom lasts this long.
PARKED_AFTER_S = 120.0
RECENT_KM = 30.0
EXPECTED_KM = 10.0  # The expected consumption weighs as much as this much measured driving.


class Activity(BaseModel):
    mode: Mode = "parked"
    charging_s: float = 0.0
    still_s: float = PARKED_AFTER_S
    driven_km: float = 0.0
    recovered_km: float = 0.0  # Recuperated energy, as distance that is not to be counted again.
    recent_km: float = 0.0
    recent_wh: float = 0.0
    recent: RecentDriving = Field(default_factory=RecentDriving)

    def step(
        self, reading: Reading, dt_s: float, c_rate: float, drawn_kw: float, expected_wh_km: float
    ) -> None:
        """With no speed, the distance is the energy drawn over the expected consumption."""
        self._find_mode(reading, dt_s, c_rate)
        if self.mode != "driving":
            self.recovered_km = 0.0
            return
        drawn_wh = WH_PER_KWH * drawn_kw * dt_s / SECONDS_PER_HOUR
        if reading.speed_kmh is None:
            net_km = drawn_wh / expected_wh_km - self.recovered_km
            self.driven_km, self.recovered_km = self.driven_km + max(net_km, 0), max(-net_km, 0)
            return
        speed_kmh = abs(reading.speed_kmh)
        km = speed_kmh * dt_s / SECONDS_PER_HOUR
        kept = math.exp(-km / RECENT_KM)
        self.driven_km += km
        self.recent_km, self.recent_wh = (
            kept * self.recent_km + km,
            kept * self.recent_wh + drawn_wh,
        )
        self.recent.step(
            dt_s, speed_kmh=speed_kmh, drawn_kw=drawn_kw, heating_kw=math.nan, ambient_c=math.nan
        )

    def resume(self) -> None:
        """After a silence, whatever the vehicle was doing has ended."""
        self.charging_s, self.still_s = 0.0, self.still_s + GAP_S

    def consumption_wh_km(self, expected_wh_km: float) -> float:
        """A long descent lowers it by no more than half."""
        blended = (self.recent_wh + EXPECTED_KM * expected_wh_km) / (self.recent_km + EXPECTED_KM)
        return max(blended, expected_wh_km / 2)

    def _find_mode(self, reading: Reading, dt_s: float, c_rate: float) -> None:
        moving = abs(reading.speed_kmh or 0.0) > MOVING_KMH
        taking = c_rate > LEAST_C_RATE and not moving and reading.plugged_in is not False
        # With no speed, one slow sample of a drive may have caught a moment of recuperation.
        may_brake = self.mode == "driving" and reading.speed_kmh is None and not self.charging_s
        taken_s = min(dt_s, CHARGING_AFTER_S / 2) if may_brake else dt_s
        self.charging_s = self.charging_s + taken_s if taking else 0.0
        working = moving or (reading.speed_kmh is None and c_rate < -DRIVING_C_RATE)
        self.still_s = 0.0 if working else self.still_s + dt_s
        was_still = self.still_s >= PARKED_AFTER_S or reading.plugged_in
        if taking and (reading.plugged_in or self.charging_s >= CHARGING_AFTER_S):
            self.mode, self.still_s = "charging", PARKED_AFTER_S
        else:
            self.mode = "parked" if was_still else "driving"
