"""Gathers a run's results into the files of a bundle."""

from collections.abc import Mapping
from typing import Any

from cellsmith import __version__
from cellsmith.bundle import manifest
from cellsmith.bundle.check import ExportCheck
from cellsmith.bundle.manifest import DataFile, Manifest, TrainedRange
from cellsmith.bundle.soc.check import SocExportCheck
from cellsmith.bundle.target_check import TargetCheck
from cellsmith.common.sealed import as_json
from cellsmith.embedded.names import model_id_of
from cellsmith.fitting.campaign import Campaign
from cellsmith.fitting.fitted import Fitted
from cellsmith.models.soc.estimator import Estimator
from cellsmith.models.spec import InputSpec
from cellsmith.models.voltage import VoltageModel
from cellsmith.models.weights import weights_file
from cellsmith.scoring.scores import Scores
from cellsmith.scoring.soc.scores import SocScores


def bundle_files(
    fitted: Fitted,
    code: Mapping[str, bytes],
    check: ExportCheck,
    targets: TargetCheck,
    scores: Scores,
    report: str,
    campaign: Campaign,
) -> dict[str, bytes]:
    model, tracking = fitted.model, check.tracking
    files = stored_files(weights_file(model), code, check, targets, scores, report)
    return Manifest.pack(
        files,
        **described(model, model.spec, check, scores, campaign, files),
        target="voltage",
        model=model.spec,
        band=fitted.band,
        tracking=tracking.models[scores.exported].settings if tracking else None,
        power=check.power.settings if check.power else None,
    )


def stored_files(
    weights: bytes,
    code: Mapping[str, bytes],
    check: ExportCheck | SocExportCheck,
    targets: TargetCheck,
    scores: Scores | SocScores,
    report: str,
) -> dict[str, bytes]:
    """Every file but the manifest."""
    metrics = {**scores.model_dump(), "export": check.model_dump(), "targets": targets.model_dump()}
    return {
        manifest.WEIGHTS: weights,
        manifest.METRICS: as_json(metrics),
        manifest.REPORT: report.encode(),
        **code,
    }


def described(
    model: VoltageModel | Estimator,
    spec: InputSpec,
    check: ExportCheck | SocExportCheck,
    scores: Scores | SocScores,
    campaign: Campaign,
    files: Mapping[str, bytes],
) -> dict[str, Any]:
    """The manifest's fields that are found in the same way for voltage and for SOC."""
    ranges = spec.ranges
    return {
        "cellsmith_version": __version__,
        "name": check.name,
        "c_id": model_id_of(files[f"{manifest.C_FOLDER}/{check.name}.h"].decode()),
        "candidate": scores.exported,
        "inputs": {
            signal: TrainedRange(trained_min=ranges[signal][0], trained_max=ranges[signal][1])
            for signal in spec.inputs
        },
        "weight_count": model.weight_count,
        "constant_bytes": model.constant_bytes,
        "budget_bytes": scores.budget_bytes,
        "c_checked": check.c_checked,
        "simulated_data": campaign.simulated,
        "data": {
            log: DataFile(role=campaign.split.role_of(log), sha256=sha256)
            for log, sha256 in campaign.sha256.items()
        },
    }
