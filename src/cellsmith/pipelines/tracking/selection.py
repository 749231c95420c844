"""Records a selection. Each trial is a child run, made as soon as the trial ends."""

import logging
from typing import Any

import mlflow

from cellsmith.pipelines.tracking import runs
from cellsmith.selection.report import described
from cellsmith.selection.results import Final, Trial

logger = logging.getLogger(__name__)


def track_trial(trial: Trial, drawn: dict[str, Any]) -> None:
    facts, cost = described(trial), trial.cost
    logger.info(
        f"Trial {trial.number}: {trial.name} {facts['shape']} in {facts['number_format']}, "
        f"{trial.validation_mae_mv:.2f} mV in {cost.constant_bytes:,} bytes and "
        f"{cost.instructions:,} instructions."
    )
    runs.log_child(
        f"trial {trial.number}",
        facts if trial.as_configured else drawn | facts,
        {"validation_mae_mv": trial.validation_mae_mv, **cost.model_dump()},
    )


def _final(final: Final) -> None:
    trial, mae_mv = final.winner.trial, final.winner.validation_mae_mv
    mlflow.set_tag("winner", f"trial {trial.number}")
    mlflow.log_metrics({"validation_mae_mv": mae_mv, **trial.cost.model_dump()})


RECORDERS: runs.Recorders = {"selection_final": _final}
