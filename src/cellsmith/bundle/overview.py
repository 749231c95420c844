"""A bundle's models in a few lines, for the end of a run."""

import json
from collections.abc import Mapping
from typing import Any

from cellsmith.bundle.manifest import MANIFEST, METRICS
from cellsmith.common.columns import aligned
from cellsmith.scoring.soc.scenarios import CLEAN

COUNTED = {"target": "cortex-m7", "entry": "step"}
Errors = dict[str, tuple[float | None, float | None]]  # By model: on validation, and on test.


def overview(files: Mapping[str, bytes], estimated_instructions: Mapping[str, int]) -> list[str]:
    """`estimated_instructions` is by model, and stands in where nothing was emulated."""
    manifest, metrics = json.loads(files[MANIFEST]), json.loads(files[METRICS])
    measure, digits, errors_of = _BY_TARGET[manifest["target"]]
    exported = metrics.get("exported", "exported")
    sizes = {name: one["constant_bytes"] for name, one in metrics.get("models", {}).items()}
    sizes[exported] = manifest["constant_bytes"]
    instructions = {name: f"~{count:,}" for name, count in estimated_instructions.items()}
    if (emulated := _emulated_instructions(metrics)) is not None:
        instructions[exported] = f"{emulated:,.0f}"
    marks = {metrics.get("baseline"): "(baseline)", "ridge": "(baseline)"}
    rows = [["Model", "Validation", "Test", "Bytes", "Instructions", "C"]]
    for name, errors in sorted(errors_of(metrics).items(), key=lambda item: item[0] != exported):
        verdict = "checked" if manifest["c_checked"] else "NOT CHECKED"
        rows.append(
            [
                f"{name} {marks.get(name, '')}".strip(),
                *("-" if error is None else f"{error:.{digits}f}" for error in errors),
                f"{sizes[name]:,}" if name in sizes else "-",
                instructions.get(name, "-"),
                verdict if name == exported else "",
            ]
        )
    logs = "simulated logs" if manifest["simulated_data"] else "logs kept out of training"
    notes = [f"Errors are {measure}, on {logs}. The first model is the exported one."]
    if instructions:
        notes.append("Instructions are of one step on a Cortex-M7: emulated, or with ~ estimated.")
    return [*aligned(rows, left=(0, 5)), *notes]


def _emulated_instructions(metrics: Mapping[str, Any]) -> float | None:
    """The first that was counted is of the C at the top of the bundle's folder."""
    costs = metrics.get("targets", {}).get("costs", ())
    counted = (cost for cost in costs if COUNTED.items() <= cost.items())
    return next((cost["instructions_per_cell"] for cost in counted), None)


def _voltage_errors(metrics: Mapping[str, Any]) -> Errors:
    return {
        name: (one["validation_mae_mv"], one["test"]["mae_mv"])
        for name, one in metrics["models"].items()
    }


def _soc_errors(metrics: Mapping[str, Any]) -> Errors:
    return {
        name: (one["validation_rmse_points"], one["scenarios"][CLEAN]["rmse"]["points"])
        for name, one in metrics["models"].items()
    }


def _health_errors(metrics: Mapping[str, Any]) -> Errors:
    """Of the last view of a cycle, which the bundle uses wherever it can."""
    rows = metrics["summary"]
    task = [row["task"] for row in rows if row["model"] == "exported"][-1]
    rmse_ah = {(r["model"], r["role"] == "test"): r["rmse_ah"] for r in rows if r["task"] == task}
    return {name: (rmse_ah.get((name, False)), rmse_ah.get((name, True))) for name, _ in rmse_ah}


_BY_TARGET = {
    "voltage": ("MAE in mV", 1, _voltage_errors),
    "soc": ("RMSE in points of SOC", 2, _soc_errors),
    "health": ("RMSE of capacity in Ah", 3, _health_errors),
}
