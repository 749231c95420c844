"""The result of a run, in a few plain sentences."""

from cellsmith.logs.log import count_of
from cellsmith.scoring.errors import Interval
from cellsmith.scoring.scores import Scores

# With fewer, a tie too often has every log on one side by chance: for five logs, once in 16.
LEAST_LOGS_TO_BE_SURE = 6


def verdict(scores: Scores) -> list[str]:
    name, score = scores.exported, scores.models[scores.exported]
    logs = count_of(score.test.logs, "test log")
    return [
        f"'{name}' predicts the voltage of {logs} with an MAE of {score.test.mae_mv:.1f} mV and a "
        f"p95 of {score.test.p95_mv:.1f} mV, in {score.constant_bytes:,} of "
        f"{scores.budget_bytes:,} bytes.",
        _comparison(scores),
        *_monotonicity(scores),
    ]


def _monotonicity(scores: Scores) -> list[str]:
    chosen = scores.models[scores.exported]
    if chosen.passed_over:
        return ["More discharge can raise its voltage, so do not base power limits on it."]
    return [
        f"'{name}' did better on validation, but more discharge can raise its voltage. To export "
        f"it anyway, set model={name}."
        for name, score in scores.models.items()
        if score.passed_over and score.validation_mae_mv < chosen.validation_mae_mv
    ]


def _comparison(scores: Scores) -> str:
    difference = scores.models[scores.exported].against_baseline
    if scores.baseline is None:
        return "No equivalent circuit was trained, so there is no baseline to compare it with."
    if difference is None:
        return "It is the equivalent circuit itself, the baseline."
    circuit = f"the equivalent circuit ({scores.models[scores.baseline].test.mae_mv:.1f} mV)"
    logs = scores.models[scores.exported].test.logs
    return compared(difference.mae_mv, difference.interval, logs, circuit, "MAE", "mV")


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
