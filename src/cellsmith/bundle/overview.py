"""A bundle's models in a few lines, for the end of a run."""

import json
from collections.abc import Mapping
from typing import Any

from cellsmith.bundle.manifest import MANIFEST, METRICS
from cellsmith.bundle.targets import target_named
from cellsmith.common.columns import aligned
from cellsmith.reporting.user_tables import UserCircuitScore

# What is counted on a Cortex-M7, by the entry's name.
COUNTED = {"step": "of one step", "bms": "for each cell of a pack, in one period,"}


def overview(files: Mapping[str, bytes], estimated_instructions: Mapping[str, int]) -> list[str]:
    """The closing table's lines. A model that was not emulated shows its estimated count."""
    manifest, metrics = json.loads(files[MANIFEST]), json.loads(files[METRICS])
    target = target_named(manifest["target"])
    errors, exported, baseline = target.standings(metrics)
    sizes = {name: one["constant_bytes"] for name, one in metrics.get("models", {}).items()}
    sizes[exported] = manifest["constant_bytes"]
    instructions = {name: f"~{count:,}" for name, count in estimated_instructions.items()}
    if emulated := _emulated_cost(metrics):
        instructions[exported] = f"{emulated['instructions_per_cell']:,.0f}"
    verdict = "checked" if manifest["c_checked"] else "NOT CHECKED"
    rows = [["Model", "Validation", "Test", "Bytes", "Instructions", "C"]]
    for name in sorted(errors, key=lambda name: name != exported):
        rows.append(
            [
                f"{name} (baseline)" if name == baseline else name,
                *("-" if e is None else f"{e:.{target.error_decimals}f}" for e in errors[name]),
                f"{sizes[name]:,}" if name in sizes else "-",
                instructions.get(name, "-"),
                verdict if name == exported else "",
            ]
        )
    for name, one in (metrics.get("adaptation") or {}).get("errors", {}).items():
        if name not in errors:
            rows.append([name, "-", f"{one['test']['mae_mv']:.1f}", "-", "-", ""])
    theirs = metrics.get("user_circuit")
    if theirs and manifest["target"] == "voltage":
        mae_mv = f"{theirs['test']['mae_mv']:.{target.error_decimals}f}"
        rows.append([f"{theirs['file']['name']} (yours)", "-", mae_mv, "-", "-", ""])
    logs = "simulated logs" if manifest["simulated_data"] else "logs kept out of training"
    notes = [f"Errors are {target.error_name}, on {logs}. The first model is the exported one."]
    if instructions:
        what = COUNTED[emulated.get("entry", "step")]
        notes.append(f"Instructions are {what} on a Cortex-M7: emulated, or with ~ estimated.")
    if theirs:
        notes += UserCircuitScore.model_validate(theirs).verdict(exported)
    return [*aligned(rows, left=(0, 5)), *notes]


def _emulated_cost(metrics: Mapping[str, Any]) -> Mapping[str, Any]:
    """The first count, which is that of the default C and not of a variant."""
    costs = metrics.get("targets", {}).get("costs", ())
    counted = (one for one in costs if one["target"] == "cortex-m7" and one["entry"] in COUNTED)
    return next(counted, {})
