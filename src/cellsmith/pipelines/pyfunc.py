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
from cellsmith.bundle.inputs import refuse_impossible
from cellsmith.bundle.manifest import SocManifest
from cellsmith.bundle.soc.engines import load_estimator, run_python
from cellsmith.bundle.soc.prediction import output_columns, refuse_unusable
from cellsmith.bundle.storage import Bundle, EstimatorBundle, open_any_bundle
from cellsmith.common.errors import InputError

OUTPUT = "predicted_voltage_v"


class BundleModel:
    def __init__(self, bundle: Bundle) -> None:
        self._model = load_model(bundle)

    def predict(self, rows: pd.DataFrame, params: dict[str, Any] | None = None) -> pd.DataFrame:
        """The rows are one cell's, a model period apart, from a rested start."""
        spec = self._model.spec
        refuse_impossible(rows, spec, "The table", spec.inputs)
        _check_period(rows, spec.period_s)
        return pd.DataFrame({OUTPUT: self._model.predict(rows.assign(segment=0))}, rows.index)


class EstimatorModel:
    def __init__(self, bundle: EstimatorBundle) -> None:
        self._estimator, self._sensed = load_estimator(bundle), bundle.manifest.sensed

    def predict(self, rows: pd.DataFrame, params: dict[str, Any] | None = None) -> pd.DataFrame:
        """The rows are one cell's, a model period apart. The first SOC is found from them."""
        refuse_unusable(rows, self._sensed, "The table")
        _check_period(rows, self._sensed.period_s)
        outputs = run_python(self._estimator, rows.assign(segment=0))
        return pd.DataFrame(outputs, rows.index, output_columns(self._estimator.outputs))


def _check_period(rows: pd.DataFrame, period_s: float) -> None:
    if "time_s" in rows and not np.allclose(np.diff(rows["time_s"]), period_s, rtol=0.05):
        raise InputError(
            f"The table's rows must be {period_s:g} s apart. Resample it, or use "
            "`cellsmith predict`, which does."
        )


def register_bundle(folder: Path) -> str:
    """Log the bundle in the active run, and give the address of its registered version."""
    manifest = open_any_bundle(folder).manifest
    outputs, name = [OUTPUT], manifest.name
    if isinstance(manifest, SocManifest):
        # The latest version of a name must not turn from one target into the other.
        outputs, name = output_columns(manifest.outputs), f"{name}_soc"
    inputs = [ColSpec("double", signal) for signal in manifest.inputs]
    logged = mlflow.pyfunc.log_model(
        name="model",
        loader_module=__name__,
        data_path=str(folder),
        signature=ModelSignature(
            Schema([*inputs, ColSpec("double", "time_s", required=False)]),
            Schema([ColSpec("double", output) for output in outputs]),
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
    """From where it was installed, if pip noted that: an index may have a stranger's cellsmith."""
    origin = json.loads(distribution("cellsmith").read_text("direct_url.json") or "{}")
    if "url" not in origin:
        return f"cellsmith=={__version__}"
    if control := origin.get("vcs_info"):
        return f"cellsmith @ {control['vcs']}+{origin['url']}@{control['commit_id']}"
    return f"cellsmith @ {origin['url']}"


def _load_pyfunc(data_path: str) -> BundleModel | EstimatorModel:
    """MLflow calls this by its name."""
    bundle = open_any_bundle(Path(data_path))
    return BundleModel(bundle) if isinstance(bundle, Bundle) else EstimatorModel(bundle)
