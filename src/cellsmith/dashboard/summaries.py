"""Reads a vehicle's stored samples in pieces, and keeps summaries of them from a minute to a day.

A summary holds each figure's count, sum, minimum and maximum, so summaries merge without loss. Any
range is then covered by the widest that fit, with narrower ones and samples at its ends. Ranges
include their start, and not their end.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cellsmith.common.arrays import FloatArray
from cellsmith.dashboard.store import CELL_ESTIMATE, SAMPLE, Store
from cellsmith.logs.repairs import CELL_TEMPERATURE_RANGE_C
from cellsmith.packs.samples import PROBE_RANGE_C, possible_v

WIDTHS_S = (60, 300, 1800, 10_800, 86_400)  # Each is a multiple of the one before.
PIECE_ROWS = 600  # A sender waits for no more than this to be read or rewritten.
# Stored summaries have these figures in this order, so a change needs a new format.
PACK_FIGURES = (
    *("time_s", "soc", "capacity_ah", "current_a", "voltage_v", "probes"),
    *(
        "temperature_c",
        "coldest_c",
        "hottest_c",
        "mean_cell_v",
        "lowest_v",
        "highest_v",
        "spread_v",
    ),
)
CELL_FIGURES = ("cell_voltage_v", "cell_soc", "cell_capacity_ah")
NO_CELLS = range(0)
IN_RANGE = "FROM samples WHERE vehicle = ? AND time_s >= ? AND time_s < ?"


def floored(time_s: float, width_s: float) -> float:
    return time_s // width_s * width_s


def known_mean(values: FloatArray, axis: int) -> FloatArray:
    """The mean of the values that are not NaN, or NaN if there are none."""
    with np.errstate(invalid="ignore"):
        return np.nansum(values, axis, float) / np.isfinite(values).sum(axis)


def _matrix(blobs: Sequence[bytes | None], kind: str, least_columns: int = 1) -> FloatArray:
    """A row for each blob. Short or missing ones are filled with NaN."""
    nan, filled = np.array(np.nan, kind).tobytes(), [blob or b"" for blob in blobs]
    sizes = set(map(len, filled))
    if sizes != {size := max(least_columns * len(nan), *sizes)}:
        filled = [blob + nan * ((size - len(blob)) // len(nan)) for blob in filled]
    return np.frombuffer(b"".join(filled), kind).reshape(len(blobs), -1)


class Samples:
    """Rows of the table `samples` as arrays, with NaN for no value."""

    def __init__(self, rows: Sequence[tuple]) -> None:
        self.rows = rows
        columns = dict(zip(SAMPLE.split(", "), zip(*rows, strict=True), strict=True))
        self.voltages_v = _matrix(columns.pop("voltages_v"), "<f4")
        self.probes = np.array([len(blob) // 4 for blob in columns["temperatures_c"]])
        self.temperatures_c = _matrix(columns.pop("temperatures_c"), "<f4")
        cells = self.voltages_v.shape[1]
        estimates = _matrix(columns.pop("cell_estimates"), CELL_ESTIMATE, 2 * cells)
        self.cell_estimates = estimates.reshape(len(rows), cells, 2)  # SOC and capacity.
        self.numbers = {name: np.array(column, float) for name, column in columns.items()}

    def possible_temperatures_c(self) -> FloatArray:
        probes_c = self.temperatures_c
        possible = (probes_c >= CELL_TEMPERATURE_RANGE_C[0]) & (probes_c < PROBE_RANGE_C[1])
        return np.where(possible, probes_c, np.nan)

    def pack_figures(self) -> dict[str, FloatArray]:
        """The extremes are as they were sent. The means leave out impossible readings."""
        cells_v, probes_c = self.voltages_v, self.temperatures_c
        lowest_v, highest_v = np.fmin.reduce(cells_v, 1), np.fmax.reduce(cells_v, 1)
        mean_v = known_mean(possible_v(cells_v), 1)
        return self.numbers | {
            "voltage_v": mean_v * cells_v.shape[1],
            "probes": self.probes,
            "temperature_c": known_mean(self.possible_temperatures_c(), 1),
            "coldest_c": np.fmin.reduce(probes_c, 1),
            "hottest_c": np.fmax.reduce(probes_c, 1),
            "mean_cell_v": mean_v,
            "lowest_v": lowest_v,
            "highest_v": highest_v,
            "spread_v": highest_v - lowest_v,
        }

    def summary(self, cells: range) -> "Summary":
        """A summary with a row for each sample."""
        pack, chosen = self.pack_figures(), slice(cells.start, cells.stop)
        of_cells = np.dstack([self.voltages_v[:, chosen], self.cell_estimates[:, chosen]])
        values = np.column_stack(
            [*(pack[name] for name in PACK_FIGURES), of_cells.reshape(len(self.rows), -1)]
        )
        known = np.isfinite(values)
        return Summary(known.astype(float), np.where(known, values, 0.0), values, values)


class Summary(NamedTuple):
    """Each is `[row, figure]`, with `PACK_FIGURES` and then `CELL_FIGURES` for each chosen cell."""

    known: FloatArray
    total: FloatArray
    least: FloatArray
    most: FloatArray

    @classmethod
    def joined(cls, parts: Iterable["Summary"], cells: range) -> "Summary":
        empty = [np.empty((0, len(PACK_FIGURES) + len(CELL_FIGURES) * len(cells)))] * 4
        return cls(*map(np.concatenate, zip(empty, *parts, strict=True)))

    def merged(self, step_s: float) -> "Summary":
        """A row for each step of time that holds any."""
        firsts = np.flatnonzero(np.diff(self.least[:, 0] // step_s, prepend=-np.inf))
        ways = (np.add, np.add, np.fmin, np.fmax)
        return Summary(*(way.reduceat(one, firsts) for way, one in zip(ways, self, strict=True)))

    def of(self, figure: str) -> "Summary":
        """One figure of the pack, or of the first chosen cell."""
        column = (*PACK_FIGURES, *CELL_FIGURES).index(figure)
        return Summary(*(one[:, column] for one in self))

    @property
    def mean(self) -> FloatArray:
        with np.errstate(invalid="ignore"):
            return self.total / self.known


@dataclass(frozen=True)
class Series:
    """One vehicle's stored samples and their summaries."""

    store: Store
    vehicle: str

    def mark_s(self, name: str) -> float:
        """A column of the table `upkeep`, which says how far the work has come."""
        rows = self.store.rows(f"SELECT {name} FROM upkeep WHERE vehicle = ?", self.vehicle)
        return rows[0][0] if rows and rows[0][0] is not None else -math.inf

    def time_s(
        self, from_s: float, to_s: float = math.inf, *, skip: int = 0, last: bool = False
    ) -> float | None:
        """The time of a range's first or last sample, or of one that is `skip` further in."""
        query = f"SELECT time_s {IN_RANGE} ORDER BY time_s {'DESC' * last} LIMIT 1 OFFSET ?"
        rows = self.store.rows(query, self.vehicle, from_s, to_s, skip)
        return rows[0][0] if rows else None

    def extent(self, from_s: float, to_s: float) -> tuple[float, float] | None:
        """The narrowest range that holds the same samples, if there are any."""
        first_s, last_s = self.time_s(from_s, to_s), self.time_s(from_s, to_s, last=True)
        if first_s is None or last_s is None:
            return None
        return first_s, math.nextafter(last_s, math.inf)

    def next_piece(self, from_s: float, limit_s: float) -> tuple[float, float] | None:
        """The next whole minutes that hold about `PIECE_ROWS` samples, and end by the limit."""
        if (first_s := self.time_s(from_s, limit_s)) is None:
            return None
        start_s, minute_s = floored(first_s, WIDTHS_S[0]), WIDTHS_S[0]
        full_s = self.time_s(from_s, limit_s, skip=PIECE_ROWS) or limit_s
        end_s = floored(min(max(full_s, start_s + minute_s), limit_s), minute_s)
        return (start_s, end_s) if end_s > start_s else None

    def samples(self, from_s: float, to_s: float) -> Iterator[Samples]:
        query = f"SELECT {SAMPLE} {IN_RANGE} ORDER BY time_s LIMIT {PIECE_ROWS}"
        while rows := self.store.rows(query, self.vehicle, from_s, to_s):
            yield Samples(rows)
            from_s = math.nextafter(rows[-1][0], math.inf)

    def summary(self, from_s: float, to_s: float, step_s: int, cells: range = NO_CELLS) -> Summary:
        """A row for each step of a finite range that holds a sample."""
        widths_s = [width_s for width_s in WIDTHS_S if step_s % width_s == 0]
        return self._merged(self._parts(from_s, to_s, widths_s, cells), step_s, cells)

    def summarise_piece(self) -> bool:
        """Summarise the next few minutes that have ended, and say whether there were any."""
        with self.store.transaction() as db:
            done_s = self.mark_s("summarised_s")
            latest_s = self.time_s(done_s, last=True)
            if latest_s is None or not (piece := self.next_piece(done_s, latest_s)):
                return False
            start_s, end_s = done_s if math.isfinite(done_s) else piece[0], piece[1]
            db.execute(
                "INSERT INTO upkeep (vehicle, summarised_s) VALUES (?1, ?2) "
                "ON CONFLICT (vehicle) DO UPDATE SET summarised_s = ?2",
                (self.vehicle, end_s),
            )
            size = self.store.rows(
                f"SELECT length(voltages_v) {IN_RANGE} LIMIT 1", self.vehicle, *piece
            )
            cells = range(size[0][0] // 4)
            for level, width_s in enumerate(WIDTHS_S):
                span = floored(start_s, width_s), floored(end_s, width_s)
                made = self._merged(self._parts(*span, WIDTHS_S[:level], cells), width_s, cells)
                db.executemany(
                    "INSERT OR REPLACE INTO summaries VALUES (?, ?, ?, ?, ?)",
                    [(self.vehicle, width_s, *row) for row in _stored(made, width_s)],
                )
        return True

    @staticmethod
    def _merged(parts: Iterable[Summary], step_s: int, cells: range) -> Summary:
        return Summary.joined((part.merged(step_s) for part in parts), cells).merged(step_s)

    def _parts(
        self, from_s: float, to_s: float, widths_s: Sequence[int], cells: range
    ) -> Iterator[Summary]:
        if from_s >= to_s:
            return
        if not widths_s:
            yield from (piece.summary(cells) for piece in self.samples(from_s, to_s))
            return
        *narrower_s, width_s = widths_s
        start_s = -floored(-from_s, width_s)
        end_s = floored(max(min(to_s, self.mark_s("summarised_s")), from_s), width_s)
        if start_s < end_s:
            yield from self._parts(from_s, start_s, narrower_s, cells)
            yield from self._summaries(start_s, end_s, width_s, cells)
            from_s = end_s
        yield from self._parts(from_s, to_s, narrower_s, cells)

    def _summaries(
        self, from_s: float, to_s: float, width_s: int, cells: range
    ) -> Iterator[Summary]:
        size = np.dtype("<f4").itemsize * len(CELL_FIGURES) * len(Summary._fields)
        of_cells = (
            f"substr(cells, {1 + size * cells.start}, {size * len(cells)})" if cells else "x''"
        )
        query = (
            f"SELECT start_s, pack, {of_cells} FROM summaries WHERE vehicle = ? AND width_s = ? "
            f"AND start_s >= ? AND start_s < ? ORDER BY start_s LIMIT {PIECE_ROWS}"
        )
        while rows := self.store.rows(query, self.vehicle, width_s, from_s, to_s):
            starts_s, *blobs = zip(*rows, strict=True)
            both = [
                np.frombuffer(b"".join(column), kind).reshape(len(rows), -1, len(Summary._fields))
                for column, kind in zip(blobs, ("<f8", "<f4"), strict=True)
            ]
            yield Summary(*np.moveaxis(np.hstack(both), 2, 0))
            from_s = starts_s[-1] + width_s


def _stored(summary: Summary, width_s: int) -> Iterator[tuple[float, bytes, bytes]]:
    """Each row's start, and its figures for the pack and the cells as `[figure, statistic]`."""
    for first_s, row in zip(summary.least[:, 0], np.dstack(summary), strict=True):
        pack, cells = np.split(row, [len(PACK_FIGURES)])
        yield floored(first_s, width_s), pack.astype("<f8").tobytes(), cells.astype("<f4").tobytes()
