"""Pack replay of a simulated truck and four road cars, each fitted to its own first third."""

from typing import Any

from benchmarks.figures.pages import table
from benchmarks.figures.runs import Runs
from benchmarks.figures.wording import percent

DATA_SETS = ("ev_cell_faults",)
OUT = ("--out", "{out}/report", "--json")
GROUPS = {
    "": "All",
    "driving_": "Driving",
    "charging_": "Charging",
    "idling_": "Idling",
    "in_trained_range_": "In the trained range",
}


def tables(runs: Runs) -> dict[str, str]:
    logs = [runs.data / f"ev_cell_faults/car{number}_processed.zip" for number in range(1, 5)]
    (truck,) = runs.command("replay_truck", "cellsmith", "replay", *OUT).json_lines()
    cars = runs.command("replay_cars", "cellsmith", "replay", *logs, *OUT).json_lines()
    packs = {"Simulated truck": truck, **{f"Car {n}": car for n, car in enumerate(cars, start=1)}}
    rows = (
        [
            *(title, pack["cells"], *(_errors(pack, group) for group in GROUPS)),
            percent(pack["in_trained_range_share"]),
        ]
        for title, pack in packs.items()
    )
    header = ["MAE / p95, mV", "Cells", *GROUPS.values(), "Rows in that range"]
    return {"replay_errors": table(header, rows)}


def _errors(pack: dict[str, Any], group: str) -> str:
    mae_mv, p95_mv = pack[f"{group}mae_mv"], pack[f"{group}p95_mv"]
    return "No rows" if mae_mv is None else f"{mae_mv:.1f} / {p95_mv:.0f}"
