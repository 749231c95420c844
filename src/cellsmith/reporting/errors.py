"""Pooled error figures, with 95 % intervals from resampling whole logs.

Neighbouring rows of a log err alike, so an interval over rows would be far too narrow.
"""

from collections.abc import Sequence

import numpy as np

from cellsmith.common.arrays import FloatArray
from cellsmith.common.records import Record

RESAMPLES = 2000
P95_LEVELS = np.linspace(0.5, 1.0, 2001)
# With fewer, a tie too often has every log on one side by chance: for five logs, once in 16.
LEAST_LOGS_TO_BE_SURE = 6

Interval = tuple[float, float]


class Errors(Record):
    logs: int
    rows: int
    mae_mv: float
    rmse_mv: float
    p95_mv: float
    worst_mv: float
    intervals: dict[str, Interval]  # By figure. One log alone gives none.


class Difference(Record):
    """A model's MAE less the baseline's, on the same logs."""

    mae_mv: float
    interval: Interval | None


def summarise_errors(logs_mv: Sequence[FloatArray]) -> Errors:
    """Pool each log's errors. There must be at least one error in all."""
    sizes_mv = [np.abs(log, dtype=float) for log in logs_mv if len(log)]
    pooled_mv = np.concatenate(sizes_mv)
    return Errors(
        logs=len(sizes_mv),
        rows=len(pooled_mv),
        mae_mv=pooled_mv.mean(),
        rmse_mv=np.sqrt(np.mean(pooled_mv**2)),
        p95_mv=np.percentile(pooled_mv, 95),
        worst_mv=pooled_mv.max(),
        intervals=_intervals(sizes_mv, pooled_mv) if len(sizes_mv) > 1 else {},
    )


def mae_difference(model_mv: Sequence[FloatArray], baseline_mv: Sequence[FloatArray]) -> Difference:
    """Compare the MAEs log by log, so that a log which is hard for both blurs nothing."""
    pairs = [pair for pair in zip(model_mv, baseline_mv, strict=True) if len(pair[0])]
    rows = np.array([len(model) for model, _ in pairs])
    excess_mv = np.array([np.sum(np.abs(model) - np.abs(baseline)) for model, baseline in pairs])
    draws = _draws(len(pairs))
    return Difference(
        mae_mv=excess_mv.sum() / rows.sum(),
        interval=_central(draws @ excess_mv / (draws @ rows)) if len(pairs) > 1 else None,
    )


def mean_interval(by_log: Sequence[float]) -> Interval | None:
    """The 95 % interval of the mean of a figure that each log has one of."""
    return _central(_draws(len(by_log)) @ by_log / len(by_log)) if len(by_log) > 1 else None


def compared(
    excess: float, interval: Interval | None, logs: int, rival: str, figure: str, unit: str
) -> str:
    """A sentence on an error's `excess` over a rival's, which claims no more than the logs show."""
    if abs(excess) < 0.005:
        return f"It ties with {rival}."
    digits = 1 if abs(excess) >= 0.1 and unit == "mV" else 2
    size = f"{abs(excess):.{digits}f} {unit}"
    better = excess < 0
    if interval is None:
        side = "below" if better else "above"
        return f"Its {figure} is {size} {side} that of {rival}, but one test log proves little."
    low, high = sorted(-end if better else end for end in interval)
    span = f"95 % interval {low:z.{digits}f} to {high:z.{digits}f}"
    if high < 0 or low > 0:
        doubt = f", but {logs} test logs are too few to be sure" * (logs < LEAST_LOGS_TO_BE_SURE)
        return f"It {'beats' if better else 'loses to'} {rival} by {size} ({span}){doubt}."
    side = "ahead of" if better else "behind"
    return f"It is {size} {side} {rival}, which these logs cannot tell from a tie ({span})."


def _intervals(sizes_mv: Sequence[FloatArray], pooled_mv: FloatArray) -> dict[str, Interval]:
    draws = _draws(len(sizes_mv))
    rows = draws @ [len(log) for log in sizes_mv]
    # Each log is counted once against fixed levels, so that no resample needs sorting.
    levels_mv = np.union1d(
        np.quantile(pooled_mv, P95_LEVELS), [np.percentile(log, 95) for log in sizes_mv]
    )
    below = draws @ np.array([np.sort(log).searchsorted(levels_mv, "right") for log in sizes_mv])
    return {
        "mae_mv": _central(draws @ [log.sum() for log in sizes_mv] / rows),
        "rmse_mv": _central(np.sqrt(draws @ [log @ log for log in sizes_mv] / rows)),
        "p95_mv": _central(levels_mv[np.argmax(below >= 0.95 * rows[:, None], axis=1)]),
        "worst_mv": _central(((draws > 0) * [log.max() for log in sizes_mv]).max(axis=1)),
    }


def _draws(logs: int) -> FloatArray:
    """How often each resample holds each log."""
    counts = np.random.default_rng(0).multinomial(logs, np.full(logs, 1 / logs), RESAMPLES)
    return counts.astype(float)


def _central(values: FloatArray) -> Interval:
    low, high = np.percentile(values, [2.5, 97.5])
    return float(low), float(high)
