"""A bundle as an MLflow pyfunc. The logged model names this module, and holds no code or pickle."""

import json
from importlib.metadata import distribution
from pathlib import Path
from typing import Any

import mlflow
import numpy as np
import pandas as pd
from mlflow.models import ModelSignature
from mlflow.types.schema import AnyType, ColSpec, Schema

from cellsmith import __version__
from cellsmith.bundle.manifest import ONNX
from cellsmith.bundle.onnx_engine import OnnxStep, run_segments
from cellsmith.bundle.storage import Bundle, open_any_bundle
from cellsmith.common.errors import InputError


class BundleModel:
    """What `mlflow.pyfunc.load_model` wraps, for a bundle of any target that is run on logs.

    It runs the bundle's ONNX, so that it needs no PyTorch.
    """

    def __init__(self, bundle: Bundle) -> None:
        self._target, self._manifest = bundle.target, bundle.manifest
        self._step = OnnxStep(bundle.read(ONNX), bundle.manifest.spec)

    def predict(self, rows: pd.DataFrame, params: dict[str, Any] | None = None) -> pd.DataFrame:
        """Run the model afresh along one cell's rows, which are a model period apart."""
        spec = self._manifest.spec
        try:
            rows = rows.astype({name: float for name in (*spec.inputs, "time_s") if name in rows})
        except (TypeError, ValueError) as error:
            raise InputError(f"The table's inputs must be numbers ({error}).") from error
        self._target.refuse_unusable(rows, spec, "The table")
        if "time_s" in rows and not np.allclose(np.diff(rows["time_s"]), spec.period_s, rtol=0.05):
            raise InputError(
                f"The table's rows must be {spec.period_s:g} s apart. Resample it, or use "
                "`cellsmith predict`, which does."
            )
        outputs = run_segments(self._step, [rows.assign(segment=0)]).astype(float)
        return pd.DataFrame(outputs, rows.index, self._manifest.columns)


def register_bundle(folder: Path) -> str:
    """Log the bundle in the active run, and give the address of its registered version."""
    bundle = open_any_bundle(folder)
    manifest, name = bundle.manifest, bundle.manifest.name + bundle.target.registry_suffix
    # MLflow would refuse a column of whole numbers for a double.
    inputs = [ColSpec(AnyType(), signal) for signal in manifest.inputs]
    logged = mlflow.pyfunc.log_model(
        name="model",
        loader_module=__name__,
        data_path=str(folder),
        signature=ModelSignature(
            Schema([*inputs, ColSpec(AnyType(), "time_s", required=False)]),
            Schema([ColSpec("double", output) for output in manifest.columns]),
        ),
        input_example=pd.DataFrame(
            {
                signal: [(one.trained_min + one.trained_max) / 2]
                for signal, one in manifest.inputs.items()
            }
        ),
        pip_requirements=[_own_requirement()],
        registered_model_name=name,
    )
    return f"models:/{name}/{logged.registered_model_version}"


def _own_requirement() -> str:
    """Require Cellsmith from its origin, if pip noted one: an index may have a stranger's."""
    origin = json.loads(distribution("cellsmith").read_text("direct_url.json") or "{}")
    if "url" not in origin:
        return f"cellsmith=={__version__}"
    if control := origin.get("vcs_info"):
        return f"cellsmith @ {control['vcs']}+{origin['url']}@{control['commit_id']}"
    return f"cellsmith @ {origin['url']}"


def _load_pyfunc(data_path: str) -> BundleModel:
    """Open a logged model. MLflow calls this function by its name."""
    return BundleModel(open_any_bundle(Path(data_path)))
