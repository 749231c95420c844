"""Adds to the scores what takes more runs of each model: restarts and the made-up loads."""

from collections.abc import Callable, Mapping
from functools import partial

from threadpoolctl import threadpool_limits

from cellsmith.cell.fitting.fitted import Fitted
from cellsmith.cell.sanity import probe_sanity
from cellsmith.common.progress import progress
from cellsmith.common.records import Record
from cellsmith.partitions.tables import Tables, select
from cellsmith.voltage.scoring.scores import Scores
from cellsmith.voltage.scoring.settling import probe_settling
from cellsmith.voltage.scoring.start_up import pick_restarts, score_start_up, typical_current_a


def with_probes(
    scores: Scores, fitted: Mapping[str, Fitted], predictions: Tables, training: Tables
) -> Scores:
    """Add each model's probes to its score. `training` has the resampled training logs."""
    basis = fitted[scores.exported].model.spec
    test = select(predictions, scores.chosen.by_log)
    restarts = pick_restarts(test, basis.period_s)
    typical_a = typical_current_a(training, basis)
    models = {}
    for name, score in progress(scores.models.items(), "Probing rests and restarts", unit="model"):
        model = fitted[name].model
        probes: dict[str, Callable[[], Record]] = {
            "settling": partial(probe_settling, model),
            "sanity": partial(probe_sanity, model),
        }
        if restarts:
            probes["start_up"] = partial(score_start_up, name, model, restarts, typical_a)
        with threadpool_limits(1):
            models[name] = score.model_copy(update={key: run() for key, run in probes.items()})
    return scores.model_copy(update={"models": models})
