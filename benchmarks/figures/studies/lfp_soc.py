"""The SOC filters on Plett's LFP cell, at two temperatures that they never saw."""

from benchmarks.figures.runs import SETTINGS, Runs
from benchmarks.figures.soc_tables import scenario_table

DATA_SETS = ("plett_a123",)


def tables(runs: Runs) -> dict[str, str]:
    run = runs.command(
        "a123_soc",
        *("cellsmith", "train", runs.data / "plett_a123", "--target", "soc"),
        *("--test", "*P15*", "--test", "*N05*"),
        *("--settings", SETTINGS / "filters.yml", "--out", "{out}/bundle"),
    )
    rows = ("clean", "starts", "large_offset", "voltage")
    return {"soc_lfp": scenario_table(run.metrics(), rows)}
