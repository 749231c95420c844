"""A bundle as an MLflow pyfunc. The logged model names this module, and holds no code or pickle."""

import json
from importlib.metadata import distribution
from pathlib import Path
from typing import Any

import mlflow
import numpy as np
import pandas as pd
from mlflow.models import ModelSignature
from mlflow.types import ColSpec, Schema

from cellsmith import __version__
from cellsmith.bundle.engines import load_model
from cellsmith.bundle.prediction import refuse_impossible
from cellsmith.bundle.storage import open_bundle
from cellsmith.common.errors import InputError

OUTPUT = "predicted_voltage_v"


class BundleModel:
    def __init__(self, folder: Path) -> None:
        self._model = load_model(open_bundle(folder))

    def predict(self, rows: pd.DataFrame, params: dict[str, Any] | None = None) -> pd.DataFrame:
        """The rows are one cell's, a model period apart, from a rested start."""
        spec = self._model.spec
        refuse_impossible(rows, spec, "The table", spec.inputs)
        if "time_s" in rows and not np.allclose(np.diff(rows["time_s"]), spec.period_s, rtol=0.05):
            raise InputError(
                f"The table's rows must be {spec.period_s:g} s apart. Resample it, or use "
                "`cellsmith predict`, which does."
            )
        return pd.DataFrame({OUTPUT: self._model.predict(rows.assign(segment=0))}, rows.index)


def register_bundle(folder: Path) -> str:
    """Log the bundle in the active run, and give the address of its registered version."""
    manifest = open_bundle(folder).manifest
    inputs = [ColSpec("double", signal) for signal in manifest.inputs]
    logged = mlflow.pyfunc.log_model(
        name="model",
        loader_module=__name__,
        data_path=str(folder),
        signature=ModelSignature(
            Schema([*inputs, ColSpec("double", "time_s", required=False)]),
            Schema([ColSpec("double", OUTPUT)]),
        ),
        input_example=pd.DataFrame(
            {
                name: [(one.trained_min + one.trained_max) / 2]
                for name, one in manifest.inputs.items()
            }
        ),
        pip_requirements=[_own_requirement()],
        registered_model_name=manifest.name,
    )
    return f"models:/{manifest.name}/{logged.registered_model_version}"


def _own_requirement() -> str:
    """From where it was installed, if pip noted that: an index may have a stranger's cellsmith."""
    origin = json.loads(distribution("cellsmith").read_text("direct_url.json") or "{}")
    if "url" not in origin:
        return f"cellsmith=={__version__}"
    if control := origin.get("vcs_info"):
        return f"cellsmith @ {control['vcs']}+{origin['url']}@{control['commit_id']}"
    return f"cellsmith @ {origin['url']}"


def _load_pyfunc(data_path: str) -> BundleModel:
    """MLflow calls this by its name."""
    return BundleModel(Path(data_path))
