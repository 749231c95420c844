"""What the readings themselves show to be wrong, whichever estimator a vehicle has."""

from collections.abc import Iterator

import numpy as np
from pydantic import BaseModel

from cellsmith.bms.spec import PAST_LIMIT_V, ROOM_C
from cellsmith.common.arrays import SECONDS_PER_HOUR, FloatArray
from cellsmith.dashboard.telemetry import SILENT_S, Reading
from cellsmith.dashboard.vehicle import Vehicle
from cellsmith.packs.samples import possible_v

LOST_AFTER_S = 10.0  # A shorter dropout is ridden out.
# A voltage goes the way of a step in the current, and of the charge that a steady current moves.
STEP_C_RATE, MOVED_SOC, MOVED_V = 0.1, 0.02, 0.002
STEADY_C = 1.0  # A cold cell that warms by more may rise in voltage as it is discharged.
STEADY_VOTES = 2.0
VOTES_KEPT, REVERSED_BELOW = 0.98, -4.5  # It takes five steps in a row, or 6 % of steady charge.
MEAN_OVER_S = 30.0  # Voltages may be sent seconds after their current, and seem to oppose it.


def in_words(duration_s: float) -> str:
    """A duration in its largest unit of which it has at least two, as in "2 days"."""
    units = {"days": 86_400.0, "hours": SECONDS_PER_HOUR, "minutes": 60.0}
    unit, size_s = next((one for one in units.items() if duration_s >= 2 * one[1]), ("s", 1.0))
    return f"{duration_s // size_s:,.0f} {unit}"


class SignCheck(BaseModel):
    """Votes on whether positive current charges, by comparing means over time with earlier ones."""

    earlier: tuple[float, float, float] | None = None  # Its C-rate, voltage and temperature.
    sums: tuple[float, float, float] = (0.0, 0.0, 0.0)  # The same, times seconds,
    summed_s: float = 0.0  # over this time.
    moved_soc: float = 0.0
    votes: float = 0.0

    @property
    def is_reversed(self) -> bool:
        return self.votes < REVERSED_BELOW

    def step(self, dt_s: float, c_rate: float, voltage_v: float, temperature_c: float) -> None:
        if dt_s > SILENT_S:
            self.earlier = None
            return
        self.moved_soc += c_rate * dt_s / SECONDS_PER_HOUR
        sums = np.add(self.sums, np.multiply(dt_s, (c_rate, voltage_v, temperature_c)))
        self.sums, self.summed_s = tuple(sums.tolist()), self.summed_s + dt_s
        if self.summed_s < MEAN_OVER_S:
            return
        means, self.sums, self.summed_s = sums / self.summed_s, (0.0, 0.0, 0.0), 0.0
        if self.earlier:
            step, rise_v, warmer_c = means - self.earlier
            if abs(step) > STEP_C_RATE:
                vote = np.sign(step * rise_v)
            elif abs(self.moved_soc) > MOVED_SOC:
                vote = STEADY_VOTES * np.sign(self.moved_soc * rise_v) * (abs(warmer_c) < STEADY_C)
            else:
                return
            if vote and abs(rise_v) > MOVED_V:
                self.votes = float(VOTES_KEPT * self.votes + vote)
        self.earlier, self.moved_soc = tuple(means.tolist()), 0.0


class Checks(BaseModel):
    no_voltage_s: float = 0.0  # How long no cell has had a reading.
    no_probe_s: float = 0.0
    last_c: float = ROOM_C  # The probes' mean, when they were last read.
    sign: SignCheck = SignCheck()

    def step(self, reading: Reading, dt_s: float, c_rate: float) -> None:
        known_v, known_c = reading.known_v, reading.known_c
        unread_s = min(dt_s, SILENT_S)
        self.no_voltage_s = 0.0 if len(known_v) else self.no_voltage_s + unread_s
        self.no_probe_s = 0.0 if len(known_c) else self.no_probe_s + unread_s
        self.last_c = float(self.temperatures_c(reading).mean())
        if len(known_v):
            self.sign.step(dt_s, c_rate, float(known_v.mean()), self.last_c)
        else:
            self.sign.earlier = None

    def temperatures_c(self, reading: Reading) -> FloatArray:
        """The probes that have a reading, or else the last mean."""
        return reading.known_c if len(reading.known_c) else np.array([self.last_c])

    def findings(self, vehicle: Vehicle, reading: Reading) -> Iterator[str]:
        """A sentence for all that is wrong after `reading`, which is the last that was stepped."""
        if self.sign.is_reversed:
            yield (
                "The current's sign seems reversed, since the voltage moves against it. No figure "
                "can be trusted until positive current charges."
            )
        if self.no_voltage_s >= LOST_AFTER_S:
            yield f"No cell's voltage has been read for {in_words(self.no_voltage_s)}."
        if self.no_probe_s >= LOST_AFTER_S:
            yield f"No temperature has been read for {in_words(self.no_probe_s)}."
        cells_v = possible_v(reading.voltages_v)
        for past, past_v in (
            (f"above max_v of {vehicle.max_v:g} V", cells_v - vehicle.max_v),
            (f"below min_v of {vehicle.min_v:g} V", vehicle.min_v - cells_v),
        ):
            if count := np.count_nonzero(past_v > PAST_LIMIT_V):
                cell = np.nanargmax(past_v)
                others = f" In all, {count} cells are past it." if count > 1 else ""
                yield f"Cell {cell + 1} is at {cells_v[cell]:.2f} V, {past}.{others}"
