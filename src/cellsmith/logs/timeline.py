"""Repairs of time: step time, summer time, coarse stamps, misplaced rows and several runs."""

import numpy as np
import pandas as pd

from cellsmith.common.arrays import SECONDS_PER_HOUR, BoolArray, FloatArray, IntArray
from cellsmith.logs.charge import SLOW_INTERVAL_S
from cellsmith.logs.gaps import DEFAULT_MAX_INTERVAL_S
from cellsmith.logs.log import Finding, Repaired, UnreadableError, count_of, first_row
from cellsmith.logs.repairs import MAX_BAD_SHARE, STRAY_ROWS, drop_repeated_rows
from cellsmith.logs.units import SECONDS_PER_DAY

MAX_RESTARTS = 20
MAX_BACKWARD_STEPS = 1000
SECONDS_PER_YEAR = 365.25 * SECONDS_PER_DAY
MAX_SPAN_YEARS = 10
CLOCK_DIGIT_S = 1.5
SPRING_MONTHS = (3, 4, 9, 10)  # Of both hemispheres.


def time_from_step_time(samples: pd.DataFrame) -> Repaired:
    """Add up the steps of a log whose only time, or whose finest, starts again with each step."""
    if "step_time_s" not in samples or samples["time_s"].notna().any():
        return samples, []
    timed = samples.dropna(subset="step_time_s")
    step_s, clock_s = timed["step_time_s"].to_numpy(), timed["clock_s"].to_numpy()
    interval_s, tick_s = np.diff(step_s), np.diff(clock_s)
    falls = np.flatnonzero(interval_s < 0)
    first_s, pace_s = step_s[falls + 1], _nearby(interval_s, falls)
    # The clock may be coarse, but only it shows a pause between two steps.
    digit_s = CLOCK_DIGIT_S if (clock_s % 60 > 0).any() else 60 * CLOCK_DIGIT_S

    def added_up(across_s: FloatArray) -> FloatArray:
        steps_s = interval_s.copy()
        steps_s[falls] = np.where(tick_s[falls] - across_s > digit_s, tick_s[falls], across_s)
        return step_s[0] + np.r_[0.0, np.cumsum(steps_s)]

    # A fast logger just keeps its pace. A cycler logs both sides of a step at one instant.
    paced_s = added_up(np.where((first_s == 0) & (pace_s <= SLOW_INTERVAL_S), pace_s, first_s))
    instant_s = added_up(first_s)
    paced_drift_s, drift_s = (pd.Series(clock_s - one).std() for one in (paced_s, instant_s))
    time_s = pd.Series(instant_s if drift_s < paced_drift_s else paced_s, timed.index)
    detail = f"its time starts again with each step: added up {len(falls) + 1:,} steps"
    findings = [Finding("repaired", "step time", detail)] if len(falls) else []
    return samples.assign(time_s=time_s), findings


def join_separate_rows(samples: pd.DataFrame) -> Repaired:
    """Where each signal has rows of its own, give each current the readings nearest in time."""
    timed = samples["time_s"].notna().to_numpy()
    own = timed & samples["current_a"].notna().to_numpy()
    if own.all() or own.sum() < 2:
        return samples, []
    others = timed & ~own
    given = samples[["voltage_v", "temperature_c", "counter_ah"]].notna()
    apart = [name for name, rows in given.items() if rows[others].sum() > max(1, rows[own].sum())]
    # Where the voltage is not read, its rows are empty. They still recur all through the log.
    recurs = np.count_nonzero(others[1:] & own[:-1]) > MAX_BAD_SHARE * own.sum()
    if not (apart or (recurs and not given["voltage_v"].any())):
        return samples, []
    time_s, joined = samples["time_s"], samples[own].copy()
    # Rows that only lack their current are no signal of their own.
    if any(given[name][own].mean() > 0.5 for name in apart):
        return samples, []
    for name in apart:
        taken_s = time_s.where(given[name])
        before_s, after_s = (time_s - taken_s.ffill()).abs(), (time_s - taken_s.bfill()).abs()
        nearest = samples[name].bfill().where(~(before_s <= after_s) & after_s.notna())
        reach_s = 1.5 * taken_s.dropna().diff().abs().rolling(5, 1, center=True).median()
        near = np.fmin(before_s, after_s) <= reach_s.reindex(time_s.index).ffill().bfill()
        joined[name] = nearest.fillna(samples[name].ffill()).where(near)
    detail = "its signals are on separate rows: gave each current the readings nearest in time"
    return joined, [Finding("repaired", "separate rows", detail)]


def put_time_in_order(samples: pd.DataFrame) -> Repaired:
    """Mend time so that it never falls, and add `restart`, true where a new run begins."""
    time_s = samples["time_s"].to_numpy()
    findings: list[Finding] = []
    if (time_s[1:] > time_s[:-1]).all():
        samples, findings = _undo_clock_changes(samples)
        return samples.assign(restart=False), findings
    if (time_s == time_s[0]).all():
        raise UnreadableError("its time never advances. Export the test time, in seconds.")
    for step in (
        _turn_round,
        _undo_clock_changes,
        _restore_step_starts,
        _add_up_step_times,
        _spread_shared_times,
        drop_repeated_rows,
        _mend_backward_steps,
    ):
        samples, found = step(samples)
        findings += found
    return samples, findings


def start_at_zero(samples: pd.DataFrame) -> Repaired:
    """Count from the first row. Time is in seconds by now."""
    time_s = samples["time_s"].to_numpy()
    time_s = time_s - time_s[0]
    if not time_s[-1] <= MAX_SPAN_YEARS * SECONDS_PER_YEAR:
        raise UnreadableError(
            f"its time spans {time_s[-1] / SECONDS_PER_YEAR:,.4g} years, with the longest leap at "
            f"{first_row(samples, int(np.diff(time_s).argmax()) + 1)}, and the limit is "
            f"{MAX_SPAN_YEARS}. Mend that row, or give the unit with --column 'time=HEADER [ms]'."
        )
    return samples.assign(time_s=time_s), []


def _turn_round(samples: pd.DataFrame) -> Repaired:
    if (np.diff(samples["time_s"]) > 0).any():
        return samples, []
    detail = "reversed the rows: newest was first"
    return samples[::-1], [Finding("repaired", "backward time", detail)]


def _new_runs(samples: pd.DataFrame) -> BoolArray:
    """For each interval, whether the file says that another run or sheet follows it."""
    if "run" not in samples:
        return np.zeros(len(samples) - 1, bool)
    return np.diff(samples["run"]) > 0


def _nearby(intervals: FloatArray, which: IntArray) -> FloatArray:
    """The longest of the two intervals on each side of these."""
    padded = np.pad(np.nan_to_num(intervals), 2)
    return np.max([padded[which + offset] for offset in (0, 1, 3, 4)], axis=0)


def _undo_clock_changes(samples: pd.DataFrame) -> Repaired:
    """Take out the leaps of a wall clock, at summer time and midnight, that time was read from."""
    time_s = samples["time_s"].to_numpy()
    interval_s = np.diff(time_s)
    leaps = np.flatnonzero((interval_s >= SECONDS_PER_HOUR) | (interval_s < 0))
    if not len(leaps):
        return samples, []
    longest_s = np.minimum(1.5 * _nearby(interval_s, leaps), DEFAULT_MAX_INTERVAL_S)

    def leaps_by(seconds: float) -> BoolArray:
        rest_s = interval_s[leaps] - seconds
        return (rest_s >= 0) & (rest_s <= longest_s) & ~_new_runs(samples)[leaps]

    offset_s = (samples["clock_s"] - time_s).to_numpy()
    is_date = np.abs(offset_s[leaps + 1] - offset_s[leaps]) <= CLOCK_DIGIT_S
    forward = is_date & leaps_by(SECONDS_PER_HOUR)
    forward[forward] = _no_hour_passed(samples, leaps[forward])
    # A log that opens at 0 and starts again after a day holds two runs, not a time of day.
    midnight = leaps_by(-SECONDS_PER_DAY) & (time_s[leaps] < SECONDS_PER_DAY) & (time_s[0] > 60)
    changes = (
        ("summer time", "is put forward an hour", forward, SECONDS_PER_HOUR),
        ("summer time", "is put back an hour", is_date & leaps_by(-3600), -SECONDS_PER_HOUR),
        ("time of day", "passes midnight", midnight, -SECONDS_PER_DAY),
    )
    findings, leapt_s = [], np.zeros(len(time_s))
    for check, what, found, seconds in changes:
        if len(rows := leaps[found] + 1):
            leapt_s[rows] = seconds
            detail = f"its clock {what} at {first_row(samples, rows[0])}; time runs on evenly"
            findings.append(Finding("repaired", check, detail))
    return samples.assign(time_s=time_s - np.cumsum(leapt_s)), findings


def _no_hour_passed(samples: pd.DataFrame, intervals: IntArray) -> BoolArray:
    """Tell summer time from an hour of lost rows: by the counter under load, else by the date."""
    before, after = samples.iloc[intervals], samples.iloc[intervals + 1]
    counted_ah = np.abs(after["counter_ah"].to_numpy() - before["counter_ah"].to_numpy())
    hour_ah = np.minimum(*(rows["current_a"].abs().to_numpy() for rows in (before, after)))
    on_the_night = np.zeros(len(intervals), bool)
    for clock in ("clock_s", "other_clock_s"):
        moment = pd.to_datetime(after[clock], unit="s", errors="coerce").dt
        on_the_night |= (
            moment.month.isin(SPRING_MONTHS)
            & (moment.day_name() == "Sunday")
            & moment.hour.between(1, 4)
            & (moment.hour - before[clock].to_numpy() // SECONDS_PER_HOUR % 24).isin([2, -22])
        ).to_numpy()
    counted = (hour_ah > 0) & (counted_ah > 0)
    # Between slow rows, many a real gap comes to about an hour.
    is_exact = after["time_s"].to_numpy() - before["time_s"].to_numpy() <= SECONDS_PER_HOUR + 60
    return np.where(counted, (counted_ah < 0.3 * hour_ah) & (is_exact | on_the_night), on_the_night)


def _restore_step_starts(samples: pd.DataFrame) -> Repaired:
    """Restore the test time where an export has the step time on each step's first row."""
    time_s = samples["time_s"].to_numpy(copy=True)
    rows = np.flatnonzero((time_s[1:-1] < time_s[:-2]) & (time_s[:-2] <= time_s[2:])) + 1
    if not len(rows):
        return samples, []
    before_s, after_s = time_s[rows - 1], time_s[rows + 1]
    pinned = (time_s[rows] == 0) & (after_s - before_s <= np.median(np.diff(time_s)))
    true_s = np.where(pinned, before_s, np.nan)
    if "step_time_s" in samples:
        step_s = samples["step_time_s"].to_numpy()
        told_s = after_s - (step_s[rows + 1] - step_s[rows])
        told = (time_s[rows] == step_s[rows]) & (told_s >= before_s - 1e-3) & (told_s <= after_s)
        true_s = np.where(told, np.maximum(told_s, before_s), true_s)
    rows, true_s = rows[~np.isnan(true_s)], true_s[~np.isnan(true_s)]
    if not len(rows):
        return samples, []
    time_s[rows] = true_s
    detail = (
        f"restored the test time in {count_of(len(rows), 'row')} where time steps backwards to "
        f"the start of a step, from {first_row(samples, rows[0])}"
    )
    return samples.assign(time_s=time_s), [Finding("repaired", "step time", detail)]


def _add_up_step_times(samples: pd.DataFrame) -> Repaired:
    """Add up a time that starts again with each step while the test plainly goes on."""
    time_s, current_a = samples["time_s"].to_numpy(), samples["current_a"].to_numpy()
    interval_s = np.diff(time_s)
    falls = np.flatnonzero((interval_s < 0) & ~_new_runs(samples))
    if not len(falls):
        return samples, []
    first_s, nearby_s = time_s[falls + 1], _nearby(interval_s, falls)
    # After a stray row, time leaps back to where it was.
    stray = np.r_[interval_s, 0.0][falls + 1] > 3 * np.quantile(np.abs(interval_s), 0.9)
    stray &= np.r_[time_s, 0.0][falls + 2] >= time_s[falls]
    if stray.mean() > 0.5 or not ((first_s >= 0) & (first_s <= 1.5 * nearby_s)).all():
        return samples, []
    next_s = np.maximum(*(np.r_[interval_s, 0.0, 0.0][falls + ahead] for ahead in (1, 2)))
    from_zero = first_s <= 1.5 * np.maximum(next_s, np.median(interval_s))
    if from_zero.mean() < 0.5 or (first_s > 0.75 * time_s[falls]).all():
        return samples, []
    tick_s = np.diff(samples["clock_s"])
    if np.isfinite(tick_s[falls]).all():
        longest_s = 1.5 * _nearby(tick_s, falls) + CLOCK_DIGIT_S
        goes_on = np.mean((tick_s[falls] >= 0) & (tick_s[falls] <= longest_s)) > 0.7
    else:
        larger_a = np.maximum(np.abs(current_a[falls]), np.abs(current_a[falls + 1]))
        stepped = np.abs(current_a[falls + 1] - current_a[falls]) > 0.1 * larger_a
        named = "step_time_s" in samples and np.array_equal(samples["step_time_s"], time_s)
        goes_on = named or (len(falls) >= 3 and stepped.mean() > 0.7)
    if not goes_on:
        return samples, []
    # A cycler logs both sides of a step at one instant. A fast logger just keeps its pace.
    across_s = np.where((first_s == 0) & (nearby_s <= SLOW_INTERVAL_S), nearby_s, first_s)
    in_seconds = abs(np.nansum(tick_s[interval_s > 0]) / interval_s[interval_s > 0].sum() - 1) < 0.5
    clock_differs = in_seconds & (np.abs(tick_s[falls] - across_s) >= 1) & (tick_s[falls] >= 0)
    added_s = np.zeros(len(time_s))
    added_s[falls + 1] = np.where(clock_differs, tick_s[falls], across_s) - interval_s[falls]
    detail = (
        f"its time starts again with each step, first at {first_row(samples, falls[0] + 1)}: "
        f"added up {len(falls) + 1:,} steps"
    )
    samples = samples.assign(time_s=time_s + np.cumsum(added_s))
    return samples, [Finding("repaired", "step time", detail)]


def _spread_shared_times(samples: pd.DataFrame) -> Repaired:
    """Spread out rows that share a time, as when a spreadsheet has dropped the seconds."""
    time_s = samples["time_s"].to_numpy()
    interval_s = np.diff(time_s)
    shared = interval_s == 0
    if shared.mean() < 0.45 or not (interval_s > 0).any():
        return samples, []
    # In rows that are merely written twice, or on both sides of a step, only one of these moves.
    moves = (np.diff(samples["current_a"]) != 0) | (np.abs(np.diff(samples["counter_ah"])) > 0)
    within, between = moves[shared].mean(), moves[~shared].mean()
    starts = np.r_[0, np.flatnonzero(~shared) + 1]
    counts = np.diff(starts, append=len(time_s))
    usual = np.median(counts)
    if usual < 2 or within == 0 or (usual == 2 and between == 0):
        return samples, []
    digit_s = np.median(interval_s[interval_s > 0])
    place = np.arange(len(time_s)) - np.repeat(starts, counts)
    # The log may open and close partway through a stamp.
    place[: counts[0]] += int(max(usual - counts[0], 0))
    slots = counts.astype(float)
    slots[[0, -1]] = np.maximum(slots[[0, -1]], usual)
    room_s = np.r_[np.diff(time_s[starts]), digit_s]
    room_s = np.where(room_s > 0, np.minimum(room_s, digit_s), digit_s)
    detail = f"about {usual:.0f} rows share each time; spread them evenly up to the next"
    samples = samples.assign(time_s=time_s + place * np.repeat(room_s / slots, counts))
    return samples, [Finding("repaired", "coarse time", detail)]


def _mend_backward_steps(samples: pd.DataFrame) -> Repaired:
    """Drop rows that are misplaced or logged twice, and let a restarted run follow the last."""
    time_s = samples["time_s"].to_numpy(copy=True)
    current_a = samples["current_a"].to_numpy()
    falls = np.diff(time_s) < 0
    if not falls.any():
        return samples.assign(restart=False), []
    declared = falls & _new_runs(samples)
    time_s[1:] -= np.cumsum(np.diff(time_s) * declared)
    keep, restart = np.ones(len(time_s), bool), np.r_[False, declared]
    backward = np.flatnonzero(falls & ~declared) + 1
    for row in backward[:MAX_BACKWARD_STEPS]:
        if not keep[row]:
            continue
        misplaced = _misplaced_rows(time_s, current_a, keep, row)
        if misplaced is not None:
            keep[misplaced] = False
            continue
        restart[row] = True
        time_s[row:] += time_s[:row][keep[:row]][-1] - time_s[row]
        if restart.sum() - declared.sum() > MAX_RESTARTS:
            raise UnreadableError(
                f"time starts again more than {MAX_RESTARTS} times, first at "
                f"{first_row(samples, restart)}. Export the test time, not the step time, "
                "or name it with --column time=HEADER."
            )
    if len(backward) > MAX_BACKWARD_STEPS or (~keep).sum() > max(1, MAX_BAD_SHARE * len(keep)):
        raise UnreadableError(
            f"time steps backwards {count_of(len(backward), 'time')}, first at "
            f"{first_row(samples, backward[0])}. Export one cell's rows, sorted by test time."
        )
    findings = []
    if not keep.all():
        detail = (
            f"time steps backwards: dropped {count_of((~keep).sum(), 'row')} misplaced or "
            f"logged twice, from {first_row(samples, ~keep)}"
        )
        findings.append(Finding("repaired", "backward time", detail))
    if restart.any():
        detail = (
            f"time starts again at {first_row(samples, restart)}: "
            f"read as {restart.sum() + 1} runs, one after another"
        )
        findings.append(Finding("repaired", "restarted time", detail))
    # A run still begins if its first row is dropped, and rounding must not leave a step back.
    begins = np.diff(np.cumsum(restart)[keep], prepend=0) > 0
    return samples[keep].assign(
        time_s=np.maximum.accumulate(time_s[keep]), restart=begins
    ), findings


def _misplaced_rows(
    time_s: FloatArray, current_a: FloatArray, keep: BoolArray, row: int
) -> slice | None:
    """Where time falls at `row`, the fewest rows whose loss mends it; None if a new run begins."""
    kept = np.flatnonzero(keep[:row])
    ahead = kept[np.searchsorted(time_s[kept], time_s[row], side="right") :]
    if len(ahead) == 0:
        return slice(0)
    caught_up = time_s[row:] >= time_s[kept[-1]]
    late = slice(row, row + int(caught_up.argmax()) if caught_up.any() else len(time_s))
    late_count = late.stop - late.start
    if len(ahead) <= min(STRAY_ROWS, late_count):
        return slice(ahead[0], row)
    if late_count <= STRAY_ROWS:
        return late
    earlier_a = np.interp(time_s[late], time_s[kept], current_a[kept])
    logged_twice = caught_up.any() and np.mean(earlier_a == current_a[late]) > 0.9
    if not logged_twice:
        return None
    # The row at which time catches up is usually the last one of the overlap.
    overlaps = time_s[late.stop] == time_s[kept[-1]] and current_a[late.stop] == current_a[kept[-1]]
    return slice(row, late.stop + int(overlaps))
