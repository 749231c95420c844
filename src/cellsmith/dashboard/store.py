"""Samples, states and alarms in SQLite. What `append` has returned from is on the disk."""

import json
import sqlite3
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from cellsmith.common.errors import CellsmithError, InputError
from cellsmith.dashboard import alarms
from cellsmith.dashboard.alarms import Alarm, Standing
from cellsmith.dashboard.telemetry import Reading

APPLICATION_ID = 0x43454C31  # "CEL1": tells this layout from any other SQLite file.
FORMAT_VERSION = 2  # Of the tables, and of the states in them.
SCHEMA = f"""
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {FORMAT_VERSION};
CREATE TABLE IF NOT EXISTS samples (
    vehicle TEXT, time_s REAL, current_a REAL, voltages_v BLOB, temperatures_c BLOB,
    speed_kmh REAL, ambient_c REAL, plugged_in INTEGER, PRIMARY KEY (vehicle, time_s));
CREATE TABLE IF NOT EXISTS states (vehicle TEXT PRIMARY KEY, time_s REAL, state TEXT);
{alarms.SCHEMA}
"""


class StorageError(CellsmithError):
    """The database could not be read or written."""


class Store:
    def __init__(self, path: Path) -> None:
        self._lock, self.path = threading.Lock(), path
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
            # It is committed with the first write, so a file that is refused is left as it was.
            migration = alarms.FROM_FORMAT_1 if version == 1 else ""
            self._db.executescript(
                f"PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;BEGIN; {SCHEMA} {migration}"
            )
        except sqlite3.Error as error:
            raise InputError(
                f"{path}: it cannot be used ({error}). Stop any service that has it open, or name "
                "another file with --database."
            ) from error

    def close(self) -> None:
        with self._lock:
            self._db.close()

    def append(
        self,
        vehicle: str,
        readings: Sequence[Reading],
        faults: Sequence[Standing],
        state: str | None,
    ) -> None:
        """Store all of it or nothing. `state` is as the last reading left it."""
        with self.transaction() as db:
            db.executemany(
                "INSERT INTO samples VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
                [(vehicle, *reading.row()) for reading in readings],
            )
            alarms.record(db, vehicle, faults)
            if state is not None:
                row = vehicle, readings[-1].time_s if readings else None, state
                db.execute("INSERT OR REPLACE INTO states VALUES (?, ?, ?)", row)

    def state(self, vehicle: str) -> dict[str, Any] | None:
        rows = self._rows("SELECT state FROM states WHERE vehicle = ?", vehicle)
        return json.loads(rows[0][0]) if rows else None

    def readings(self, vehicle: str, from_s: float, to_s: float = float("inf")) -> list[Reading]:
        query = "SELECT * FROM samples WHERE vehicle = ? AND time_s BETWEEN ? AND ? ORDER BY time_s"
        return [Reading.from_row(row[1:]) for row in self._rows(query, vehicle, from_s, to_s)]

    def alarms(self, vehicle: str, most: int = -1) -> list[Alarm]:
        """A vehicle's standing alarms and `most` of those that cleared, the newest first."""
        with self.transaction() as db:
            return alarms.listed(db, vehicle, most)

    def _rows(self, query: str, *values: object) -> list[tuple]:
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
