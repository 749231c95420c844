"""Turns the judge's flags into faults: one for each cause, in words and with its evidence."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from pydantic import BaseModel, Field

from cellsmith.bms.faults import BAD_SAMPLES, FINDINGS, alarm_finding
from cellsmith.common.arrays import BoolArray, FloatArray
from cellsmith.dashboard.alarms import KINDS, Fault, Point, Severity, Standing
from cellsmith.dashboard.alarms_judge import (
    BEYOND_MV,
    LIMITS,
    MANY,
    SLOW_KINDS,
    SLOW_LIMITS,
    Judge,
    Moment,
    known_median,
    probe_c,
)
from cellsmith.dashboard.arrays import StoredArray
from cellsmith.dashboard.findings import in_words
from cellsmith.dashboard.telemetry import SILENT_S, Reading
from cellsmith.dashboard.vehicle import Vehicle
from cellsmith.packs.faults.settings import CAPACITY, IMBALANCE, SELF_DISCHARGE
from cellsmith.packs.samples import possible_v

# The estimator measures these two in SOC, where the detector has millivolts.
ESTIMATED_IN_SOC = {SELF_DISCHARGE: "leak_per_day", IMBALANCE: "imbalance_soc"}
# How often a frame is kept, and how many, for the evidence from before a fault is found.
QUICK_FRAMES, SLOW_FRAMES = (10.0, 12), (3600.0, 12)


class Frame(BaseModel):
    """What is measured at one sample."""

    time_s: float
    voltages_v: StoredArray  # As they were sent.
    probes_c: StoredArray  # NaN for a placeholder.
    sizes: StoredArray  # `[slow kind, cell]`


Measure = Callable[[Frame], tuple[float, float, float]]  # A `Point` without its time.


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


class Watch(Judge):
    """The part of a vehicle's stored state that finds its faults. Cells are numbered from 1."""

    time_s: float | None = None
    quick_frames: list[Frame] = Field(default_factory=list)
    slow_frames: list[Frame] = Field(default_factory=list)
    # The last few sizes of each standing fault, by "cell/kind".
    recent_sizes: dict[str, list[float]] = Field(default_factory=dict)

    def step(
        self,
        vehicle: Vehicle,
        reading: Reading,
        estimator: Mapping[str, FloatArray] | None,
        sign_reversed: bool,
    ) -> Standing:
        """`estimator` is the outputs of a pack estimator whose alarms are on."""
        dt_s = 0.0 if self.time_s is None else min(reading.time_s - self.time_s, SILENT_S)
        now, self.time_s = Moment(vehicle, reading, dt_s, estimator, sign_reversed), reading.time_s
        frame = Frame.model_construct(
            time_s=reading.time_s,
            voltages_v=reading.voltages_v.astype(np.float32),
            probes_c=now.probes_c.astype(np.float32),
            sizes=self.judge(now).astype(np.float32),
        )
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
        least = min(sizes)
        return Fault(found.cell, found.kind, found.detail, severity, found.limit, points, least)

    def _heat(self, now: Moment) -> Iterator[_Found]:
        if not self.heat.raised[0]:
            return
        probe, now_c = self.hottest, probe_c(now.probes_c, self.hottest)
        reads = f"reads {now_c:.0f} °C" if np.isfinite(now_c) else "was hot, and then failed"
        began = f" It began at {self.heated}." if self.heated.startswith("Cell") else ""

        def measure(frame: Frame) -> tuple[float, float, float]:
            return (
                probe_c(frame.probes_c, probe),
                probe_c(frame.probes_c, probe),
                known_median(frame.probes_c),
            )

        detail = f"Probe {probe + 1} {reads}.{began}"
        yield _Found(self.heated, "thermal", detail, measure, LIMITS.hottest_c)

    def _limits(self, now: Moment) -> Iterator[_Found]:
        sides = (
            (1, "over_voltage", "highest", f"above max_v, {now.vehicle.max_v:g} V"),
            (-1, "under_voltage", "lowest", f"below min_v, {now.vehicle.min_v:g} V"),
        )
        for (side, kind, extreme, past), raised in zip(sides, self.beyond.raised, strict=True):
            if not raised:
                continue
            beyond_mv = self.beyond_mv(now.vehicle, now.voltages_v, side)
            cell = int(np.nan_to_num(beyond_mv, nan=-np.inf).argmax())
            detail = f"Cells were {past}, and none can be read now."
            if np.isfinite(beyond_mv[cell]):
                detail = (
                    f"Cells {past}: {(beyond_mv > 0).sum()} of {len(beyond_mv)}. The {extreme}, "
                    f"Cell {cell + 1}, reads {now.voltages_v[cell]:.3f} V."
                )

            def measure(frame: Frame, side: int = side, cell: int = cell) -> tuple:
                size_mv = self.beyond_mv(now.vehicle, frame.voltages_v, side)[cell]
                return size_mv, *_against_pack(frame, cell)

            yield _Found("Pack", kind, detail, measure, BEYOND_MV)

    def _cells(self, now: Moment, frame: Frame) -> Iterator[_Found]:
        """One alarm for each failing cell, of its gravest kind. The detail gives any others."""
        raised = self.slow.raised
        for cell in np.flatnonzero(raised.any(axis=0)).tolist():
            name, kinds = f"Cell {cell + 1}", raised[:, cell].nonzero()[0].tolist()
            # The kinds are in order of gravity, but resistance and capacity are as grave.
            if SELF_DISCHARGE not in kinds and f"{name}/capacity" in self.recent_sizes:
                kinds.sort(key=lambda kind: kind != CAPACITY)
            if len(kinds) > 1 and IMBALANCE in kinds:
                kinds.remove(IMBALANCE)  # Any of the others causes it.
            said = [FINDINGS[SLOW_KINDS[kind]].format(frame.sizes[kind, cell]) for kind in kinds]
            kind, severity = kinds[0], Severity.NOTE
            if now.flagged[kind, cell] and kind in ESTIMATED_IN_SOC:
                size = now.estimated(ESTIMATED_IN_SOC[kind])[cell]
                said.insert(1, alarm_finding(SLOW_KINDS[kind], size))
            if kind == SELF_DISCHARGE:
                if low := 0 < now.reading.voltages_v[cell] < now.vehicle.min_v:
                    said.append(f"is below min_v, {now.vehicle.min_v:g} V")
                if low or frame.sizes[kind, cell] >= LIMITS.jump_mv:
                    severity = Severity.CRITICAL
            detail = f"{name} {'. It '.join(said)}."
            measure = partial(_slow_measure, kind, cell)
            yield _Found(name, SLOW_KINDS[kind], detail, measure, SLOW_LIMITS[kind], severity)

    def _sensors(self, now: Moment) -> Iterator[_Found]:
        if self.cell_sensors.is_idle and self.probes.is_idle:
            return
        # A cell that is shorted can read less than any working cell, but it is no sensor's fault.
        shorted = self.slow.raised[SELF_DISCHARGE] & (now.reading.voltages_v > 0)
        failed = self.cell_sensors.raised & ~shorted
        cells, bad_s = failed.nonzero()[0].tolist(), self.cell_sensors.bad_s
        if len(cells) >= min(MANY, len(failed)):
            yield _many(now, "Pack", "Cell voltages", failed, bad_s, _against_pack)
        elif np.diff(cells).tolist() == [1] and np.isfinite(now.voltages_v[cells]).all():
            said = f"and Cell {cells[1] + 1} are both misread, so check the wire between them"
            yield _misread(now, cells[0], said, bad_s[cells[0]])
        else:
            yield from (_misread(now, cell, FINDINGS["sensor"], bad_s[cell]) for cell in cells)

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

    def _sign(self, now: Moment) -> Iterator[_Found]:
        if self.sign.raised[0]:
            detail = (
                "The voltage moves against the current, so the figures are wrong. Send a positive "
                "current for charging."
            )
            found = _lasting(now, "Pack", detail, self.sign.bad_s[0], partial(_against_pack, at=0))
            yield replace(found, kind="current_sign")


def _misread(now: Moment, cell: int, said: str, bad_s: float) -> _Found:
    """A reading past a limit may be true after all, so it is more than a note."""
    name, read_v = f"Cell {cell + 1}", now.voltages_v[cell]
    found = _lasting(now, name, f"{name} {said}.", bad_s, partial(_against_pack, at=cell))
    if read_v > now.vehicle.max_v or read_v < now.vehicle.min_v:
        detail = f"{found.detail} It reads {read_v:.3f} V, which is past its limits."
        return replace(found, detail=detail, severity=Severity.WARNING)
    return found


def _many(
    now: Moment, name: str, noun: str, failed: BoolArray, bad_s: FloatArray, against: Callable
) -> _Found:
    detail = f"{noun} that are lost or not believed: {failed.sum()} of {len(failed)}"
    longest = int(np.where(failed, bad_s, -1).argmax())
    detail += f", for {in_words(bad_s[longest])}."
    found = _lasting(now, name, detail, bad_s[longest], partial(against, at=longest))
    return replace(found, severity=Severity.WARNING if failed.all() else Severity.NOTE)


def _lasting(now: Moment, name: str, detail: str, bad_s: float, against: Callable) -> _Found:
    """A sensor's fault, whose size is how long it has lasted."""

    def measure(frame: Frame) -> tuple[float, float, float]:
        reading, pack_reading = against(frame)
        return max(bad_s - (now.reading.time_s - frame.time_s), 0.0), reading, pack_reading

    return _Found(name, "sensor", detail, measure, None)


def _slow_measure(kind: int, cell: int, frame: Frame) -> tuple[float, float, float]:
    return abs(float(frame.sizes[kind, cell])), *_against_pack(frame, cell)


def _against_pack(frame: Frame, at: int) -> tuple[float, float]:
    return frame.voltages_v[at], known_median(possible_v(frame.voltages_v))


def _against_probes(frame: Frame, at: int) -> tuple[float, float]:
    return probe_c(frame.probes_c, at), known_median(frame.probes_c)
