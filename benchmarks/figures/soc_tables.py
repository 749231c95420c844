"""The tables that the SOC studies make from a bundle's `metrics.json`."""

from collections.abc import Iterable
from typing import Any

from benchmarks.figures.pages import table

SIGNS = ("plus", "minus")
COMPARED = ("kalman", "circuit_kalman", "counting")
ROWS = {  # The scenarios that share a row, with its title.
    "clean": ("Clean", ["clean"]),
    "starts": ("Started at 90, 60, 30 %", ["start_90", "start_60", "start_30"]),
    "small_offset": ("Current ±0.1 A", [f"current_{sign}_0.1_a" for sign in SIGNS]),
    "large_offset": ("Current ±0.3 A", [f"current_{sign}_0.3_a" for sign in SIGNS]),
    "gain": ("Current gain ±2 %", [f"gain_{sign}_2" for sign in SIGNS]),
    "voltage": ("Voltage ±4 mV", [f"voltage_{sign}_4_mv" for sign in SIGNS]),
    "temperature": ("Temperature ±5 °C", [f"temperature_{sign}_5_c" for sign in SIGNS]),
    "capacity": ("Capacity ±10 %", [f"capacity_{sign}_10" for sign in SIGNS]),
    "charging": ("Charging", ["charging"]),
    "held_out": ("Held-out logs", ["held_out"]),
    "chained": ("Chained for two days", ["chained"]),
    "chained_offset": ("Chained, current ±0.1 A", [f"chained_current_{s}_0.1_a" for s in SIGNS]),
}


def estimator_title(metrics: dict[str, Any], name: str) -> str:
    return f"**`{name}`** (exported)" if name == metrics["exported"] else f"`{name}`"


def scenario_table(metrics: dict[str, Any], rows: Iterable[str]) -> str:
    """The two filters and counting, in those of `ROWS` that are named."""
    scores = {name: metrics["models"][name]["scenarios"] for name in COMPARED}

    def row(title: str, scenarios: list[str]) -> list[str]:
        rmse = ([scores[name][one]["rmse"]["points"] for one in scenarios] for name in COMPARED)
        covered = (scores["kalman"][one]["uncertainty"]["coverage"] for one in scenarios)
        return [
            title,
            *(", ".join(f"{points:.2f}" for points in own) for own in rmse),
            ", ".join(f"{100 * share:.0f}" for share in covered),
        ]

    titles = (estimator_title(metrics, name) for name in COMPARED)
    header = ["RMSE, points", *titles, "Time within `kalman`'s 95 % band, %"]
    return table(header, (row(*ROWS[key]) for key in rows))
