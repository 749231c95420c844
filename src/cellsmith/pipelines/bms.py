"""The stages of a pack estimator: cell models and their EKFs, scores, and checked C."""

import logging
from collections.abc import Mapping

from kedro.pipeline import Pipeline

from cellsmith.bms.export import BmsExportCheck, bms_code_files, check_bms_code
from cellsmith.bms.report import draw_bms_plots
from cellsmith.bms.scores import BmsScores, BmsTrials, score_packs
from cellsmith.bms.settings import BmsSettings
from cellsmith.bms.storage import FittedPack
from cellsmith.bms.training import VoltageLimits, cell_budget_bytes, fit_packs, settle_limits
from cellsmith.cell.ecm_tables import UserCircuit
from cellsmith.cell.fitting.fitted import Fitted
from cellsmith.cell.fitting.settings import ModellingSettings
from cellsmith.embedded.settings import ExportSettings
from cellsmith.learning.campaign import Campaign
from cellsmith.learning.choice import choose
from cellsmith.partitions.tables import Tables
from cellsmith.pipelines.evaluation import ABOUT_THE_DATA
from cellsmith.pipelines.export import scored_logs, shared_steps
from cellsmith.pipelines.modelling import CHOICE, fit_models
from cellsmith.pipelines.wiring import Files, pipeline_of
from cellsmith.reporting.run_report import render_report
from cellsmith.signals.presets import FeatureSettings
from cellsmith.soc.fitting.settings import SocSettings
from cellsmith.soc.fitting.tournament import draw_episodes
from cellsmith.soc.scoring.settings import SocScoringSettings
from cellsmith.voltage.scoring.user_tables import with_user_tables

Packs = Mapping[str, FittedPack]

logger = logging.getLogger(__name__)


def settle_voltage_limits(logs: Tables, campaign: Campaign, settings: BmsSettings) -> VoltageLimits:
    limits = settle_limits(logs, campaign, settings)
    logger.log(logging.WARNING if limits.from_logs else logging.INFO, "%s", limits)
    return limits


def fit_cell_models(
    tables: Tables,
    campaign: Campaign,
    limits: VoltageLimits,
    settings: BmsSettings,
    modelling: ModellingSettings,
    features: FeatureSettings,
    budget_bytes: int,
    named: str | None,
    budget_instructions: int | None,
) -> Mapping[str, Fitted]:
    """Fit as the voltage pipeline does. It waits for `limits`, so that bad ones stop it early."""
    modelling = modelling.model_copy(update={"train": settings.train})
    left = cell_budget_bytes(modelling, features, campaign.basis, settings, budget_bytes, named)
    instructions = budget_instructions or settings.model_instructions
    return fit_models(tables, campaign, modelling, features, left, named, instructions)


def fit_pack_estimators(
    cells: Mapping[str, Fitted],
    logs: Tables,
    tables: Tables,
    campaign: Campaign,
    limits: VoltageLimits,
    settings: BmsSettings,
    soc: SocSettings,
    export: ExportSettings,
) -> Packs:
    fitted = {}
    packs = fit_packs(cells, logs, tables, campaign, limits, settings, soc, export.power_margin)
    for name, one in packs:
        error, size = one.validation_rmse_points, f"{one.pack.constant_bytes:,} bytes"
        logger.info("%s: validation RMSE %.2f points in %s.", name, error, size)
        fitted[name] = one
    return fitted


def score_pack_estimators(
    fitted: Packs,
    logs: Tables,
    campaign: Campaign,
    limits: VoltageLimits,
    settings: SocScoringSettings,
    soc: SocSettings,
    budget_bytes: int,
    named: str | None,
    circuit: UserCircuit | None = None,
) -> tuple[BmsTrials, BmsScores]:
    exported, (_, validation) = (
        choose(fitted, budget_bytes, named),
        draw_episodes(logs, campaign, soc),
    )
    trials, scores = score_packs(
        fitted, logs, campaign, limits, settings, validation, exported, budget_bytes
    )
    models = {name: one.estimator.model for name, one in fitted.items()}
    scores = with_user_tables(scores, models, logs, campaign, circuit)
    for sentence in (*scores.verdict(), *["The logs are simulated."] * campaign.simulated):
        logger.info("%s", sentence)
    return trials, scores


def generate_bms_code(fitted: Packs, scores: BmsScores, name: str) -> Files:
    return bms_code_files(fitted[scores.exported].pack, name)


def replay_bms_logs(
    fitted: Packs, scores: BmsScores, code: Files, logs: Tables, name: str
) -> BmsExportCheck:
    return check_bms_code(fitted[scores.exported].pack, code, name, scored_logs(logs, scores))


def create_modelling_pipeline() -> Pipeline:
    shared = ["feature_tables", "campaign", "bms_limits", "params:bms"]
    budgets = [*CHOICE, "params:budget_instructions"]
    tuned = ["bms_cell_models", "resampled_logs", *shared, "params:soc", "params:export"]
    return pipeline_of(
        (settle_voltage_limits, ["resampled_logs", "campaign", "params:bms"], "bms_limits"),
        (
            fit_cell_models,
            [*shared, "params:modelling", "params:features", *budgets],
            "bms_cell_models",
        ),
        (fit_pack_estimators, tuned, "bms_models"),
    )


def create_evaluation_pipeline() -> Pipeline:
    scored = ["bms_models", "resampled_logs", "campaign", "bms_limits", "params:soc_scoring"]
    return pipeline_of(
        (
            score_pack_estimators,
            [*scored, "params:soc", *CHOICE, "user_circuit"],
            ["bms_trials", "bms_scores"],
        ),
        (draw_bms_plots, ["bms_scores", "bms_models", "bms_trials"], "bms_plots"),
        (render_report, ["bms_scores", "bms_plots", *ABOUT_THE_DATA], "bms_report"),
    )


def create_export_pipeline() -> Pipeline:
    chosen, name = ["bms_models", "bms_export_scores"], "params:name"
    return pipeline_of(
        *shared_steps("bms_", "bms_trials"),
        (generate_bms_code, [*chosen, name], "bms_code"),
        (replay_bms_logs, [*chosen, "bms_code", "resampled_logs", name], "bms_export_check"),
    )
