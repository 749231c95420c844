"""One vehicle in service: it takes in samples exactly once, and survives being killed.

Samples and their alarms are committed before they are acknowledged. The state is saved only now
and then, and is brought up to date from the samples after it.
"""

import threading
import zlib
from collections.abc import Sequence

import numpy as np
from pydantic import Field

from cellsmith.common.errors import InputError
from cellsmith.common.records import Record
from cellsmith.dashboard.state import GAP_S, State
from cellsmith.dashboard.status import Live, live
from cellsmith.dashboard.store import StorageError, Store
from cellsmith.dashboard.telemetry import Reading, RefusedError
from cellsmith.dashboard.vehicle import Vehicle
from cellsmith.packs.samples import CELL_RANGE_V

SAVE_EVERY = 60  # Samples.
MOST_STEPS = 3600  # Of the models, for one batch.


class Receipt(Record):
    accepted: int
    duplicates: int = Field(description="Samples that were already stored, and count once.")
    samples: int = Field(description="All that the vehicle has stored.")


class Monitor:
    def __init__(self, key: str, vehicle: Vehicle, store: Store) -> None:
        self.key, self.vehicle, self.store = key, vehicle, store
        self.name = vehicle.settings.name or key
        self._lock = threading.Lock()
        self._state: State | None = None
        self._latest: Reading | None = None
        self._live: Live | None = None
        try:
            self._current()
        except (StorageError, ValueError, LookupError, TypeError) as error:
            cause = str(error.__cause__ or error).partition("\n")[0]
            raise InputError(
                f"{store.path}: it is damaged ({cause}). Restore it, or name another --database."
            ) from error

    def progress(self) -> tuple[int, float | None]:
        """The count of samples, and the time of the last."""
        with self._lock:
            return self._current().samples, self._current().time_s

    def live(self) -> Live | None:
        with self._lock:
            state = self._current()
            if self._live is None and self._latest is not None:
                self._live = live(self.vehicle, state, self._latest)
            return self._live

    def take(self, readings: Sequence[Reading]) -> Receipt:
        """Take in all of the readings, or none."""
        self.check(readings)
        with self._lock:
            state = self._current()
            new = self._unseen(readings, state.time_s)
            if new:
                # Should anything fail from here, the state is rebuilt from what was committed.
                self._state = self._live = None
                first = not state.samples
                # Vehicles that start together save at different moments.
                count = state.samples + zlib.crc32(self.key.encode())
                due = first or count % SAVE_EVERY + len(new) >= SAVE_EVERY
                alarms = [alarm for reading in new for alarm in state.step(self.vehicle, reading)]
                self.store.append(self.key, new, alarms, state.model_dump_json() if due else None)
                self._state, self._latest = state, new[-1]
            duplicates = len(readings) - len(new)
            return Receipt(accepted=len(new), duplicates=duplicates, samples=state.samples)

    def check(self, readings: Sequence[Reading]) -> None:
        vehicle, spec = self.vehicle, self.vehicle.spec
        most_a = spec.possible_range("current_a")[1] * vehicle.pack_ah / spec.capacity_ah
        for index, reading in enumerate(readings):
            known_v, fault = reading.voltages_v[np.isfinite(reading.voltages_v)], None
            if len(reading.voltages_v) != (series := vehicle.settings.series):
                fault = f"it has {len(reading.voltages_v)} voltages, for {series} cells in series"
            elif len(known_v) and known_v.min() > 2 * CELL_RANGE_V[1]:
                fault = f"its lowest voltage is {known_v.min():g}. Give each cell's, in volts"
            elif abs(reading.current_a) > most_a:
                fault = f"current_a is {reading.current_a:g}. Give the pack's, in amperes"
            elif index and reading.time_s <= readings[index - 1].time_s:
                fault = "time_s is not after that of the sample before. Send them in order"
            if fault:
                raise RefusedError(422, "malformed", f"samples.{index}: {fault}.")

    def _unseen(self, readings: Sequence[Reading], last_s: float | None) -> Sequence[Reading]:
        old = [one for one in readings if last_s is not None and one.time_s <= last_s]
        for index, one in enumerate(old):
            stored = self.store.readings(self.key, one.time_s, one.time_s)
            if stored and stored[0].row() != one.row():
                detail = f"a sample with other values is stored for time_s {one.time_s}"
                raise RefusedError(409, "conflict", f"samples.{index}: {detail}.")
            if not stored:
                detail = f"it is late. Its time_s is {one.time_s}, and the vehicle is at {last_s}"
                raise RefusedError(409, "late", f"samples.{index}: {detail}. Send later samples.")
        new = readings[len(old) :]
        steps_s, most_s = (
            np.diff([one.time_s for one in new]),
            MOST_STEPS * self.vehicle.spec.period_s,
        )
        if steps_s[steps_s <= GAP_S].sum() > most_s:
            raise RefusedError(413, "oversized", f"It covers more than {most_s:g} s. Split it.")
        return new

    def _current(self) -> State:
        if self._state is None:
            self._state = self._restored()
        return self._state

    def _restored(self) -> State:
        state, self._latest = State(fingerprint=self.vehicle.fingerprint), None
        if (saved := self.store.state(self.key)) is None:
            return state
        self._latest, *after = self.store.readings(self.key, saved["time_s"])
        if (cells := len(self._latest.voltages_v)) != self.vehicle.settings.series:
            raise InputError(
                f"Its stored samples have {cells} cells, and its settings another number. Give the "
                "vehicle a new id, or name another --database."
            )
        if saved["fingerprint"] != state.fingerprint:
            saved |= {"fingerprint": state.fingerprint, "cells": {}}
        state = State.model_validate(saved)
        for reading in after:
            state.step(self.vehicle, reading)
            self._latest = reading
        return state
