"""The targets that a bundle can have, and what each must declare.

Assembly, the engines, `load`, `predict` and MLflow know a target only by its declaration.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

from cellsmith.common.arrays import FloatArray

if TYPE_CHECKING:
    from cellsmith.bundle.manifest import SharedManifest
    from cellsmith.bundle.prediction import Prediction, Request
    from cellsmith.cell.spec import InputSpec

# Where each value of a manifest's `target` is declared. Only the one in use is imported.
LOG_TARGETS = {
    "voltage": "cellsmith.voltage.target:VOLTAGE",
    "soc": "cellsmith.soc.target:SOC",
    "bms": "cellsmith.bms.target:BMS",
}
TARGETS = LOG_TARGETS | {"health": "cellsmith.health.storage:HEALTH"}


class Standings(NamedTuple):
    """A run's models, as its last table shows them."""

    errors: dict[str, tuple[float | None, float | None]]  # By model: on validation, and on test.
    exported: str
    baseline: str | None


class Contents(NamedTuple):
    """What a fitted candidate puts into its bundle."""

    model: Any  # It has a `spec`, a `weight_count` and `constant_bytes`.
    input_spec: "InputSpec"
    own_fields: dict[str, Any]  # Those of the manifest that only this target has.


@dataclass(frozen=True)
class Target:
    """What every bundle's target declares."""

    manifest: "type[SharedManifest]"
    noun: str  # What messages call its model.
    standings: Callable[[Mapping[str, Any]], Standings]  # It is given `metrics.json`.
    error_name: str  # What the errors in its standings are, with their unit.
    error_decimals: int


@dataclass(frozen=True)
class LogTarget(Target):
    """A target whose model is stepped through a log. Its manifest is a `LogManifest`."""

    # These two are dotted names, so that PyTorch and ONNX Runtime are imported only when used.
    weights_module: str  # It has `weights_file(model)` and `with_weights(model.spec, file)`.
    loaded: str  # The `LoadedModel` that `cellsmith.load` gives.
    contents: Callable[[Any, Any, Any], Contents]  # It is given a candidate, its check and scores.
    # Gives `[row, output]` from the Python model, the rows, and a first SOC or None.
    run_python: Callable[[Any, pd.DataFrame, float | None], FloatArray]
    # Raises for rows that the model cannot take. It is given them, the spec and their source.
    refuse_unusable: Callable[[pd.DataFrame, Any, str], None]
    predict: "Callable[[Request, pd.DataFrame], Prediction]"  # It is given resampled rows.
    modes: tuple[str, ...] = ()  # The fields of `Mode` that `predict` heeds.
    registry_suffix: str = ""  # In MLflow, one name's versions must all be of one target.


def target_named(name: str) -> Any:
    """The declaration of a target in `TARGETS`."""
    return resolve_name(TARGETS[name])
