"""A model's scores as named numbers, to compare between runs."""

import re
from collections.abc import Iterator

from cellsmith.scoring.scores import ModelScore, Scores


def score_metrics(scores: Scores, model: str) -> dict[str, float]:
    """What was not measured is left out."""
    score = scores.models[model]
    metrics = {name: value for name, value in _named(score) if value is not None}
    if scores.baseline and scores.baseline != model and score.by_temperature:
        baseline = scores.models[scores.baseline].by_temperature
        metrics["temperature/worst_excess_mv"] = max(
            errors.mae_mv - baseline[band].mae_mv for band, errors in score.by_temperature.items()
        )
    return metrics


def _named(score: ModelScore) -> Iterator[tuple[str, float | None]]:
    for figure in ("validation_mae_mv", "weight_count", "constant_bytes"):
        yield figure, getattr(score, figure)
    for figure in ("mae_mv", "rmse_mv", "p95_mv", "worst_mv"):
        yield f"test_{figure}", getattr(score.test, figure)
    groups = {
        "held_out_": score.held_out_by_scenario,
        "temperature/": score.by_temperature,
        "cases/test/": score.by_case,
        "cases/held_out/": score.held_out_by_case,
        "cases/held_out/resting/": score.held_out_rests_by_temperature,
        "cases/held_out/charging/": score.held_out_charges_by_temperature,
        "cases/held_out/resting/soc_": score.held_out_rests_by_soc,
        "rest/": score.by_rest_time,
    }
    for prefix, group in groups.items():
        for label, errors in group.items():
            yield f"{prefix}{slug(label)}_mae_mv", errors.mae_mv
    for logs, coverage in {"test": score.coverage, "held_out": score.held_out_coverage}.items():
        if coverage:
            for label, covered in {"all": coverage.overall, **coverage.by_temperature}.items():
                yield f"band/{logs}/{slug(label)}_coverage", covered.share
                yield f"band/{logs}/{slug(label)}_half_width_mv", covered.half_width_mv
    if score.settling:
        for figure, value in score.settling.model_dump(
            exclude={"rests", "time_s", "to_go_mv"}
        ).items():
            yield f"settling/{figure}", value
    if score.start_up:
        for call in ("init", "init_loaded", "init_typical"):
            if recovery := getattr(score.start_up, call):
                for figure in ("mae_mv", "ratio", "early_ratio"):
                    yield f"start_up/{call}_{figure}", getattr(recovery, figure)
    if score.sanity:
        yield "sanity/violation_share", score.sanity.overall.share
        yield "sanity/worst_mv", score.sanity.overall.worst_mv


def slug(label: str) -> str:
    return "_".join(re.findall(r"[a-z0-9-]+", label.lower()))
