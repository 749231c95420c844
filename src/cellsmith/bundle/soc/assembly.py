"""The files of an SOC bundle."""

from collections.abc import Mapping

from cellsmith.bundle import manifest
from cellsmith.bundle.assembly import described, stored_files
from cellsmith.bundle.soc.check import SocExportCheck
from cellsmith.bundle.soc.mcmaster import entry_files
from cellsmith.bundle.target_check import TargetCheck
from cellsmith.embedded.soc.foxbms import adapter_files
from cellsmith.embedded.soc.generator import generate_soc_c
from cellsmith.fitting.campaign import Campaign
from cellsmith.models.soc.estimator import Estimator
from cellsmith.models.soc.onnx_step import build_soc_onnx
from cellsmith.models.soc.sensed import Sensed
from cellsmith.models.soc.storage import weights_file
from cellsmith.scoring.soc.scores import SocScores


def soc_code_files(estimator: Estimator, name: str) -> dict[str, bytes]:
    """By their paths in the bundle."""
    texts = {f"{manifest.C_FOLDER}/{p}": t for p, t in generate_soc_c(estimator, name).items()}
    step = build_soc_onnx(estimator)
    return {
        manifest.ONNX: step.SerializeToString(),
        **{path: text.encode() for path, text in (texts | adapter_files(estimator, name)).items()},
        **entry_files(step, name, estimator.spec.period_s),
    }


def soc_bundle_files(
    estimator: Estimator,
    code: Mapping[str, bytes],
    check: SocExportCheck,
    targets: TargetCheck,
    scores: SocScores,
    report: str,
    campaign: Campaign,
) -> dict[str, bytes]:
    files = stored_files(weights_file(estimator), code, check, targets, scores, report)
    return manifest.SocManifest.pack(
        files,
        **described(estimator, Sensed.of(estimator.spec), check, scores, campaign, files),
        target="soc",
        model=estimator.spec,
        outputs=estimator.outputs,
        takes_hint=estimator.takes_hint,
    )
