"""An estimator's scores as named numbers, to compare between runs."""

from collections.abc import Iterator

from cellsmith.scoring.metrics import slug
from cellsmith.scoring.soc.scenarios import CLEAN
from cellsmith.scoring.soc.scores import EstimatorScore, SocScores


def soc_metrics(scores: SocScores, estimator: str) -> dict[str, float]:
    """What was not measured is left out."""
    return {name: value for name, value in _named(scores.models[estimator]) if value is not None}


def _named(score: EstimatorScore) -> Iterator[tuple[str, float | None]]:
    for figure in ("validation_rmse_points", "weight_count", "constant_bytes"):
        yield figure, getattr(score, figure)
    clean = score.scenarios[CLEAN]
    yield "test_rmse_points", clean.rmse.points
    for prefix, groups in {"temperature": clean.by_temperature, "soc": clean.by_soc}.items():
        for label, points in groups.items():
            yield f"{prefix}/{slug(label)}_rmse_points", points
    for name, one in score.scenarios.items():
        yield f"rmse_points/{name}", one.rmse.points
        yield f"median_converge_s/{name}", one.convergence.median_s
        yield f"coverage/{name}", one.uncertainty.coverage if one.uncertainty else None
    for edge, jumps in score.jumps.items():
        yield f"jumps/{edge}_p99_points", jumps.p99_points
        yield f"jumps/{edge}_worst_points", jumps.worst_points
