"""Alarms as they are stored: raised, kept current, acknowledged and cleared.

The watch in `alarms_watch` says which faults stand after each sample. An alarm is one unbroken run
of a fault. It is written in its samples' transaction, so a restart neither repeats nor loses it.
"""

import sqlite3
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, Literal, NamedTuple

import numpy as np
from pydantic import Field

from cellsmith.common.records import Record

MOST_CLEARED = 1000  # For each vehicle. Older alarms are deleted.
MOST_POINTS = 240  # Of an alarm's evidence.
HOTTER_C = 10.0  # A probe that is so much hotter than when it was acknowledged is much worse.

# These are parts of the store's scripts. An alarm's evidence is `Point`s, as little-endian doubles.
SCHEMA = """
CREATE TABLE IF NOT EXISTS alarm_lives (
    id INTEGER PRIMARY KEY AUTOINCREMENT, vehicle TEXT, time_s REAL, cell TEXT, kind TEXT,
    detail TEXT, severity INTEGER, size REAL, size_limit REAL, cleared_s REAL, acknowledged_s REAL,
    acknowledged_size REAL, evidence BLOB DEFAULT x'');
CREATE INDEX IF NOT EXISTS alarm_lives_by_end ON alarm_lives (vehicle, cleared_s);
"""
# They stand until the vehicle's next sample, which takes up those whose fault is still there.
FROM_FORMAT_1 = """
INSERT INTO alarm_lives (vehicle, time_s, cell, kind, detail)
    SELECT vehicle, time_s, cell, kind, detail FROM alarms ORDER BY rowid;
DROP TABLE alarms;
"""


class Severity(IntEnum):
    """1 is a note that accuses no cell, 2 is a warning, and 3 calls for action now."""

    NOTE = 1
    WARNING = 2
    CRITICAL = 3


class Kind(NamedTuple):
    title: str
    unit: str
    severity: Severity  # The usual one. A fault may be given a higher one.


KINDS = {
    "thermal": Kind("Overheating", "°C", Severity.CRITICAL),
    "over_voltage": Kind("Voltage too high", "mV", Severity.CRITICAL),
    "under_voltage": Kind("Voltage too low", "mV", Severity.CRITICAL),
    "self_discharge": Kind("Self-discharge or internal short", "mV", Severity.WARNING),
    "resistance": Kind("High resistance", "%", Severity.WARNING),
    "capacity": Kind("Low capacity", "%", Severity.WARNING),
    "current_sign": Kind("Current's sign reversed", "s", Severity.WARNING),
    "imbalance": Kind("Out of balance", "mV", Severity.NOTE),
    "sensor": Kind("Sensor fault", "s", Severity.NOTE),
}


class Alarm(Record):
    id: int
    time_s: float = Field(description="When it was raised.")
    cell: str = Field(description="As in 'Cell 3' or 'Probe 2', or else 'Pack' or 'Probes'.")
    kind: str = Field(description=f"One of {', '.join(KINDS)}.")
    title: str = Field(description="The fault, in plain words.")
    detail: str = Field(description="A sentence with the present size.")
    severity: Severity
    state: Literal["active", "acknowledged", "cleared"]
    size: float | None = Field(description="At the latest sample, or the last before it cleared.")
    unit: str
    cleared_s: float | None
    acknowledged_s: float | None = Field(description="By the server's clock.")


class Evidence(Record):
    """An alarm's series, from shortly before it was raised. The lists are of equal length."""

    alarm: Alarm
    limit: float | None = Field(description="The least size that raises it, in the alarm's unit.")
    time_s: list[float]
    size: list[float | None]
    reading: list[float | None] = Field(description="The cell's or probe's, or the worst one's.")
    pack_reading: list[float | None] = Field(description="The median cell's or probe's.")
    reading_unit: str


class Point(NamedTuple):
    """One moment of an alarm's evidence, with NaN for what is not known."""

    time_s: float
    size: float
    reading: float
    pack_reading: float


@dataclass(frozen=True)
class Fault:
    """A fault that stands at one sample."""

    cell: str
    kind: str
    detail: str
    severity: Severity
    limit: float | None
    points: list[Point]  # The last is the present. A new fault has earlier ones too.
    least_size: float  # Of its last few samples, so that one wild reading makes nothing worse.


class Standing(NamedTuple):
    """All the faults that stand at one sample."""

    time_s: float
    faults: list[Fault]


def record(db: sqlite3.Connection, vehicle: str, samples: Sequence[Standing]) -> None:
    """Raise an alarm for each new fault, follow those that stand, and clear the others."""
    rows = _select(db, "*", "vehicle = ? AND cleared_s IS NULL ORDER BY id DESC", vehicle)
    standing = [_Life(dict(row)) for row in rows]
    lives = list(standing)
    for time_s, faults in samples:
        before, standing = standing, []
        for fault in faults:
            if life := next((one for one in before if one.is_of(fault)), None):
                before.remove(life)
            else:
                query = "INSERT INTO alarm_lives (vehicle, time_s, cell, kind) VALUES (?, ?, ?, ?)"
                new = db.execute(query, (vehicle, time_s, fault.cell, fault.kind)).lastrowid
                lives.append(life := _Life(dict(_select(db, "*", "id = ?", new)[0])))
            life.follow(fault)
            standing.append(life)
        for life in before:
            life.clear(time_s)
    for life in lives:
        life.save(db)
    if len(lives) > len(standing):
        db.execute(
            """DELETE FROM alarm_lives WHERE id IN (SELECT id FROM alarm_lives
            WHERE vehicle = ? AND cleared_s IS NOT NULL ORDER BY cleared_s DESC, id DESC
            LIMIT -1 OFFSET ?)""",
            (vehicle, MOST_CLEARED),
        )


class _Life:
    """An alarm's row, while a batch changes it."""

    def __init__(self, row: dict[str, Any]) -> None:
        self.row, self.points = row, _points(row["evidence"]).tolist()

    def is_of(self, fault: Fault) -> bool:
        """Heat spreads, so a pack has one thermal alarm, wherever that began."""
        same_place = fault.cell == self.row["cell"] or fault.kind == "thermal"
        return same_place and fault.kind == self.row["kind"]

    def follow(self, fault: Fault) -> None:
        row, size = self.row, fault.points[-1].size
        if row["acknowledged_s"] is not None:
            if row["acknowledged_size"] is None:
                row["acknowledged_size"] = size
            graver = fault.severity > (row["severity"] or fault.severity)
            if graver or _is_much_worse(fault, row["acknowledged_size"]):
                row["acknowledged_s"] = row["acknowledged_size"] = None
        if np.isfinite(size):
            row["size"] = size
        # It never falls, or a reading that wavers about a limit would keep asking for attention.
        row["severity"] = int(max(fault.severity, row["severity"] or 0))
        row["detail"], row["size_limit"] = fault.detail, fault.limit
        self.points += fault.points[-1:] if self.points else fault.points

    def clear(self, time_s: float) -> None:
        self.row["cleared_s"], unit = time_s, KINDS[self.row["kind"]].unit
        sizes = [size for _, size, *_ in self.points if np.isfinite(size)]
        if sizes and unit != "s":
            self.row["detail"] += f" At its worst it was {max(sizes):.0f} {unit}."

    def save(self, db: sqlite3.Connection) -> None:
        points = np.array(self.points, "<f8").reshape(-1, len(Point._fields))
        self.row["evidence"] = _thinned(points, self.row["time_s"]).tobytes()
        columns = ", ".join(f"{name} = :{name}" for name in self.row if name != "id")
        db.execute(f"UPDATE alarm_lives SET {columns} WHERE id = :id", self.row)


def _is_much_worse(fault: Fault, then: float) -> bool:
    """It has doubled, and grown by its limit. A fault that only lasts longer is no worse."""
    if KINDS[fault.kind].unit == "s":
        return False
    growth = HOTTER_C if fault.kind == "thermal" else max(then, fault.limit or 0.0)
    return fault.least_size >= then + growth


def _thinned(points: np.ndarray, raised_s: float) -> np.ndarray:
    """All up to the raising, the largest in each equal span of time since, and the present."""
    if len(points) <= MOST_POINTS:
        return points
    before, since = np.split(points[:-1], [np.searchsorted(points[:-1, 0], raised_s, "right")])
    # The spans only ever double, so a point that is dropped would never have been wanted later.
    span_s = 2 ** np.ceil(np.log2((points[-1, 0] - raised_s) / (MOST_POINTS - len(before) - 2)))
    spans = (since[:, 0] - raised_s) // span_s
    order = np.lexsort((-since[:, 1], spans))
    largest = order[np.unique(spans[order], return_index=True)[1]]
    return np.concatenate([before, since[largest], points[-1:]])


def listed(db: sqlite3.Connection, vehicle: str, most_cleared: int = -1) -> list[Alarm]:
    """The alarms that stand, and those that cleared last. The newest comes first."""
    ended = "vehicle = ? AND cleared_s IS NOT NULL ORDER BY cleared_s DESC LIMIT ?"
    rows = _select(db, _SHOWN, "vehicle = ? AND cleared_s IS NULL", vehicle)
    rows += _select(db, _SHOWN, ended, vehicle, most_cleared)
    return sorted(map(_alarm, rows), key=lambda one: (-one.time_s, one.id))


def acknowledge(db: sqlite3.Connection, vehicle: str, alarm: int, now_s: float) -> Alarm | None:
    """None if there is no such alarm. One that is not active stays as it is."""
    db.execute(
        """UPDATE alarm_lives SET acknowledged_s = ?, acknowledged_size = size
        WHERE vehicle = ? AND id = ? AND acknowledged_s IS NULL AND cleared_s IS NULL""",
        (now_s, vehicle, alarm),
    )
    rows = _select(db, _SHOWN, "vehicle = ? AND id = ?", vehicle, alarm)
    return _alarm(rows[0]) if rows else None


def evidence(db: sqlite3.Connection, vehicle: str, alarm: int) -> Evidence | None:
    """None if there is no such alarm."""
    if not (rows := _select(db, "*", "vehicle = ? AND id = ?", vehicle, alarm)):
        return None
    shown, points = _alarm(rows[0]), _points(rows[0]["evidence"])
    series = np.where(np.isfinite(points), points.round(4), np.array(None)).T.tolist()
    of_probe = shown.kind == "thermal" or shown.cell.startswith("Probe")
    return Evidence(
        alarm=shown,
        limit=rows[0]["size_limit"],
        reading_unit="°C" if of_probe else "V",
        **dict(zip(Point._fields, series, strict=True)),
    )


_SHOWN = "id, time_s, cell, kind, detail, severity, size, cleared_s, acknowledged_s"


def _select(db: sqlite3.Connection, columns: str, where: str, *values: object) -> list[Any]:
    cursor = db.execute(f"SELECT {columns} FROM alarm_lives WHERE {where}", values)
    cursor.row_factory = sqlite3.Row
    return cursor.fetchall()


def _points(stored: bytes) -> np.ndarray:
    return np.frombuffer(stored, "<f8").reshape(-1, len(Point._fields))


def _alarm(row: sqlite3.Row) -> Alarm:
    kind = KINDS[row["kind"]]
    state = "active" if row["acknowledged_s"] is None else "acknowledged"
    derived = {
        "title": kind.title,
        "unit": kind.unit,
        "severity": row["severity"] or kind.severity,
        "state": state if row["cleared_s"] is None else "cleared",
        "size": None if row["size"] is None else round(row["size"], 1),
    }
    return Alarm.model_validate({name: row[name] for name in _SHOWN.split(", ")} | derived)
