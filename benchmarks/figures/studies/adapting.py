"""The LG HG2's model adapted to the CALCE cell, beside models that start afresh."""

from benchmarks.figures.pages import table
from benchmarks.figures.runs import Runs
from cellsmith.voltage.scoring.adaptation import EARLIER, SCALED

DATA_SETS = ("lg_hg2", "calce_20r")
COLUMNS = {
    "LG's, unchanged": EARLIER,
    "LG's, scaled to 2 Ah": SCALED,
    "`adapted`": "adapted",
    "Fresh `physical`": "physical",
    "Fresh `circuit`": "circuit",
}


def tables(runs: Runs) -> dict[str, str]:
    bundle = runs.lg_hg2("training").folder / "bundle"
    words = ("python", "-m", "benchmarks.adapting", bundle, runs.data / "calce_20r")
    return {"adapting": adapting_table(runs.command("adapting", *words).json_lines())}


def adapting_table(fits: list[dict]) -> str:
    def cell(fit: dict, name: str) -> str:
        return f"{fit['mae_mv'][name]:.1f} ({fit['trained_temperatures_mae_mv'][name]:.1f})"

    rows = [
        [fit["logs"], *(cell(fit, name) for name in COLUMNS.values()), f"`{fit['chosen']}`"]
        for fit in fits
    ]
    return table(["Training logs", *COLUMNS, "Validation chooses"], rows)
