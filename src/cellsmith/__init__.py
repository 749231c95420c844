"""Cellsmith turns battery logs into small cell models, and into C that is shown to match them.

Units are seconds, volts, amperes, °C and ampere-hours. SOC runs from 0 to 1.
Positive current charges the cell.
"""

import os
import sys
import warnings
from typing import TYPE_CHECKING, Any

from cellsmith.common.errors import CellsmithError, InputError, LogWarning
from cellsmith.common.moved import MovedModules

__all__ = ["CellsmithError", "InputError", "LogWarning", "load"]

__version__ = "0.2.0"

sys.meta_path.append(MovedModules())

# Several dependencies report usage or fetch a catalogue unless told not to before their import.
for _variable, _value in {
    "KEDRO_DISABLE_TELEMETRY": "1",
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_MODEL_CATALOG_URI": "",
    "ORT_DISABLE_TELEMETRY": "1",
    "PYBAMM_DISABLE_TELEMETRY": "true",
}.items():
    os.environ.setdefault(_variable, _value)

# Kedro and its MLflow plugin raise this about their own code, on every run.
warnings.filterwarnings("ignore", message=".*register_new_resolver")

if TYPE_CHECKING:
    from cellsmith.bundle.loading import load
else:

    def __getattr__(name: str) -> Any:
        """`load` brings pandas and ONNX Runtime, which a command's start-up must not wait for."""
        if name != "load":
            raise AttributeError(f"module 'cellsmith' has no attribute '{name}'")
        from cellsmith.bundle.loading import load

        return load
