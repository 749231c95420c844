"""Gathers a run's results into the files of a bundle, whatever its target."""

from collections.abc import Mapping
from importlib import import_module
from typing import Any

from cellsmith import __version__
from cellsmith.bundle.manifest import (
    C_FOLDER,
    METRICS,
    REPORT,
    WEIGHTS,
    DataFile,
    SharedManifest,
    TrainedRange,
)
from cellsmith.bundle.targets import target_named
from cellsmith.common.records import Record
from cellsmith.common.sealed import as_json
from cellsmith.embedded.names import model_id_of
from cellsmith.learning.campaign import Campaign


def assemble_files(
    manifest: SharedManifest,
    weights: bytes,
    metrics: Mapping[str, Any],
    report: str,
    others: Mapping[str, bytes],
) -> dict[str, bytes]:
    """A bundle's files by their paths. The manifest among them gains the hashes of the rest."""
    files = {WEIGHTS: weights, METRICS: as_json(metrics), REPORT: report.encode(), **others}
    built_from = manifest.built_in_hashes(manifest.model_dump(mode="json"))
    return manifest.pack(files, **dict(manifest) | {"built_from": built_from})


def bundle_files(
    target: str,
    fitted: Any,
    code: Mapping[str, bytes],
    check: Any,
    targets: Record,
    scores: Any,
    report: str,
    campaign: Campaign,
) -> dict[str, bytes]:
    """The bundle of a model that was trained on logs, from its target's own check and scores."""
    declared = target_named(target)
    model, spec, own_fields = declared.contents(fitted, check, scores)
    manifest = declared.manifest(
        cellsmith_version=__version__,
        target=target,
        name=check.name,
        c_id=model_id_of(code[f"{C_FOLDER}/{check.name}.h"].decode()),
        candidate=scores.exported,
        inputs={signal: TrainedRange.of(*spec.ranges[signal]) for signal in spec.inputs},
        weight_count=model.weight_count,
        constant_bytes=model.constant_bytes,
        budget_bytes=scores.budget_bytes,
        c_checked=check.c_checked,
        simulated_data=campaign.simulated,
        data={
            log: DataFile(role=campaign.split.role_of(log), sha256=sha256)
            for log, sha256 in campaign.sha256.items()
        },
        files={},
        model=model.spec,
        charge_limit_v=campaign.charge_limit_v,
        ocv_file=campaign.user_ocv and campaign.user_ocv.file,
        started_from=campaign.origin and campaign.origin.started_from,
        **own_fields,
    )
    metrics = {**scores.model_dump(), "export": check.model_dump(), "targets": targets.model_dump()}
    if campaign.user_ocv:
        metrics["user_ocv"] = campaign.user_ocv.model_dump()
    weights = import_module(declared.weights_module).weights_file(model)
    return assemble_files(manifest, weights, metrics, report, code)
