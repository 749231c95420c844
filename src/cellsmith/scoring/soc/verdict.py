"""The result of a SOC run, in a few plain sentences."""

from cellsmith.logs.log import count_of
from cellsmith.scoring.soc.scenarios import CLEAN, offset_name, start_name
from cellsmith.scoring.soc.scores import SocScores
from cellsmith.scoring.verdict import compared


def headline_scenarios(scores: SocScores) -> list[str]:
    """Clean, the starts below three quarters, and the largest current offset."""
    settings = scores.settings
    largest_a = sorted(settings.current_offsets_a)[-1:]
    names = [CLEAN, *(start_name(soc) for soc in settings.starts if soc < 0.75)]
    names += [offset_name(sign * size) for size in largest_a for sign in (1, -1)]
    return [name for name in names if name in scores.labels]


def soc_verdict(scores: SocScores) -> list[str]:
    score = scores.models[scores.exported]
    clean = score.scenarios[CLEAN]
    logs = count_of(len(clean.by_log), "test log")
    sentences = [
        f"'{scores.exported}' estimates the SOC of {logs} with a mean RMSE of "
        f"{clean.rmse.points:.2f} points, never told the start, in {score.constant_bytes:,} of "
        f"{scores.budget_bytes:,} bytes."
    ]
    if scores.baseline is None:
        sentences.append("No Kalman filter on a circuit was fitted, so there is no baseline.")
    elif scores.baseline == scores.exported:
        sentences.append("It is the circuit's Kalman filter itself, the baseline.")
    else:
        sentences.append(_comparison(scores, CLEAN).strip())
    return sentences + [
        f"{scores.labels[name]}: {score.scenarios[name].rmse.points:.2f} points."
        + _comparison(scores, name)
        for name in headline_scenarios(scores)[1:]
    ]


def _comparison(scores: SocScores, scenario: str) -> str:
    score = scores.models[scores.exported].scenarios[scenario]
    if scores.baseline is None or (excess := score.against_baseline) is None:
        return ""
    theirs = scores.models[scores.baseline].scenarios[scenario].rmse.points
    rival = f"the circuit's Kalman filter ({theirs:.2f})"
    return " " + compared(
        excess.points, excess.interval, len(score.by_log), rival, "RMSE", "points"
    )
