"""The chosen SOC estimator to checked C and ONNX, in a bundle."""

import logging
from collections.abc import Mapping

import pandas as pd
from kedro.pipeline import Pipeline

from cellsmith.bundle.assembly import bundle_files
from cellsmith.bundle.soc.assembly import soc_code_files
from cellsmith.bundle.soc.check import SocExportCheck, check_soc_code
from cellsmith.bundle.soc.description import describe_soc_export
from cellsmith.bundle.target_check import TargetCheck, check_targets
from cellsmith.embedded.settings import ExportSettings
from cellsmith.fitting.campaign import Campaign
from cellsmith.fitting.choice import choose
from cellsmith.fitting.soc.fitted import FittedEstimator
from cellsmith.partitions.tables import Tables, select
from cellsmith.pipelines.wiring import Files, pipeline_of
from cellsmith.scoring.report import render_report
from cellsmith.scoring.soc.plots import draw_soc_plots
from cellsmith.scoring.soc.scores import SocScores
from cellsmith.scoring.soc.trials import Trials

logger = logging.getLogger(__name__)

Estimators = Mapping[str, FittedEstimator]


def choose_estimator(
    fitted: Estimators, scores: SocScores, budget_bytes: int, named: str | None
) -> SocScores:
    """Chosen anew, so that this stage alone can export another estimator."""
    exported = choose(fitted, budget_bytes, named)
    return scores.model_copy(update={"exported": exported, "budget_bytes": budget_bytes})


def generate_soc_code(fitted: Estimators, scores: SocScores, name: str) -> Files:
    return soc_code_files(fitted[scores.exported].estimator, name)


def replay_soc_logs(
    fitted: Estimators, scores: SocScores, code: Files, logs: Tables, name: str
) -> SocExportCheck:
    return check_soc_code(fitted[scores.exported].estimator, code, name, _tested(logs, scores))


def emulate_soc_targets(
    fitted: Estimators,
    scores: SocScores,
    code: Files,
    logs: Tables,
    name: str,
    settings: ExportSettings,
) -> TargetCheck:
    estimator = fitted[scores.exported].estimator
    check = check_targets(estimator, code, name, _tested(logs, scores), settings)
    for note in check.notes:
        logger.info("%s", note)
    return check


def assemble_soc_bundle(
    fitted: Estimators,
    scores: SocScores,
    code: Files,
    check: SocExportCheck,
    targets: TargetCheck,
    trials: Trials,
    campaign: Campaign,
    quality: pd.DataFrame,
    anchors: pd.DataFrame,
) -> Files:
    section = describe_soc_export(check, targets, campaign.basis.period_s, code)
    plots = draw_soc_plots(scores, fitted, trials)
    report = render_report(scores, plots, campaign, quality, anchors, section)
    level = logging.INFO if check.c_checked else logging.WARNING
    logger.log(level, "'%s' is exported. %s", scores.exported, section.summary)
    chosen = fitted[scores.exported]
    return bundle_files("soc", chosen, code, check, targets, scores, report, campaign)


def _tested(logs: Tables, scores: SocScores) -> Tables:
    """Those of the first scenario, which has no fault injected."""
    return select(logs, next(iter(scores.models[scores.exported].scenarios.values())).by_log)


def create_pipeline() -> Pipeline:
    chosen = ["soc_models", "soc_export_scores"]
    replayed = [*chosen, "soc_code", "resampled_logs", "params:name"]
    checks = ["soc_code", "soc_export_check", "soc_target_check"]
    evidence = ["soc_trials", "campaign", "data_quality", "soc_anchors"]
    return pipeline_of(
        (
            choose_estimator,
            ["soc_models", "soc_scores", "params:budget_bytes", "params:model"],
            "soc_export_scores",
        ),
        (generate_soc_code, [*chosen, "params:name"], "soc_code"),
        (replay_soc_logs, replayed, "soc_export_check"),
        (emulate_soc_targets, [*replayed, "params:export"], "soc_target_check"),
        (assemble_soc_bundle, [*chosen, *checks, *evidence], "soc_bundle"),
    )
