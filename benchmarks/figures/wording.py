"""How the voltage studies name what a bundle's `metrics.json` holds."""

from typing import Any

TARGET_TITLES = {"cortex-m7": "Cortex-M7", "cortex-m4f": "Cortex-M4F", "powerpc": "PowerPC"}
FAMILY_TITLES = {
    "monotone": "Monotone circuit {}",
    "gated": "Gated circuit {}",
    "circuit": "Equivalent circuit",
    "linear": "Linear",
}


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
