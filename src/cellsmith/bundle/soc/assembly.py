"""An SOC estimator as C, ONNX and the files for other systems."""

from cellsmith.bundle import manifest
from cellsmith.bundle.soc.mcmaster import entry_files
from cellsmith.embedded.soc.foxbms import adapter_files
from cellsmith.embedded.soc.generator import generate_soc_c
from cellsmith.models.soc.estimator import Estimator


def soc_code_files(estimator: Estimator, name: str) -> dict[str, bytes]:
    """The estimator's code, by each file's path in the bundle."""
    texts = {f"{manifest.C_FOLDER}/{p}": t for p, t in generate_soc_c(estimator, name).items()}
    step = estimator.onnx()
    return {
        manifest.ONNX: step.SerializeToString(),
        **{path: text.encode() for path, text in (texts | adapter_files(estimator, name)).items()},
        **entry_files(step, name, estimator.spec.period_s),
    }
