"""The chosen voltage model or SOC estimator to checked C and ONNX, in a bundle.

Every node's result is stored, so a run can resume from any of them with `--from-nodes`.
"""

import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import pandas as pd
from kedro.pipeline import Pipeline

from cellsmith.bms.export import BmsExport, BmsExportCheck
from cellsmith.bms.report import describe_bms_export, draw_bms_plots
from cellsmith.bms.scores import BmsScores
from cellsmith.bundle.assembly import bundle_files
from cellsmith.bundle.target_check import TargetCheck, check_targets
from cellsmith.bundle.targets import target_named
from cellsmith.cell.fitting.fitted import Fitted
from cellsmith.cell.fitting.quantising import integer_nets
from cellsmith.cell.tracker import TrackingSettings
from cellsmith.embedded.settings import ExportSettings
from cellsmith.exchange.tables_cell import STORED, Cell, StoredTables
from cellsmith.exchange.tables_plot import PICTURE, training_files
from cellsmith.learning.campaign import Campaign
from cellsmith.learning.choice import choose
from cellsmith.learning.integer import IntegerNet
from cellsmith.logs.folder import used_logs
from cellsmith.partitions.tables import Tables, select
from cellsmith.partitions.workers import on_threads
from cellsmith.pipelines.evaluation import ABOUT_THE_DATA
from cellsmith.pipelines.modelling import CHOICE
from cellsmith.pipelines.wiring import Files, Step, pipeline_of
from cellsmith.power.export import check_power
from cellsmith.power.fit import fit_power
from cellsmith.power.limits import PowerSettings
from cellsmith.reporting.run_report import render_report
from cellsmith.soc.assembly import soc_code_files
from cellsmith.soc.description import describe_soc_export
from cellsmith.soc.export import SocExport, SocExportCheck, check_soc_code
from cellsmith.soc.fitting.fitted import FittedEstimator
from cellsmith.soc.scoring.plots import draw_soc_plots
from cellsmith.soc.scoring.scenarios import CLEAN
from cellsmith.soc.scoring.scores import SocScores
from cellsmith.voltage.check import ExportCheck, check_code
from cellsmith.voltage.code import code_files
from cellsmith.voltage.description import describe_export
from cellsmith.voltage.export import VoltageExport
from cellsmith.voltage.scoring.plots import draw_plots
from cellsmith.voltage.scoring.scores import Scores
from cellsmith.voltage.tracker_export import Tracked, check_tracking, sampled
from cellsmith.voltage.tracker_fit import tune_tracker

logger = logging.getLogger(__name__)

AnyScores = Scores | SocScores
AnyCheck = ExportCheck | SocExportCheck | BmsExportCheck
Candidates = Mapping[str, Any]  # Fitted voltage models, SOC estimators or pack estimators.
IntegerNets = Mapping[str, IntegerNet]
Powers = Mapping[str, PowerSettings]
Trackers = Mapping[str, TrackingSettings]


@dataclass(frozen=True)
class Product:
    """The library functions in which the exports of the targets differ."""

    target: str  # Its name in a bundle.
    export_of: Callable[[Any, str], Any]  # From a fitted candidate and the C's name.
    test_logs_of: Callable[[Any], Mapping[str, Any]]  # From a candidate's score.
    draw_plots: Callable[..., Files]
    describe_export: Callable[..., Any]


PRODUCTS = {
    Scores: Product(
        "voltage",
        lambda one, name: VoltageExport(one.model, name),
        lambda score: score.by_log,
        draw_plots,
        lambda check, targets, period_s, code: describe_export(check, targets, period_s),
    ),
    SocScores: Product(
        "soc",
        lambda one, name: SocExport(one.estimator, name),
        lambda score: score.scenarios[CLEAN].by_log,
        draw_soc_plots,
        describe_soc_export,
    ),
    BmsScores: Product(
        "bms",
        lambda one, name: BmsExport(one.pack, name),
        lambda score: score.scenarios[CLEAN].by_log,
        draw_bms_plots,
        describe_bms_export,
    ),
}


def choose_model(
    fitted: Candidates, scores: AnyScores, budget_bytes: int, named: str | None
) -> AnyScores:
    """Choose the model anew, so that this stage alone can export another candidate."""
    exported = choose(fitted, budget_bytes, named)
    return scores.model_copy(update={"exported": exported, "budget_bytes": budget_bytes})


def quantise_model(
    fitted: Mapping[str, Fitted], scores: Scores, tables: Tables, campaign: Campaign
) -> IntegerNets:
    return integer_nets(fitted[scores.exported].model, select(tables, campaign.split.seen))


def tune_trackers(
    fitted: Mapping[str, Fitted],
    scores: Scores,
    logs: Tables,
    campaign: Campaign,
    settings: ExportSettings,
) -> Trackers:
    """A tracker each for the exported model and the baseline, or none if the budget has no room."""
    if not settings.tracking:
        return {}
    needed_bytes = fitted[scores.exported].model.constant_bytes + TrackingSettings().constant_bytes
    if needed_bytes > scores.budget_bytes:
        logger.warning("Tracking is left out: it needs a budget of %d bytes.", needed_bytes)
        return {}
    validation = sampled(campaign.split.fold(logs)[1])
    names = dict.fromkeys([scores.exported, scores.baseline or scores.exported])
    return {name: tune_tracker(fitted[name].out_of_fold, validation.values()) for name in names}


def calibrate_power(
    fitted: Mapping[str, Fitted],
    scores: Scores,
    tables: Tables,
    campaign: Campaign,
    settings: ExportSettings,
) -> Powers:
    """The exported model's state of power (SOP) settings, or none if it has no error band."""
    one, train = fitted[scores.exported], select(tables, campaign.split.seen)
    if one.band is None:
        return {}
    power = fit_power(one.model.spec, one.band, train, settings.power_margin, one.inherits)
    return {scores.exported: power}


def generate_code(
    fitted: Mapping[str, Fitted],
    scores: Scores,
    integer: IntegerNets,
    name: str,
    trackers: Trackers,
    powers: Powers,
    settings: ExportSettings,
) -> Files:
    model, tracker = fitted[scores.exported].model, trackers.get(scores.exported)
    if power := powers.get(scores.exported) if settings.power else None:
        needed_bytes = model.constant_bytes + power.constant_bytes(model.spec)
        needed_bytes += tracker.constant_bytes if tracker else 0
        if needed_bytes > scores.budget_bytes:
            logger.warning(
                "Power limits are left out of the C: they need a budget of %d bytes.", needed_bytes
            )
            power = None
    return code_files(model, name, integer, tracker, power)


def replay_test_logs(
    fitted: Mapping[str, Fitted],
    scores: Scores,
    code: Files,
    logs: Tables,
    name: str,
    integer: IntegerNets,
    samples: Tables,
    trackers: Trackers,
    powers: Powers,
    files: pd.DataFrame,
) -> ExportCheck:
    test, samples = scored_logs(logs, scores), used_logs(samples, files)
    model = fitted[scores.exported].model
    checks: dict[str, Callable[[], Any]] = {
        "model": partial(check_code, model, code, name, test, integer, samples)
    }
    if settings := powers.get(scores.exported):
        checks["power"] = partial(check_power, model, settings, code, name, test)
    if tracked := {one: Tracked(fitted[one].model, tuned) for one, tuned in trackers.items()}:
        roles = scores.exported, scores.baseline
        checks["tracking"] = partial(check_tracking, tracked, *roles, code, name, test)
    found = dict(zip(checks, on_threads(checks.values()), strict=True))
    return found.pop("model").model_copy(update=found)


def generate_soc_code(fitted: Mapping[str, FittedEstimator], scores: SocScores, name: str) -> Files:
    return soc_code_files(fitted[scores.exported].estimator, name)


def replay_soc_logs(
    fitted: Mapping[str, FittedEstimator], scores: SocScores, code: Files, logs: Tables, name: str
) -> SocExportCheck:
    return check_soc_code(fitted[scores.exported].estimator, code, name, scored_logs(logs, scores))


def emulate_targets(
    fitted: Candidates,
    scores: AnyScores,
    code: Files,
    logs: Tables,
    name: str,
    settings: ExportSettings,
) -> TargetCheck:
    export = PRODUCTS[type(scores)].export_of(fitted[scores.exported], name)
    check = check_targets(export, code, scored_logs(logs, scores), settings)
    for note in check.notes:
        logger.info("%s", note)
    return check


def draw_export_plots(
    fitted: Candidates,
    scores: AnyScores,
    outputs: Any,
    evaluated: AnyScores | None = None,
    drawn: Files | None = None,
) -> Files:
    """The evaluation's plots, which are drawn anew only if this stage has chosen otherwise."""
    if drawn and evaluated and evaluated.model_dump_json() == scores.model_dump_json():
        folders = ("", scores.exported)
        return {name: png for name, png in drawn.items() if name.rpartition("/")[0] in folders}
    return PRODUCTS[type(scores)].draw_plots(scores, fitted, outputs, traced=[scores.exported])


def tabulate_cell(
    fitted: Candidates, scores: AnyScores, check: AnyCheck, logs: Tables, campaign: Campaign
) -> Files:
    """The exported cell model as look-up tables, with their picture. A net for SOC has none."""
    target = target_named(PRODUCTS[type(scores)].target)
    trained, _, fields = target.contents(fitted[scores.exported], check, scores)
    if not (cell := Cell.within(trained, fields.get("power"), campaign.charge_limit_v)):
        return {}
    seen, test = select(logs, campaign.split.seen), scored_logs(logs, scores)
    return training_files(cell, seen.values(), test.values())


def write_report(
    scores: AnyScores,
    code: Files,
    check: AnyCheck,
    targets: TargetCheck,
    tables: Files,
    plots: Files,
    campaign: Campaign,
    quality: pd.DataFrame,
    anchors: pd.DataFrame,
) -> str:
    """The evaluation's report, with a section on the C and its checks."""
    section = PRODUCTS[type(scores)].describe_export(check, targets, campaign.basis.period_s, code)
    if isinstance(scores, Scores):
        simulated = " The logs are simulated." * campaign.simulated
        logger.info("%s%s", " ".join(scores.verdict()), simulated)
    level = logging.INFO if check.c_checked else logging.WARNING
    logger.log(level, "'%s' is exported. %s", scores.exported, section.summary)
    if tables:
        plots = {**plots, PICTURE: tables[PICTURE]}
        if errors := StoredTables.model_validate_json(tables[STORED]).errors:
            section = section.model_copy(update={"error_of_tables": errors.sentence()})
    return render_report(scores, plots, campaign, quality, anchors, section)


def assemble_bundle(
    fitted: Candidates,
    scores: AnyScores,
    code: Files,
    check: AnyCheck,
    targets: TargetCheck,
    tables: Files,
    report: str,
    campaign: Campaign,
) -> Files:
    target, chosen = PRODUCTS[type(scores)].target, fitted[scores.exported]
    files = {**code, STORED: tables[STORED]} if tables else code
    return bundle_files(target, chosen, files, check, targets, scores, report, campaign)


def scored_logs(logs: Tables, scores: AnyScores) -> Tables:
    return select(logs, PRODUCTS[type(scores)].test_logs_of(scores.models[scores.exported]))


def shared_steps(prefix: str, outputs: str) -> list[Step]:
    """The steps of every product. `prefix` starts the datasets' names. `outputs` is plotted."""
    models, evaluated, scores, code, check, targets = (
        prefix + name
        for name in ("models", "scores", "export_scores", "code", "export_check", "target_check")
    )
    tables, plots, report = (f"{prefix}export_{name}" for name in ("tables", "plots", "report"))
    emulated = [models, scores, code, "resampled_logs", "params:name", "params:export"]
    checked = [scores, code, check, targets, tables]
    return [
        (choose_model, [models, evaluated, *CHOICE], scores),
        (emulate_targets, emulated, targets),
        (tabulate_cell, [models, scores, check, "resampled_logs", "campaign"], tables),
        (draw_export_plots, [models, scores, outputs, evaluated, f"{prefix}plots"], plots),
        (write_report, [*checked, plots, *ABOUT_THE_DATA], report),
        (assemble_bundle, [models, *checked, report, "campaign"], f"{prefix}bundle"),
    ]


def create_pipeline() -> Pipeline:
    chosen, extras = ["models", "export_scores"], ["trackers", "power_settings"]
    name, settings = "params:name", "params:export"
    replayed = [*chosen, "code", "resampled_logs", name, "integer_nets", "logs", *extras]
    return pipeline_of(
        *shared_steps("", "predictions"),
        (quantise_model, [*chosen, "feature_tables", "campaign"], "integer_nets"),
        (tune_trackers, [*chosen, "resampled_logs", "campaign", settings], "trackers"),
        (calibrate_power, [*chosen, "feature_tables", "campaign", settings], "power_settings"),
        (generate_code, [*chosen, "integer_nets", name, *extras, settings], "code"),
        (replay_test_logs, [*replayed, "log_files"], "export_check"),
    )


def create_soc_pipeline() -> Pipeline:
    chosen, name = ["soc_models", "soc_export_scores"], "params:name"
    return pipeline_of(
        *shared_steps("soc_", "soc_trials"),
        (generate_soc_code, [*chosen, name], "soc_code"),
        (replay_soc_logs, [*chosen, "soc_code", "resampled_logs", name], "soc_export_check"),
    )
