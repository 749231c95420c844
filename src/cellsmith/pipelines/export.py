"""The chosen model to checked C and ONNX, in a bundle."""

import logging
from collections.abc import Mapping

import pandas as pd
from kedro.pipeline import Pipeline

from cellsmith.bundle.assembly import bundle_files
from cellsmith.bundle.check import ExportCheck, check_code
from cellsmith.bundle.code import code_files
from cellsmith.bundle.description import describe_export
from cellsmith.bundle.power_check import check_power
from cellsmith.bundle.target_check import TargetCheck, check_targets
from cellsmith.bundle.tracking_check import Tracked, check_tracking, sampled
from cellsmith.embedded.settings import ExportSettings
from cellsmith.fitting.campaign import Campaign
from cellsmith.fitting.choice import choose
from cellsmith.fitting.fitted import Fitted
from cellsmith.fitting.power import fit_power
from cellsmith.fitting.quantising import integer_nets
from cellsmith.fitting.tracking import tune_tracker
from cellsmith.models.integer import IntegerNet
from cellsmith.models.power import PowerSettings
from cellsmith.models.tracking import TrackingSettings
from cellsmith.partitions.tables import Tables, select
from cellsmith.pipelines.wiring import Files, pipeline_of
from cellsmith.scoring.plots import draw_plots
from cellsmith.scoring.report import render_report
from cellsmith.scoring.scores import Scores

logger = logging.getLogger(__name__)

IntegerNets = Mapping[str, IntegerNet]
Powers = Mapping[str, PowerSettings]
Trackers = Mapping[str, TrackingSettings]


def choose_model(
    fitted: Mapping[str, Fitted], scores: Scores, budget_bytes: int, named: str | None
) -> Scores:
    """Chosen anew, so that this stage alone can export another candidate."""
    exported = choose(fitted, budget_bytes, named)
    return scores.model_copy(update={"exported": exported, "budget_bytes": budget_bytes})


def quantise_model(
    fitted: Mapping[str, Fitted], scores: Scores, tables: Tables, campaign: Campaign
) -> IntegerNets:
    return integer_nets(fitted[scores.exported].model, select(tables, campaign.split.train))


def tune_trackers(
    fitted: Mapping[str, Fitted],
    scores: Scores,
    logs: Tables,
    campaign: Campaign,
    settings: ExportSettings,
) -> Trackers:
    """For the exported model and the baseline alike. None if the budget has no room."""
    if not settings.tracking:
        return {}
    needed_bytes = fitted[scores.exported].model.constant_bytes + TrackingSettings().constant_bytes
    if needed_bytes > scores.budget_bytes:
        logger.warning("Tracking is left out: it needs a budget of %d bytes.", needed_bytes)
        return {}
    validation = sampled(select(logs, campaign.split.validation))
    names = dict.fromkeys([scores.exported, scores.baseline or scores.exported])
    return {name: tune_tracker(fitted[name].model, validation.values()) for name in names}


def calibrate_power(
    fitted: Mapping[str, Fitted],
    scores: Scores,
    tables: Tables,
    campaign: Campaign,
    settings: ExportSettings,
) -> Powers:
    """For the exported model, if it has an error band."""
    one, train = fitted[scores.exported], select(tables, campaign.split.train)
    if one.band is None:
        return {}
    return {scores.exported: fit_power(one.model.spec, one.band, train, settings.power_margin)}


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
) -> ExportCheck:
    test = select(logs, scores.models[scores.exported].by_log)
    check = check_code(fitted[scores.exported].model, code, name, test, integer, samples)
    if settings := powers.get(scores.exported):
        power = check_power(fitted[scores.exported].model, settings, code, name, test)
        check = check.model_copy(update={"power": power})
    if not trackers:
        return check
    tracked = {one: Tracked(fitted[one].model, settings) for one, settings in trackers.items()}
    tracking = check_tracking(tracked, scores.exported, scores.baseline, code, name, test)
    return check.model_copy(update={"tracking": tracking})


def emulate_targets(
    fitted: Mapping[str, Fitted],
    scores: Scores,
    code: Files,
    logs: Tables,
    name: str,
    settings: ExportSettings,
) -> TargetCheck:
    test = select(logs, scores.models[scores.exported].by_log)
    check = check_targets(fitted[scores.exported].model, code, name, test, settings)
    for note in check.notes:
        logger.info("%s", note)
    return check


def assemble_bundle(
    fitted: Mapping[str, Fitted],
    scores: Scores,
    code: Files,
    check: ExportCheck,
    targets: TargetCheck,
    predictions: Tables,
    campaign: Campaign,
    quality: pd.DataFrame,
    anchors: pd.DataFrame,
) -> Files:
    section = describe_export(check, targets, campaign.basis.period_s)
    plots = draw_plots(scores, fitted, predictions, traced=[scores.exported])
    report = render_report(scores, plots, campaign, quality, anchors, section)
    logger.info("%s%s", " ".join(scores.verdict()), " The logs are simulated." * campaign.simulated)
    logger.log(logging.INFO if check.c_checked else logging.WARNING, "%s", section.summary)
    chosen = fitted[scores.exported]
    return bundle_files("voltage", chosen, code, check, targets, scores, report, campaign)


def create_pipeline() -> Pipeline:
    chosen = ["models", "export_scores"]
    replayed = [*chosen, "code", "resampled_logs", "params:name"]
    evidence = ["predictions", "campaign", "data_quality", "soc_anchors"]
    return pipeline_of(
        (
            choose_model,
            ["models", "scores", "params:budget_bytes", "params:model"],
            "export_scores",
        ),
        (quantise_model, [*chosen, "feature_tables", "campaign"], "integer_nets"),
        (tune_trackers, [*chosen, "resampled_logs", "campaign", "params:export"], "trackers"),
        (
            calibrate_power,
            [*chosen, "feature_tables", "campaign", "params:export"],
            "power_settings",
        ),
        (
            generate_code,
            [*chosen, "integer_nets", "params:name", "trackers", "power_settings", "params:export"],
            "code",
        ),
        (
            replay_test_logs,
            [*replayed, "integer_nets", "logs", "trackers", "power_settings"],
            "export_check",
        ),
        (emulate_targets, [*replayed, "params:export"], "target_check"),
        (assemble_bundle, [*chosen, "code", "export_check", "target_check", *evidence], "bundle"),
    )
