"""How the studies name what a bundle's `metrics.json` holds."""

from collections.abc import Iterable
from typing import Any

from benchmarks.figures.pages import table

TARGET_TITLES = {
    "cortex-m7": "Cortex-M7",
    "cortex-m4f": "Cortex-M4F",
    "powerpc": "PowerPC",
    "cortex-r5": "Cortex-R5",
    "rv32imafc": "RV32IMAFC",
    "cortex-m0plus": "Cortex-M0+",
}
FAMILY_TITLES = {
    "physical": "Physical circuit {}",
    "monotone": "Monotone circuit {}",
    "gated": "Gated circuit {}",
    "circuit": "Equivalent circuit",
    "linear": "Linear",
}


def percent(share: float) -> str:
    return f"{100 * share:.0f} %"


def listed(words: Iterable[str]) -> str:
    *firsts, last = list(words) or ["none"]
    return f"{', '.join(firsts)} and {last}" if firsts else last


def model_title(score: dict[str, Any]) -> str:
    title = FAMILY_TITLES.get(score["family"], score["family"].upper() + " {}")
    return title.format("-".join(map(str, score["shape"])))


def lead_over_circuit(metrics: dict[str, Any]) -> str:
    score = metrics["models"][metrics["exported"]]
    difference = score["against_baseline"]
    if difference is None:
        return "The circuit itself was exported."
    low_mv, high_mv = difference["interval"]
    return (
        f"The exported model's test MAE less the circuit's is {difference['mae_mv']:+.1f} mV, "
        f"with a 95 % interval of {low_mv:+.1f} to {high_mv:+.1f} over {score['test']['logs']} "
        "logs."
    )


def cost_table(costs: list[dict[str, Any]], entries: tuple[str, str]) -> str:
    by_entry = {(cost["target"], cost["variant"], cost["entry"]): cost for cost in costs}
    rows = []
    for target, variant in dict.fromkeys(key[:2] for key in by_entry):
        pair = [by_entry[target, variant, entry] for entry in entries]
        rows.append(
            [
                TARGET_TITLES[target] + ("" if variant == "fast" else f", {variant}"),
                *(
                    " / ".join(f"{cost[figure]:,.0f}" for cost in pair)
                    for figure in ("instructions_per_cell", "code_bytes", "stack_bytes")
                ),
            ]
        )
    title = " / ".join(f"`{entry}`" for entry in entries)
    return table([title, "Emulated instructions a cell", "Code, B", "Stack, B"], rows)
