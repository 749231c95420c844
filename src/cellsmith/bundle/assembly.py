"""Gathers a run's results into the files of a bundle."""

import hashlib
import json
from collections.abc import Mapping
from typing import Any

from cellsmith import __version__
from cellsmith.bundle import manifest
from cellsmith.bundle.check import ExportCheck
from cellsmith.bundle.manifest import DataFile, Manifest, TrainedRange
from cellsmith.bundle.target_check import TargetCheck
from cellsmith.fitting.campaign import Campaign
from cellsmith.fitting.fitted import Fitted
from cellsmith.models.spec import InputSpec
from cellsmith.models.weights import weights_file
from cellsmith.scoring.scores import Scores


def bundle_files(
    fitted: Fitted,
    code: Mapping[str, bytes],
    check: ExportCheck,
    targets: TargetCheck,
    scores: Scores,
    report: str,
    campaign: Campaign,
) -> dict[str, bytes]:
    model = fitted.model
    metrics = {**scores.model_dump(), "export": check.model_dump(), "targets": targets.model_dump()}
    files = {
        manifest.WEIGHTS: weights_file(model),
        manifest.METRICS: as_json(metrics),
        manifest.REPORT: report.encode(),
        **code,
    }
    facts = Manifest(
        **described(model.spec, campaign, files),
        target="voltage",
        name=check.name,
        candidate=scores.exported,
        weight_count=model.weight_count,
        constant_bytes=model.constant_bytes,
        budget_bytes=scores.budget_bytes,
        c_checked=check.c_checked,
        model=model.spec,
        band=fitted.band,
        tracking=check.tracking.models[scores.exported].settings if check.tracking else None,
        power=check.power.settings if check.power else None,
    )
    return {manifest.MANIFEST: as_json(facts.model_dump()), **files}


def described(spec: InputSpec, campaign: Campaign, files: Mapping[str, bytes]) -> dict[str, Any]:
    """The manifest's fields that are found in the same way for every target."""
    ranges = spec.ranges
    return {
        "format_version": manifest.FORMAT_VERSION,
        "cellsmith_version": __version__,
        "inputs": {
            signal: TrainedRange(trained_min=ranges[signal][0], trained_max=ranges[signal][1])
            for signal in spec.inputs
        },
        "simulated_data": campaign.simulated,
        "data": {
            log: DataFile(role=campaign.split.role_of(log), sha256=sha256)
            for log, sha256 in campaign.sha256.items()
        },
        "files": {name: hashlib.sha256(content).hexdigest() for name, content in files.items()},
    }


def as_json(values: object) -> bytes:
    return (json.dumps(values, indent=2, ensure_ascii=False) + "\n").encode()
