"""Feeds a vehicle from a log, at a speed that can be changed as it runs."""

import logging
import threading
import time
from collections.abc import Iterable, Iterator
from datetime import UTC

import numpy as np
import pandas as pd
from pydantic import Field

from cellsmith.common.errors import CellsmithError, InputError
from cellsmith.common.records import Record
from cellsmith.dashboard.monitor import Monitor
from cellsmith.dashboard.telemetry import GAP_S, Reading
from cellsmith.packs.log import PackLog

TICK_S = 0.2
MOST_A_TICK_S = 120.0  # Of the log. A machine that cannot keep up runs slower.
MOST_A_BATCH = 25
FASTEST = 600.0


class Speed(Record):
    speed: float = Field(ge=0, le=FASTEST, description="Seconds of the log a second. 0 pauses.")


class ReplayStatus(Speed):
    file: str
    ended: str | None = Field(description="Why it has ended, once it has.")


def readings_of(log: PackLog) -> Iterator[Reading]:
    """A probe that is logged seldom keeps its last reading. A log with no date starts in 1970."""
    probes = pd.DataFrame(log.temperatures_c)
    temperatures_c = probes.dropna(axis=1, how="all").ffill().bfill().to_numpy(np.float32)
    if not temperatures_c.size:
        raise InputError(f"{log.name}: it has no temperature, which the service needs. Add one.")
    start_s = log.start.replace(tzinfo=UTC).timestamp() if log.start else 0.0
    speeds_kmh = np.full(len(log.time_s), np.nan) if log.speed_kmh is None else log.speed_kmh
    columns = log.time_s, log.current_a, log.voltages_v.astype(np.float32), temperatures_c
    return (
        Reading(float(start_s + t), float(a), v, c, None if np.isnan(kmh) else float(kmh))
        for t, a, v, c, kmh in zip(*columns, speeds_kmh, strict=True)
    )


class Replay:
    """It goes on after the vehicle's last stored sample, and skips the log's gaps.

    Readings before `start_s` are all given at once.
    """

    def __init__(
        self,
        monitor: Monitor,
        file: str,
        readings: Iterable[Reading],
        speed: float,
        start_s: float = -np.inf,
    ) -> None:
        self.file, self.speed, self._monitor = file, speed, monitor
        _, last_s = monitor.progress()
        self._readings = (one for one in readings if last_s is None or one.time_s > last_s)
        self._next = next(self._readings, None)
        self._clock_s = self._next.time_s if self._next else last_s or 0.0
        self._start_s = start_s
        self._ended_at_s: float | None = None  # By the monotonic clock.
        monitor.clock = self.now_s
        self._ended: str | None = None
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)
        if self._next:
            try:
                monitor.check([self._next])
            except InputError as error:
                raise InputError(f"{file}: {error}") from error

    def status(self) -> ReplayStatus:
        return ReplayStatus(file=self.file, speed=self.speed, ended=self._ended)

    def now_s(self) -> float:
        """The log's time. Once the replay has ended, it goes on in real time."""
        return self._clock_s + (time.monotonic() - self._ended_at_s if self._ended_at_s else 0.0)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        self._thread.join()

    def advance(self, log_s: float) -> None:
        due, clock_s = [], max(self._clock_s, self._start_s) + log_s
        while self._next and self._next.time_s <= clock_s:
            due.append(self._next)
            self._next = next(self._readings, None)
            if self._next and self._next.time_s - due[-1].time_s > GAP_S:
                clock_s = max(clock_s, self._next.time_s - 1)
        for first in range(0, len(due), MOST_A_BATCH):
            self._monitor.take(due[first : first + MOST_A_BATCH])
        self._clock_s = clock_s  # Only now, or a vehicle that is catching up would seem silent.
        if self._next is None:
            self._ended = "The log has ended."

    def _run(self) -> None:
        before_s = time.monotonic()
        while not (self._ended or self._stopping.wait(TICK_S)):
            now_s = time.monotonic()
            try:
                self.advance(min(self.speed * (now_s - before_s), MOST_A_TICK_S))
            except CellsmithError as error:
                self._ended = f"It was stopped: {error}"
                logging.getLogger(__name__).error("Replay of %r: %s", self.file, error)
            before_s = now_s
        self._ended_at_s = time.monotonic()
