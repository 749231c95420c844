"""Samples, states and alarms in SQLite. What `append` has returned from is on the disk."""

import json
import sqlite3
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from cellsmith.common.errors import CellsmithError, InputError
from cellsmith.dashboard import alarms
from cellsmith.dashboard.alarms import Alarm, Standing
from cellsmith.dashboard.telemetry import Reading

if TYPE_CHECKING:
    from cellsmith.dashboard.estimators import Estimate

APPLICATION_ID = 0x43454C31  # "CEL1": tells this layout from any other SQLite file.
# Each script makes the next format from the one before. None may take longer for more samples.
MIGRATIONS = (
    """
    CREATE TABLE samples (
        vehicle TEXT, time_s REAL, current_a REAL, voltages_v BLOB, temperatures_c BLOB,
        speed_kmh REAL, ambient_c REAL, plugged_in INTEGER, PRIMARY KEY (vehicle, time_s));
    CREATE TABLE states (vehicle TEXT PRIMARY KEY, time_s REAL, state TEXT);
    CREATE TABLE alarms (vehicle TEXT, time_s REAL, cell TEXT, kind TEXT, detail TEXT);
    CREATE INDEX alarms_in_order ON alarms (vehicle, time_s);
    """,
    """
    ALTER TABLE samples ADD soc REAL;
    ALTER TABLE samples ADD capacity_ah REAL;
    ALTER TABLE samples ADD cell_estimates BLOB;
    ALTER TABLE samples ADD thinned_to_s REAL;  -- In a row of means: its last sample's time.
    CREATE TABLE summaries (
        vehicle TEXT, width_s INTEGER, start_s REAL, pack BLOB, cells BLOB,
        PRIMARY KEY (vehicle, width_s, start_s));
    CREATE TABLE upkeep (
        vehicle TEXT PRIMARY KEY, summarised_s REAL, thinned_s REAL, last_mean_s REAL);
    """
    + alarms.SCHEMA
    + alarms.FROM_FORMAT_1,
)
FORMAT_VERSION = len(MIGRATIONS)  # Of the tables, and of the states in them.
READING = "time_s, current_a, voltages_v, temperatures_c, speed_kmh, ambient_c, plugged_in"
SAMPLE = f"{READING}, soc, capacity_ah, cell_estimates, thinned_to_s"
INSERT_SAMPLE = f"INSERT INTO samples (vehicle, {SAMPLE}) VALUES (?{', ?' * 11})"
CELL_ESTIMATE = "<f2"  # It keeps a cell's SOC and capacity to 0.05 %, in half the room.


class StorageError(CellsmithError):
    """The database could not be read or written."""


def _estimate_row(estimate: "Estimate | None") -> tuple:
    if estimate is None:
        return None, None, None
    cells = np.empty((len(estimate.cell_socs), 2), CELL_ESTIMATE)
    cells[:, 0], cells[:, 1] = estimate.cell_socs, np.array(estimate.cell_capacities_ah, float)
    return estimate.soc, estimate.capacity_ah, cells.tobytes()


class Store:
    """An older file is migrated in a transaction that stays open until `commit` or a write.

    So a service that then finds the file damaged, or is killed, leaves it as it was.
    """

    def __init__(self, path: Path) -> None:
        self._lock, self.path = threading.RLock(), path
        try:
            self._db = sqlite3.connect(path, timeout=1.0, check_same_thread=False)
            # A second service would keep states of its own, and overwrite this one's.
            self._db.execute("PRAGMA locking_mode = EXCLUSIVE")
            marked = self._db.execute("PRAGMA application_id").fetchone()[0] == APPLICATION_ID
            if not marked and self._db.execute("SELECT 1 FROM sqlite_master").fetchone():
                raise sqlite3.DatabaseError("it is another program's database")
            if (version := self._db.execute("PRAGMA user_version").fetchone()[0]) > FORMAT_VERSION:
                self._db.close()
                raise InputError(
                    f"{path}: its format is version {version}, and this Cellsmith reads up to "
                    f"version {FORMAT_VERSION}. Upgrade Cellsmith."
                )
            self._db.executescript(
                "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; BEGIN IMMEDIATE;"
                f"PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = {FORMAT_VERSION};"
                + "".join(MIGRATIONS[version:])
            )
        except sqlite3.Error as error:
            raise InputError(
                f"{path}: it cannot be used ({error}). Stop any service that has it open, or name "
                "another file with --database."
            ) from error

    def close(self) -> None:
        with self._lock:
            self._db.close()

    def commit(self) -> None:
        with self._using() as db:
            db.commit()

    def append(
        self,
        vehicle: str,
        readings: Sequence[Reading],
        faults: Sequence[Standing],
        state: str | None,
        estimates: Sequence["Estimate | None"] = (),
    ) -> None:
        """Store all of it or nothing. `state` is as the last reading left it."""
        rows = [
            (vehicle, *reading.row(), *_estimate_row(made), None)
            for reading, made in zip(readings, estimates or [None] * len(readings), strict=True)
        ]
        with self.transaction() as db:
            db.executemany(INSERT_SAMPLE, rows)
            alarms.record(db, vehicle, faults)
            if state is not None:
                row = vehicle, readings[-1].time_s if readings else None, state
                db.execute("INSERT OR REPLACE INTO states VALUES (?, ?, ?)", row)

    def state(self, vehicle: str) -> dict[str, Any] | None:
        rows = self.rows("SELECT state FROM states WHERE vehicle = ?", vehicle)
        return json.loads(rows[0][0]) if rows else None

    def readings(self, vehicle: str, from_s: float, to_s: float = float("inf")) -> list[Reading]:
        query = f"SELECT {READING} FROM samples WHERE vehicle = ? AND time_s BETWEEN ? AND ?"
        rows = self.rows(f"{query} ORDER BY time_s", vehicle, from_s, to_s)
        return [Reading.from_row(row) for row in rows]

    def was_thinned(self, vehicle: str, time_s: float) -> bool:
        """Whether the samples around this time have been replaced by their means."""
        query = "SELECT thinned_to_s >= ?2 FROM samples WHERE vehicle = ?1 AND time_s <= ?2"
        return self.rows(f"{query} ORDER BY time_s DESC LIMIT 1", vehicle, time_s) == [(1,)]

    def alarms(self, vehicle: str, most: int = -1) -> list[Alarm]:
        """A vehicle's standing alarms and `most` of those that cleared, the newest first."""
        with self.transaction() as db:
            return alarms.listed(db, vehicle, most)

    def rows(self, query: str, *values: object) -> list[tuple]:
        """Senders wait while this runs, so a long read asks for one piece at a time."""
        with self._using() as db:
            return db.execute(query, values).fetchall()

    @contextmanager
    def transaction(self) -> Iterator[sqlite3.Connection]:
        with self._using() as db:
            db.commit()  # A write that fails must not take the migration with it.
            with db:
                yield db

    @contextmanager
    def _using(self) -> Iterator[sqlite3.Connection]:
        try:
            with self._lock:
                yield self._db
        except sqlite3.Error as error:
            raise StorageError(f"{self.path}: {error}. Check that its disk has room.") from error
