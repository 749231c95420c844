"""The work beside the senders: summarising new samples, and thinning old ones.

Both go a small piece at a time. A piece is one transaction, with the mark of how far it came.
"""

import logging
import math
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Literal

import numpy as np
from pydantic import Field

from cellsmith.common.arrays import FloatArray
from cellsmith.common.records import Record
from cellsmith.dashboard.store import CELL_ESTIMATE, INSERT_SAMPLE, StorageError, Store
from cellsmith.dashboard.summaries import IN_RANGE, Samples, Series, known_mean
from cellsmith.logs.gaps import MIN_PAUSE_S
from cellsmith.packs.samples import possible_v

SECONDS_PER_DAY = 86_400
IDLE_S = 5.0
BETWEEN_PIECES_S = 0.005  # A lock is not fair, so waiting senders need a moment to take it.


class Thinning(Record):
    """The samples of each `every_s` become two rows of their means, at their first and last time.

    Two rows keep the charge, and the edges of every gap, whatever the rate of the samples.
    """

    after_days: float = Field(ge=1)  # Before the vehicle's latest sample.
    every_s: Literal[5, 10, 15, 20, 30, 60] = 60


def thin_piece(series: Series, rule: Thinning) -> bool:
    """Thin the next few minutes that are old enough, and say whether there were any."""
    store, vehicle = series.store, series.vehicle
    with store.transaction() as db:
        query = "SELECT time_s FROM states WHERE vehicle = ? AND time_s IS NOT NULL"
        if not (saved := store.rows(query, vehicle)):
            return False
        # A restart needs the samples since the saved state, and summaries need the extremes.
        old_s = saved[0][0] - rule.after_days * SECONDS_PER_DAY
        limit_s = min(old_s, series.mark_s("summarised_s"))
        if not (piece := series.next_piece(series.mark_s("thinned_s"), limit_s)):
            return False
        rows = [row for part in series.samples(*piece) for row in part.rows]
        time_s = np.array([row[0] for row in rows])
        before_s, after_s = series.time_s(-math.inf, piece[0], last=True), series.time_s(piece[1])
        steps_s = np.diff(np.array([before_s, *time_s, after_s], float))
        steps_s = np.where(steps_s <= MIN_PAUSE_S, steps_s, 0.0)
        weights_s = (steps_s[:-1] + steps_s[1:]) / 2  # The trapezoid rule's, with none for a gap.
        firsts = np.flatnonzero(np.diff(time_s // rule.every_s, prepend=-np.inf))
        for first, end in zip(firsts, [*firsts[1:], len(rows)], strict=True):
            if end - first > 2:
                means = _means(Samples(rows[first:end]), weights_s[first:end])
                ends_s = rows[first][0], rows[end - 1][0]
                after_s = math.nextafter(ends_s[1], math.inf)
                db.execute(f"DELETE {IN_RANGE}", (vehicle, ends_s[0], after_s))
                db.executemany(INSERT_SAMPLE, [(vehicle, t, *means, ends_s[1]) for t in ends_s])
                marked = "UPDATE upkeep SET last_mean_s = ? WHERE vehicle = ?"
                db.execute(marked, (ends_s[1], vehicle))
        db.execute("UPDATE upkeep SET thinned_s = ? WHERE vehicle = ?", (piece[1], vehicle))
    return True


def _means(samples: Samples, weights_s: FloatArray) -> tuple:
    """The columns of a row from its current to its estimates. SQLite stores NaN as null."""
    means = {name: float(known_mean(values, 0)) for name, values in samples.numbers.items()}
    probes_c = samples.possible_temperatures_c()
    return (
        float(np.average(samples.numbers["current_a"], weights=weights_s)),
        known_mean(possible_v(samples.voltages_v), 0).astype("<f4").tobytes(),
        known_mean(probes_c, 0).astype("<f4").tobytes(),
        means["speed_kmh"],
        means["ambient_c"],
        float(np.round(means["plugged_in"])),
        means["soc"],
        means["capacity_ah"],
        known_mean(samples.cell_estimates, 0).astype(CELL_ESTIMATE).tobytes(),
    )


@contextmanager
def kept_up(store: Store, rules: Mapping[str, Thinning | None]) -> Iterator[None]:
    """Do each vehicle's upkeep on a thread of its own, for as long as the context lasts."""
    stopping = threading.Event()

    def run() -> None:
        busy = False
        while not stopping.wait(0 if busy else IDLE_S):
            busy = False
            for vehicle, rule in rules.items():
                if stopping.wait(BETWEEN_PIECES_S):
                    return
                series = Series(store, vehicle)
                try:
                    busy |= series.summarise_piece() or bool(rule and thin_piece(series, rule))
                except (StorageError, ValueError) as error:  # One damaged vehicle stops no other.
                    logging.getLogger(__name__).error("Upkeep of %r: %s", vehicle, error)

    thread = threading.Thread(target=run, daemon=True)
    thread.start()
    try:
        yield
    finally:
        stopping.set()
        thread.join()
