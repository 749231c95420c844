"""The README's picture, and the default SOC estimator beside its classical baseline."""

import shutil
from typing import Any

from benchmarks.figures.pages import table
from benchmarks.figures.runs import ROOT, Runs

DATA_SETS = ("lg_hg2",)
SOC_TITLES = {
    "kalman": "Kalman filter on a monotone circuit",
    "circuit_kalman": "Kalman filter on the equivalent circuit",
}


def tables(runs: Runs) -> dict[str, str]:
    voltage, soc = (runs.lg_hg2(pipeline).metrics() for pipeline in ("training", "soc"))
    plots = runs.lg_hg2("training").folder / "work/05_scores/plots"
    shutil.copyfile(plots / voltage["exported"] / "traces.png", ROOT / "docs/traces.png")
    rows = []
    for name in dict.fromkeys([soc["exported"], *SOC_TITLES]):
        error = f"RMSE {soc['models'][name]['scenarios']['clean']['rmse']['points']:.2f} points"
        title = SOC_TITLES.get(name, f"`{name}`") + " (exported)" * (name == soc["exported"])
        rows.append(["SOC, never told its start", title, error, *_cost(soc, name)])
    header = ["Output", "Model", "Error", "Constants, B", "Emulated Cortex-M7 instructions a step"]
    return {"headline": table(header, rows)}


def _cost(metrics: dict[str, Any], name: str) -> list[str]:
    """Only the exported model is emulated."""
    costs = {(c["target"], c["variant"], c["entry"]): c for c in metrics["targets"]["costs"]}
    count = costs["cortex-m7", "fast", "step"]["instructions_per_cell"]
    return [
        f"{metrics['models'][name]['constant_bytes']:,}",
        f"{count:,.0f}" if name == metrics["exported"] else "Not counted",
    ]
