"""Judges at each sample which of a vehicle's faults stand, with hysteresis.

There are three sources: the detector of `packs.faults`, a pack estimator's own alarms, and checks
of the readings against fixed limits, which need neither a model nor other cells.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, Field, PlainSerializer, PlainValidator

from cellsmith.bms.faults import BAD_S, BAD_SAMPLES, CellAlarm
from cellsmith.bms.spec import PAST_LIMIT_V
from cellsmith.common.arrays import MILLIVOLTS_PER_VOLT, BoolArray, FloatArray
from cellsmith.dashboard.arrays import StoredArray
from cellsmith.dashboard.telemetry import Reading
from cellsmith.dashboard.vehicle import Vehicle
from cellsmith.packs.faults import settings as fixed
from cellsmith.packs.faults.baseline import median, mirrored, pack_ohm
from cellsmith.packs.faults.detector import Detector
from cellsmith.packs.faults.settings import CAPACITY, IMBALANCE, RESISTANCE, SELF_DISCHARGE
from cellsmith.packs.samples import PLACEHOLDERS, PROBE_RANGE_C, possible_v

LIMITS = fixed.FaultLimits()
SLOW_KINDS = fixed.KINDS[: fixed.SENSOR]
_SHARES = LIMITS.resistance_share, LIMITS.capacity_share
SLOW_LIMITS = np.array(
    [LIMITS.sink_mv, *np.multiply(100, _SHARES), LIMITS.imbalance_mv]
)  # mV or %.
ESTIMATED_SHARES = {RESISTANCE: "excess_resistance", CAPACITY: "capacity_shortfall"}
CLEAR_SHARE = 0.6  # Of its limit, below which a fault is gone.
CLEAR_S, SLOW_CLEAR_S = 60.0, 600.0  # How long it must have been gone.
BEYOND_MV = MILLIVOLTS_PER_VOLT * PAST_LIMIT_V
ONE_CELL_BEYOND_S = 2.0 * BAD_S  # Time for the detector to blame a cell's sensor first.
UNSTEADY_MV = 20.0  # How far a cell strays from its smoothed offset by noise alone.
MANY = 3  # So many sensors that fail together have one cause, and one alarm.
_ALARM_BITS = np.array(list(CellAlarm))[:, None]


def _detector(cells: int, probes: int, saved: dict[str, Any] | None = None) -> Detector:
    names = (
        [f"{noun} {number}" for number in range(1, count + 1)]
        for noun, count in (("Cell", cells), ("Probe", probes))
    )
    return Detector(next(names), next(names), saved=saved)


StoredDetector = Annotated[
    Any,
    PlainValidator(lambda stored: stored and _detector(*stored)),
    PlainSerializer(lambda one: one and [len(one.cells), len(one.probes), one.state.to_dict()]),
]


class Latch(BaseModel):
    """Flags with hysteresis: each turns once the contrary has held for some samples and seconds."""

    flags: StoredArray = None  # `[raised, samples, seconds of the contrary, seconds bad][flag]`

    def step(
        self,
        dt_s: float,
        bad: Any,
        gone: Any,
        raise_s: float | FloatArray = BAD_S,
        clear_s: float = CLEAR_S,
        samples: int = BAD_SAMPLES,
        sure: Any = False,
    ) -> BoolArray:
        """Which flags fell. `sure` raises one at once, for a source that has waited already."""
        bad = np.atleast_1d(bad)
        if self.flags is None or self.flags.shape[1:] != bad.shape:
            self.flags = np.zeros((4, *bad.shape))
        if self.is_idle and not np.count_nonzero(bad | sure):
            return bad
        was, (count, lasted_s, bad_s) = self.raised, self.flags[1:]
        contrary = np.where(was, gone, bad)
        bad_s = (bad_s + dt_s * (was | (count > 0))) * (was | bad)
        count, lasted_s = (count + 1) * contrary, (lasted_s + dt_s * (count > 0)) * contrary
        turns = (count >= samples) & (lasted_s >= np.where(was, clear_s, raise_s)) | (sure & ~was)
        fell = turns & was
        self.flags = np.array([was ^ turns, count * ~turns, lasted_s * ~turns, bad_s * ~fell])
        return fell

    @property
    def is_idle(self) -> bool:
        """Whether no flag is raised or about to be, which spares a sound pack most of the work."""
        return self.flags is not None and not np.count_nonzero(self.flags)

    @property
    def raised(self) -> BoolArray:
        return self.flags[0] > 0

    @property
    def bad_s(self) -> FloatArray:
        return self.flags[3]


@dataclass(frozen=True)
class Moment:
    """A sample with what the estimator made of it. Its arrays have NaN for what is not believed."""

    vehicle: Vehicle
    reading: Reading
    dt_s: float
    estimator: Mapping[str, FloatArray] | None
    sign_reversed: bool

    @cached_property
    def voltages_v(self) -> FloatArray:
        return possible_v(self.reading.voltages_v)

    @cached_property
    def probes_c(self) -> FloatArray:
        sent_c = self.reading.temperatures_c.astype(float)
        possible = (sent_c > PROBE_RANGE_C[0]) & (sent_c < PROBE_RANGE_C[1])
        return np.where(possible & (sent_c[:, None] != PLACEHOLDERS).all(axis=1), sent_c, np.nan)

    @cached_property
    def flagged(self) -> BoolArray:
        """The estimator's alarms, as `[kind, cell]`."""
        flagged = (_ALARM_BITS & self.estimated("alarms").astype(int)) > 0
        # It compares cells with their mean, which a leaking one drags away from all the rest.
        flagged[IMBALANCE] &= ~flagged[SELF_DISCHARGE].any()
        return flagged

    def estimated(self, name: str) -> FloatArray:
        """One of the estimator's outputs for each cell. With no estimator they are 0."""
        return self.estimator[f"cell_{name}"] if self.estimator else np.zeros(len(self.voltages_v))

    @property
    def compares(self) -> bool:
        return len(self.voltages_v) >= fixed.FEWEST_CELLS


class Judge(BaseModel):
    """A flag for each possible fault, whichever source finds it."""

    detector: StoredDetector = None
    slow: Latch = Field(default_factory=Latch)  # `[slow kind, cell]`
    cell_sensors: Latch = Field(default_factory=Latch)
    probes: Latch = Field(default_factory=Latch)
    heat: Latch = Field(default_factory=Latch)
    beyond: Latch = Field(default_factory=Latch)  # Over `max_v`, and under `min_v`.
    sign: Latch = Field(default_factory=Latch)
    heated: str = "Pack"  # Where the thermal event began.
    hottest: int = 0  # The probe that was hottest when it was last read.

    def judge(self, now: Moment) -> FloatArray:
        """Step every flag. Gives the sizes of the slow kinds of fault, as `[kind, cell]`."""
        self._judge_heat(now, self._detect(now))
        self._judge_sensors(now)
        self._judge_slow(now, sizes := self._slow_sizes(now))
        self._judge_limits(now)
        self.sign.step(now.dt_s, now.sign_reversed, not now.sign_reversed, sure=now.sign_reversed)
        return sizes

    def _detect(self, now: Moment) -> str | None:
        """Step the detector. Gives the cell or probe at which it sees a thermal event begin."""
        reading, probes_c = now.reading, now.probes_c
        voltages_v = reading.voltages_v
        if not now.compares:  # Of cells that are all alike, it judges only the heat.
            voltages_v = np.full(fixed.FEWEST_CELLS, voltages_v[0])
        self.detector = self.detector or _detector(len(voltages_v), len(probes_c))
        if len(probes_c) != (known := len(self.detector.probes)):
            # They cannot be matched to the probes that it knows, so the hottest stands for all.
            probes_c = np.full(known, np.fmax.reduce(probes_c))
        found = self.detector.step(reading.time_s, reading.current_a, voltages_v, probes_c)
        return next((one.cell for one in found if one.kind == "thermal"), None)

    def _slow_sizes(self, now: Moment) -> FloatArray:
        if not now.compares:
            sizes = np.zeros((len(SLOW_KINDS), len(now.voltages_v)))
        else:
            sizes, sent_v = self.detector.sizes(), now.reading.voltages_v
            # The detector smooths over many minutes, and does not believe a jump at all. A cell
            # that is plainly somewhere else is given the distance that it has now.
            read = (sent_v > 0) & (sent_v < fixed.HIGHEST_V)
            apart_mv = MILLIVOLTS_PER_VOLT * (sent_v - known_median(now.voltages_v))
            load_v = pack_ohm(self.detector.state.baseline) * abs(now.reading.current_a)
            allowed_mv = UNSTEADY_MV + MILLIVOLTS_PER_VOLT * load_v
            moved = read & (abs(apart_mv - sizes[IMBALANCE]) > allowed_mv)
            sunk_mv = np.maximum(sizes[SELF_DISCHARGE], -sizes[IMBALANCE])
            sizes[SELF_DISCHARGE] = np.where(moved, -apart_mv, sunk_mv)
            sizes[IMBALANCE] = np.where(moved, apart_mv, sizes[IMBALANCE])
        for kind, name in ESTIMATED_SHARES.items() if now.flagged.any() else ():
            sizes[kind] = np.where(now.flagged[kind], 100 * now.estimated(name), sizes[kind])
        sizes[:IMBALANCE] = np.maximum(sizes[:IMBALANCE], 0)
        return sizes

    def _judge_heat(self, now: Moment, heated: str | None) -> None:
        """One hot sample is a glitch. A hot probe that then fails has not been seen to cool."""
        probes_c, readings = now.probes_c, self.detector.state.readings
        was = self.heat.flags is not None and self.heat.raised[0]
        if np.isfinite(probes_c).any() and not (was and np.isnan(probe_c(probes_c, self.hottest))):
            self.hottest = int(np.fmax(probes_c, -np.inf).argmax())
        hottest_c, flagged = probe_c(probes_c, self.hottest), now.flagged[fixed.THERMAL].any()
        if not was:
            self.heated = heated or f"Probe {self.hottest + 1}"
        hot, cool = hottest_c >= LIMITS.hottest_c, hottest_c < CLEAR_SHARE * LIMITS.hottest_c
        sure = flagged or readings.event_ms > 0
        if self.heat.step(now.dt_s, hot, cool and not flagged, 0, SLOW_CLEAR_S, 2, sure).any():
            readings.event_ms = 0

    def _judge_sensors(self, now: Moment) -> None:
        failed = np.isnan(now.probes_c)
        self.probes.step(now.dt_s, failed, ~failed, raise_s=0)

        lost, sure = np.isnan(now.voltages_v), now.flagged[fixed.SENSOR]
        if self.heat.raised[0]:  # A thermal event upsets the readings all around it.
            lost, sure = np.isnan(now.reading.voltages_v), np.zeros_like(sure)
        doubted, state = lost | sure, self.detector.state
        if now.compares:
            doubted |= (state.readings.bad_samples > 0) | (state.readings.stuck_samples > 0)
            sure, drift_v = sure | (state.raised[fixed.SENSOR] > 0), state.baseline.drift_v
            for cell in sure.nonzero()[0].tolist():  # A sense wire may also fail gradually.
                drifted = MILLIVOLTS_PER_VOLT * abs(drift_v[cell]) > CLEAR_SHARE * LIMITS.sink_mv
                doubted[cell] |= drifted and mirrored(drift_v, cell)
        fell = self.cell_sensors.step(now.dt_s, lost, ~doubted, sure=sure)
        if now.compares:
            state.raised[fixed.SENSOR, fell] = 0  # So that the detector can raise it again.

    def _judge_slow(self, now: Moment, sizes: FloatArray) -> None:
        """Either source raises a fault, and it is gone once both find it so."""
        slow, state = slice(len(SLOW_KINDS)), self.detector.state
        if self.slow.is_idle and not (state.raised[slow].any() or now.flagged[slow].any()):
            return
        trusted = ~self.cell_sensors.raised & ~self.heat.raised
        sure, gone = now.flagged[slow] & trusted, ~now.flagged[slow] & trusted
        if now.compares:
            sure |= state.raised[slow] > 0
            smoothed = self.detector.sizes()
            smoothed[IMBALANCE] = abs(smoothed[IMBALANCE])
            gone &= smoothed < CLEAR_SHARE * SLOW_LIMITS[:, None]
            # The detector learns a lasting offset as usual, but that cell has not recovered.
            gone[SELF_DISCHARGE] &= sizes[SELF_DISCHARGE] < CLEAR_SHARE * LIMITS.imbalance_mv
        fell = self.slow.step(now.dt_s, np.zeros_like(sure), gone, clear_s=SLOW_CLEAR_S, sure=sure)
        if now.compares:
            state.raised[slow][fell] = state.lasted[fell] = 0

    def beyond_mv(self, vehicle: Vehicle, voltages_v: FloatArray, side: int) -> FloatArray:
        """How far cells are over `max_v` (side 1) or under `min_v` (-1).

        It is NaN for a cell that is unread, or whose own alarm says so.
        """
        misread = self.cell_sensors.raised
        explained = misread & (misread.sum() < min(MANY, len(misread)))
        explained |= self.slow.raised[SELF_DISCHARGE] & (side < 0)
        beyond_v = side * (possible_v(voltages_v) - (vehicle.max_v if side > 0 else vehicle.min_v))
        return np.where(explained, np.nan, MILLIVOLTS_PER_VOLT * beyond_v)

    def _judge_limits(self, now: Moment) -> None:
        vehicle, cells_v = now.vehicle, now.voltages_v
        if (
            self.beyond.is_idle
            and not ((cells_v > vehicle.max_v) | (cells_v < vehicle.min_v)).any()
        ):
            return
        beyond_mv = np.array([self.beyond_mv(vehicle, cells_v, side) for side in (1, -1)])
        worst_mv, most = np.fmax.reduce(beyond_mv, axis=1), (beyond_mv > 0).mean(axis=1) > 0.5
        raise_s = np.where(most, 0.0, ONE_CELL_BEYOND_S)
        bad, gone = worst_mv > BEYOND_MV, worst_mv < CLEAR_SHARE * BEYOND_MV
        self.beyond.step(now.dt_s, bad, gone, raise_s)


def probe_c(probes_c: FloatArray, probe: int) -> float:
    """NaN for a probe that this sample lacks, since their count may change."""
    return float(probes_c[probe]) if probe < len(probes_c) else np.nan


def known_median(values: FloatArray) -> float:
    known = values[np.isfinite(values)]
    return median(known) if len(known) else np.nan
