"""An SOC estimator as C, ONNX and the files for other systems."""

from cellsmith.bundle import manifest
from cellsmith.embedded.firmware import shipped_files
from cellsmith.soc.estimators.estimator import Estimator
from cellsmith.soc.export import SocExport
from cellsmith.soc.foxbms import adapter_files
from cellsmith.soc.mcmaster import entry_files


def soc_code_files(estimator: Estimator, name: str) -> dict[str, bytes]:
    """The estimator's code, by each file's path in the bundle."""
    c_files = shipped_files(SocExport(estimator, name))
    step = estimator.onnx()
    return {
        manifest.ONNX: step.SerializeToString(),
        **{f"{manifest.C_FOLDER}/{path}": content for path, content in c_files.items()},
        **{path: text.encode() for path, text in adapter_files(estimator, name).items()},
        **entry_files(step, name, estimator.spec.period_s),
    }
