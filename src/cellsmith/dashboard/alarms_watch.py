"""Decides after each sample which faults stand, so that each is one alarm.

There are three sources: the detector of `packs.faults`, a pack estimator's own alarms, and checks
of the readings against fixed limits, which need neither a model nor other cells.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, Field, PlainSerializer, PlainValidator

from cellsmith.bms.faults import BAD_S, BAD_SAMPLES, FINDINGS, CellAlarm, alarm_finding
from cellsmith.bms.spec import PAST_LIMIT_V
from cellsmith.common.arrays import MILLIVOLTS_PER_VOLT, BoolArray, FloatArray
from cellsmith.dashboard.alarms import KINDS, Fault, Point, Severity, Standing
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
# In the units of their sizes.
SLOW_LIMITS = np.array(
    [
        LIMITS.sink_mv,
        100 * LIMITS.resistance_share,
        100 * LIMITS.capacity_share,
        LIMITS.imbalance_mv,
    ]
)
# The estimator measures these two in SOC, where the detector has millivolts.
ESTIMATED_IN_SOC = {SELF_DISCHARGE: "cell_leak_per_day", IMBALANCE: "cell_imbalance_soc"}
CLEAR_SHARE = 0.6  # Of its limit, below which a fault is gone.
CLEAR_S, SLOW_CLEAR_S = 60.0, 600.0  # How long it must have been gone.
LONGEST_STEP_S = 300.0  # A silence counts for no more than this.
BEYOND_MV = MILLIVOLTS_PER_VOLT * PAST_LIMIT_V
ONE_CELL_BEYOND_S = 2.0 * BAD_S  # Time for the detector to blame a cell's sensor first.
UNSTEADY_MV = 20.0  # How far a cell strays from its smoothed offset by noise alone.
MANY = 3  # So many sensors that fail together have one cause, and one alarm.
# How often a frame is kept, and how many, for the evidence from before a fault is found.
QUICK_FRAMES, SLOW_FRAMES = (10.0, 12), (3600.0, 12)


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
        if not (self.flags.any() or (bad | sure).any()):
            return bad
        was, count, lasted_s, bad_s = self.raised, *self.flags[1:]
        contrary = np.where(was, gone, bad)
        bad_s = (bad_s + dt_s * (was | (count > 0))) * (was | bad)
        count, lasted_s = (count + 1) * contrary, (lasted_s + dt_s * (count > 0)) * contrary
        turns = (count >= samples) & (lasted_s >= np.where(was, clear_s, raise_s)) | (sure & ~was)
        fell = turns & was
        self.flags = np.array([was ^ turns, count * ~turns, lasted_s * ~turns, bad_s * ~fell])
        return fell

    @property
    def raised(self) -> BoolArray:
        return self.flags[0] > 0

    @property
    def bad_s(self) -> FloatArray:
        return self.flags[3]


class Frame(BaseModel):
    """What is measured at one sample."""

    time_s: float
    voltages_v: StoredArray  # As they were sent.
    probes_c: StoredArray  # NaN for a placeholder.
    sizes: StoredArray = None  # `[slow kind, cell]`


Measure = Callable[[Frame], tuple[float, float, float]]  # A `Point` without its time.


@dataclass(frozen=True)
class _Sample:
    vehicle: Vehicle
    reading: Reading
    dt_s: float
    estimator: Mapping[str, FloatArray] | None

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
        bits = self.estimator["cell_alarms"] if self.estimator else np.zeros(len(self.voltages_v))
        return (_ALARM_BITS & bits.astype(int)) > 0

    @property
    def compares(self) -> bool:
        return len(self.voltages_v) >= fixed.FEWEST_CELLS


_ALARM_BITS = np.array(list(CellAlarm))[:, None]


@dataclass(frozen=True)
class _Found:
    cell: str
    kind: str
    detail: str
    measure: Measure
    limit: float | None
    severity: Severity = Severity.NOTE  # If it is above that of its kind.

    @property
    def key(self) -> str:
        return f"{self.cell}/{self.kind}"


class Watch(BaseModel):
    """The part of a vehicle's stored state that finds its faults. Cells are numbered from 1."""

    detector: StoredDetector = None
    slow: Latch = Field(default_factory=Latch)  # `[slow kind, cell]`
    cell_sensors: Latch = Field(default_factory=Latch)
    probes: Latch = Field(default_factory=Latch)
    heat: Latch = Field(default_factory=Latch)
    beyond: Latch = Field(default_factory=Latch)  # Over `max_v`, and under `min_v`.
    sign: Latch = Field(default_factory=Latch)
    time_s: float | None = None
    heated: str = "Pack"  # Where the thermal event began.
    hottest: int = 0  # The probe that was hottest when it was last read.
    quick_frames: list[Frame] = []
    slow_frames: list[Frame] = []
    recent_sizes: dict[str, list[float]] = {}  # Of each standing fault, by "cell/kind".

    def step(
        self,
        vehicle: Vehicle,
        reading: Reading,
        estimator: Mapping[str, FloatArray] | None = None,
        sign_reversed: bool = False,
    ) -> Standing:
        """`estimator` is a pack estimator's outputs, which count if they have its alarms."""
        estimator = estimator if estimator and "cell_alarms" in estimator else None
        dt_s = 0.0 if self.time_s is None else reading.time_s - self.time_s
        now = _Sample(vehicle, reading, min(max(dt_s, 0.0), LONGEST_STEP_S), estimator)
        self.time_s = reading.time_s
        heated = self._detect(now)
        frame = Frame.model_construct(
            time_s=reading.time_s,
            voltages_v=reading.voltages_v.astype(np.float32),
            probes_c=now.probes_c.astype(np.float32),
            sizes=self._slow_sizes(now).astype(np.float32),
        )
        self._judge_heat(now, heated)
        self._judge_sensors(now)
        self._judge_slow(now, frame.sizes)
        self._judge_limits(now)
        self.sign.step(now.dt_s, sign_reversed, not sign_reversed, sure=sign_reversed)

        found = [*self._heat(now), *self._limits(now), *self._cells(now, frame)]
        found += [*self._sensors(now), *self._sign(now)]
        faults = [self._fault(frame, one) for one in found]
        keys = {one.key for one in found}
        self.recent_sizes = {key: one for key, one in self.recent_sizes.items() if key in keys}
        for frames, (every_s, most) in (
            (self.quick_frames, QUICK_FRAMES),
            (self.slow_frames, SLOW_FRAMES),
        ):
            if not frames or frame.time_s >= frames[-1].time_s + every_s:
                frames[:] = [*frames, frame][-most:]
        return Standing(reading.time_s, faults)

    def _fault(self, frame: Frame, found: _Found) -> Fault:
        frames = [frame]
        if found.key not in self.recent_sizes:
            earlier = {one.time_s: one for one in self.slow_frames + self.quick_frames}
            frames = [earlier[time_s] for time_s in sorted(earlier)] + frames
        points = [Point(one.time_s, *map(float, found.measure(one))) for one in frames]
        sizes = [*self.recent_sizes.get(found.key, ()), float(np.nan_to_num(points[-1].size))]
        sizes = self.recent_sizes[found.key] = sizes[-BAD_SAMPLES:]
        severity = max(found.severity, KINDS[found.kind].severity)
        return Fault(
            found.cell, found.kind, found.detail, severity, found.limit, points, min(sizes)
        )

    def _detect(self, now: _Sample) -> str | None:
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

    def _slow_sizes(self, now: _Sample) -> FloatArray:
        if not now.compares:
            sizes = np.zeros((len(SLOW_KINDS), len(now.voltages_v)))
        else:
            sizes, sent_v = self.detector.sizes(), now.reading.voltages_v
            # The detector smooths over many minutes, and does not believe a jump at all. A cell
            # that is plainly somewhere else is given the distance that it has now.
            read = (sent_v > 0) & (sent_v < fixed.HIGHEST_V)
            apart_mv = MILLIVOLTS_PER_VOLT * (sent_v - _median(now.voltages_v))
            load_v = pack_ohm(self.detector.state.baseline) * abs(now.reading.current_a)
            allowed_mv = UNSTEADY_MV + MILLIVOLTS_PER_VOLT * load_v
            moved = read & (abs(apart_mv - sizes[IMBALANCE]) > allowed_mv)
            sunk_mv = np.maximum(sizes[SELF_DISCHARGE], -sizes[IMBALANCE])
            sizes[SELF_DISCHARGE] = np.where(moved, -apart_mv, sunk_mv)
            sizes[IMBALANCE] = np.where(moved, apart_mv, sizes[IMBALANCE])
        if now.estimator:
            for kind, name in ((RESISTANCE, "excess_resistance"), (CAPACITY, "capacity_shortfall")):
                sizes[kind] = np.where(
                    now.flagged[kind], 100 * now.estimator[f"cell_{name}"], sizes[kind]
                )
        return sizes

    def _judge_heat(self, now: _Sample, heated: str | None) -> None:
        """One hot sample is a glitch. A hot probe that then fails has not been seen to cool."""
        probes_c, readings = now.probes_c, self.detector.state.readings
        was = self.heat.flags is not None and self.heat.raised[0]
        if np.isfinite(probes_c).any() and not (was and np.isnan(_at(probes_c, self.hottest))):
            self.hottest = int(np.nanargmax(probes_c))
        hottest_c, flagged = _at(probes_c, self.hottest), now.flagged[fixed.THERMAL].any()
        if not was:
            self.heated = heated or f"Probe {self.hottest + 1}"
        hot, cool = hottest_c >= LIMITS.hottest_c, hottest_c < CLEAR_SHARE * LIMITS.hottest_c
        sure = flagged or readings.event_ms > 0
        if self.heat.step(now.dt_s, hot, cool and not flagged, 0, SLOW_CLEAR_S, 2, sure).any():
            readings.event_ms = 0

    def _judge_sensors(self, now: _Sample) -> None:
        failed = np.isnan(now.probes_c)
        self.probes.step(now.dt_s, failed, ~failed, raise_s=0)

        lost, sure = np.isnan(now.voltages_v), now.flagged[fixed.SENSOR]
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

    def _judge_slow(self, now: _Sample, sizes: FloatArray) -> None:
        """Either source raises a fault, and it is gone once both find it so."""
        slow, state = slice(len(SLOW_KINDS)), self.detector.state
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

    def _believed_v(self, voltages_v: FloatArray, side: int) -> FloatArray:
        """The voltages that are held against a limit. NaN is a cell that has its own alarm."""
        explained = self.cell_sensors.raised | (self.slow.raised[SELF_DISCHARGE] & (side < 0))
        return np.where(explained, np.nan, possible_v(voltages_v))

    def _beyond_mv(self, vehicle: Vehicle, voltages_v: FloatArray, side: int) -> FloatArray:
        limit_v = vehicle.max_v if side > 0 else vehicle.min_v
        return MILLIVOLTS_PER_VOLT * side * (self._believed_v(voltages_v, side) - limit_v)

    def _judge_limits(self, now: _Sample) -> None:
        beyond_mv = np.array([self._beyond_mv(now.vehicle, now.voltages_v, s) for s in (1, -1)])
        worst_mv, most = np.fmax.reduce(beyond_mv, axis=1), (beyond_mv > 0).mean(axis=1) > 0.5
        raise_s = np.where(most, 0.0, ONE_CELL_BEYOND_S)
        self.beyond.step(
            now.dt_s, worst_mv > BEYOND_MV, worst_mv < CLEAR_SHARE * BEYOND_MV, raise_s
        )

    def _heat(self, now: _Sample) -> Iterator[_Found]:
        if not self.heat.raised[0]:
            return
        probe, now_c = self.hottest, _at(now.probes_c, self.hottest)
        reads = f"reads {now_c:.0f} °C" if np.isfinite(now_c) else "was hot, and then failed"
        began = f" It began at {self.heated}." if self.heated.startswith("Cell") else ""

        def measure(frame: Frame) -> tuple[float, float, float]:
            return _at(frame.probes_c, probe), _at(frame.probes_c, probe), _median(frame.probes_c)

        detail = f"Probe {probe + 1} {reads}.{began}"
        yield _Found(self.heated, "thermal", detail, measure, LIMITS.hottest_c)

    def _limits(self, now: _Sample) -> Iterator[_Found]:
        sides = (
            (1, "over_voltage", "highest", f"above max_v, {now.vehicle.max_v:g} V"),
            (-1, "under_voltage", "lowest", f"below min_v, {now.vehicle.min_v:g} V"),
        )
        for (side, kind, extreme, past), raised in zip(sides, self.beyond.raised, strict=True):
            if not raised:
                continue
            beyond_mv = self._beyond_mv(now.vehicle, now.voltages_v, side)
            cell = int(np.nan_to_num(beyond_mv, nan=-np.inf).argmax())
            detail = f"Cells were {past}, and none can be read now."
            if np.isfinite(beyond_mv[cell]):
                detail = (
                    f"Cells {past}: {(beyond_mv > 0).sum()} of {len(beyond_mv)}. The {extreme}, "
                    f"Cell {cell + 1}, reads {now.voltages_v[cell]:.3f} V."
                )

            def measure(frame: Frame, side: int = side, cell: int = cell) -> tuple:
                size_mv = self._beyond_mv(now.vehicle, frame.voltages_v, side)[cell]
                return size_mv, *_against_pack(frame, cell)

            yield _Found("Pack", kind, detail, measure, BEYOND_MV)

    def _cells(self, now: _Sample, frame: Frame) -> Iterator[_Found]:
        """One alarm for each failing cell, of its gravest kind. The detail gives any others."""
        raised = self.slow.raised
        for cell in raised.any(axis=0).nonzero()[0].tolist():
            name, kinds = f"Cell {cell + 1}", raised[:, cell].nonzero()[0].tolist()
            # The kinds are in order of gravity, but resistance and capacity are as grave.
            if SELF_DISCHARGE not in kinds and f"{name}/capacity" in self.recent_sizes:
                kinds.sort(key=lambda kind: kind != CAPACITY)
            if len(kinds) > 1 and IMBALANCE in kinds:
                kinds.remove(IMBALANCE)  # Any of the others causes it.
            said = [FINDINGS[SLOW_KINDS[kind]].format(frame.sizes[kind, cell]) for kind in kinds]
            kind, severity = kinds[0], Severity.NOTE
            if now.estimator and now.flagged[kind, cell] and kind in ESTIMATED_IN_SOC:
                size = now.estimator[ESTIMATED_IN_SOC[kind]][cell]
                said.insert(1, alarm_finding(SLOW_KINDS[kind], size))
            if kind == SELF_DISCHARGE:
                if low := 0 < now.reading.voltages_v[cell] < now.vehicle.min_v:
                    said.append(f"is below min_v, {now.vehicle.min_v:g} V")
                if low or frame.sizes[kind, cell] >= LIMITS.jump_mv:
                    severity = Severity.CRITICAL
            detail = f"{name} {'. It '.join(said)}."
            measure = partial(_slow_measure, kind, cell)
            yield _Found(name, SLOW_KINDS[kind], detail, measure, SLOW_LIMITS[kind], severity)

    def _sensors(self, now: _Sample) -> Iterator[_Found]:
        # A cell that is shorted can read less than any working cell, but it is no sensor's fault.
        shorted = self.slow.raised[SELF_DISCHARGE] & (now.reading.voltages_v > 0)
        failed = self.cell_sensors.raised & ~shorted
        if self.heat.raised[0]:  # A thermal event upsets readings all around it.
            failed &= np.isnan(now.reading.voltages_v)
        cells, bad_s = failed.nonzero()[0].tolist(), self.cell_sensors.bad_s
        if len(cells) >= min(MANY, len(failed)):
            yield _many(now, "Pack", "Cell voltages", failed, bad_s, _against_pack)
        elif np.diff(cells).tolist() == [1] and np.isfinite(now.voltages_v[cells]).all():
            name, next_name = (f"Cell {cell + 1}" for cell in cells)
            detail = f"{name} and {next_name} are both misread, so check the wire between them."
            yield _lasting(now, name, detail, bad_s[cells[0]], partial(_against_pack, at=cells[0]))
        else:
            for cell in cells:
                name = f"Cell {cell + 1}"
                detail = f"{name} {FINDINGS['sensor']}."
                yield _lasting(now, name, detail, bad_s[cell], partial(_against_pack, at=cell))

        failed, bad_s = self.probes.raised.copy(), self.probes.bad_s
        if self.heat.raised[0]:
            failed[self.hottest : self.hottest + 1] = False
        if failed.sum() >= min(MANY, len(failed)):
            yield _many(now, "Probes", "Temperatures", failed, bad_s, _against_probes)
            return
        for probe in failed.nonzero()[0].tolist():
            name, sent_c = f"Probe {probe + 1}", now.reading.temperatures_c[probe]
            detail = f"{name} gives no reading."
            if np.isfinite(now.probes_c[probe]):
                detail = f"{name} failed, and is being read again."
            elif np.isfinite(sent_c):
                detail = f"{name} reads {sent_c:g} °C, which is no working probe's reading."
            yield _lasting(now, name, detail, bad_s[probe], partial(_against_probes, at=probe))

    def _sign(self, now: _Sample) -> Iterator[_Found]:
        if self.sign.raised[0]:
            detail = (
                "The voltage moves against the current, so the figures are wrong. Send a positive "
                "current for charging."
            )
            found = _lasting(now, "Pack", detail, self.sign.bad_s[0], partial(_against_pack, at=0))
            yield replace(found, kind="current_sign")


def _many(
    now: _Sample, name: str, noun: str, failed: BoolArray, bad_s: FloatArray, against: Callable
) -> _Found:
    detail = f"{noun} that are lost or not believed: {failed.sum()} of {len(failed)}."
    longest = int((bad_s * failed).argmax())
    found = _lasting(now, name, detail, bad_s[longest], partial(against, at=longest))
    return replace(found, severity=Severity.WARNING if failed.all() else Severity.NOTE)


def _lasting(now: _Sample, name: str, detail: str, bad_s: float, against: Callable) -> _Found:
    """A sensor's fault, whose size is how long it has lasted."""

    def measure(frame: Frame) -> tuple[float, float, float]:
        return max(bad_s - (now.reading.time_s - frame.time_s), 0.0), *against(frame)

    return _Found(name, "sensor", detail, measure, None)


def _slow_measure(kind: int, cell: int, frame: Frame) -> tuple[float, float, float]:
    size = frame.sizes[kind, cell]
    return abs(size) if kind == IMBALANCE else size, *_against_pack(frame, cell)


def _against_pack(frame: Frame, at: int) -> tuple[float, float]:
    return frame.voltages_v[at], _median(possible_v(frame.voltages_v))


def _against_probes(frame: Frame, at: int) -> tuple[float, float]:
    return _at(frame.probes_c, at), _median(frame.probes_c)


def _at(probes_c: FloatArray, probe: int) -> float:
    """NaN for a probe that this sample lacks, since their count may change."""
    return float(probes_c[probe]) if probe < len(probes_c) else np.nan


def _median(values: FloatArray) -> float:
    known = values[np.isfinite(values)]
    return median(known) if len(known) else np.nan
