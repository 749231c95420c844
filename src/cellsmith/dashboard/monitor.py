"""One vehicle in service: it takes in samples exactly once, and survives being killed.

Samples and their alarms are committed before they are acknowledged. The state is saved only now
and then, and is brought up to date from the samples after it.
"""

import threading
import time
import zlib
from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple

import numpy as np
from pydantic import Field

from cellsmith.common.errors import InputError
from cellsmith.common.records import Record
from cellsmith.dashboard.activity import Mode
from cellsmith.dashboard.findings import LOST_AFTER_S
from cellsmith.dashboard.state import State
from cellsmith.dashboard.status import Live, Outlook, after_silence, live, measured_vehicle, outlook
from cellsmith.dashboard.store import StorageError, Store
from cellsmith.dashboard.telemetry import GAP_S, SILENT_S, Reading, RefusedError
from cellsmith.dashboard.vehicle import Vehicle
from cellsmith.packs.samples import CELL_RANGE_V

SAVE_EVERY = 60  # Samples.
MOST_STEPS = 3600  # Of an SOC bundle's models, for one batch.
AHEAD_S = 60.0  # A sender's clock may lead the server's by this much, and nothing is doubted.


class Receipt(Record):
    accepted: int
    duplicates: int = Field(description="Samples that were already stored, and count once.")
    samples: int = Field(description="All that the vehicle has stored.")


class Summary(NamedTuple):
    """Each figure is None until it is known."""

    mode: Mode | Literal["silent"] | None = None
    age_s: float | None = None
    soc: float | None = None
    health: float | None = None
    health_std: float | None = None
    stale: bool = False


class Monitor:
    def __init__(self, key: str, vehicle: Vehicle, store: Store) -> None:
        self.key, self.vehicle, self.store = key, vehicle, store
        self.name = vehicle.settings.name or key
        self.clock: Callable[[], float] = time.time  # A replay puts its own here.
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

    def age_s(self) -> float | None:
        """The time since the last sample."""
        last_s = self.progress()[1]
        return None if last_s is None else max(self.clock() - last_s, 0.0)

    def summary(self) -> Summary:
        """The main figures of `present`, at little cost."""
        age_s = self.age_s()
        with self._lock:
            state = self._current()
            if age_s is None:
                return Summary()
            mode: Mode | Literal["silent"] = "silent" if age_s > SILENT_S else state.activity.mode
            if (estimate := state.estimate(self.vehicle)) is None:
                return Summary(mode, age_s)
            soc, outputs = state.countdown.shown_soc(estimate.soc), estimate.outputs
            std = outputs["capacity_std_ah"].item() / self.vehicle.pack_ah if outputs else None
            stale = mode == "silent" or state.checks.no_voltage_s >= LOST_AFTER_S
            return Summary(mode, age_s, soc, estimate.health, std, stale)

    def present(self) -> Live | None:
        """The latest figures as they stand now, which is stale if the vehicle has gone silent."""
        figures, age_s = self.live(), self.age_s()
        return after_silence(figures, age_s) if figures and age_s and age_s > SILENT_S else figures

    def what_if(self, temperature_c: float, odometer_km: float, soc: float) -> Outlook:
        """Where health is measured, the ageing table only says how it changes from here."""
        with self._lock:
            vehicle = measured_vehicle(self.vehicle, self._current())
        return outlook(vehicle, temperature_c, odometer_km, soc)

    def live(self) -> Live | None:
        """The figures as of the last sample."""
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
            accepted, was_held = len(new), state.held
            if new:
                # Should anything fail from here, the state is rebuilt from what was committed.
                self._state = self._live = None
                accepted -= any(was_held == one.sample() for one in new) if was_held else 0
                new = self._borne_out(state, new)
                # Vehicles that start together save at different moments.
                count = state.samples + zlib.crc32(self.key.encode())
                due = not state.samples or count % SAVE_EVERY + len(new) >= SAVE_EVERY
                estimates, faults = state.take(self.vehicle, new)
                saved = state.model_dump_json() if due or was_held or state.held else None
                self.store.append(self.key, new, faults, saved, estimates)
                self._state, self._latest = state, new[-1] if new else self._latest
            duplicates = len(readings) - accepted
            return Receipt(accepted=accepted, duplicates=duplicates, samples=state.samples)

    def _borne_out(self, state: State, new: Sequence[Reading]) -> Sequence[Reading]:
        """The readings to step. A last one that leaps into the future is held in the state instead.

        Were it taken, all the right ones would be late until its time. If the next sample follows
        it, the sender's whole clock is ahead, and it counts after all.
        """
        if state.held and state.held.time_s < new[0].time_s:
            new = [Reading.of(state.held), *new]
        elif state.held and all(one.time_s != state.held.time_s for one in new):
            state.misdated_s = state.held.time_s
        times_s = [-np.inf if state.time_s is None else state.time_s, *(r.time_s for r in new)]
        *earlier_s, leap_s = [state.interval_s, *np.diff(times_s)]
        leaps = leap_s > max(AHEAD_S, 2 * min(earlier_s[-1], SILENT_S))
        is_doubted = leaps and times_s[-1] > time.time() + AHEAD_S
        state.held = new[-1].sample() if is_doubted else None
        return new[:-1] if is_doubted else new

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
            if self.store.was_thinned(self.key, one.time_s):
                continue  # Only means are left, so it cannot be compared.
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
        if not self.vehicle.pack_step and steps_s[steps_s <= GAP_S].sum() > most_s:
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
        if saved["time_s"] is None:  # Its only sample is held.
            return State.model_validate(saved | {"fingerprint": state.fingerprint})
        self._latest, *after = self.store.readings(self.key, saved["time_s"])
        if (cells := len(self._latest.voltages_v)) != self.vehicle.settings.series:
            raise InputError(
                f"Its stored samples have {cells} cells, and its settings another number. Give the "
                "vehicle a new id, or name another --database."
            )
        if has_moved := saved["fingerprint"] != state.fingerprint:
            saved |= {"fingerprint": state.fingerprint, "cells": {}, "pack": {}}
        state = State.model_validate(saved)
        if has_moved:
            state.start_estimator(self.vehicle, self._latest)
        state.take(self.vehicle, after)
        self._latest = after[-1] if after else self._latest
        return state
