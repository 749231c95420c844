"""The SOC filters on CALCE's LFP log that starts part-full."""

import shutil
from pathlib import Path

from benchmarks.figures.runs import SETTINGS, Runs
from benchmarks.figures.soc_tables import scenario_table

DATA_SETS = ("calce/A123/20degC", "calce/A123/25degC")
WORKBOOK = "calce/A123/25degC/A1-007-DST-US06-FUDS-25-20120827.xlsx"
SHEETS = ("DST", "US06", "FUDS_")
TEST_LOGS = "calce/A123/20degC/A1-A123-Dynamics.csv*"


def tables(runs: Runs) -> dict[str, str]:
    run = runs.command(
        "calce_soc",
        *("cellsmith", "train", _gathered_logs(runs), "--target", "soc", "--test", "*Dynamics*"),
        *("--settings", SETTINGS / "calce.yml", "--out", "{out}/bundle"),
    )
    rows = ("clean", "starts", "large_offset", "charging", "chained")
    return {"soc_calce": scenario_table(run.metrics(), rows)}


def _gathered_logs(runs: Runs) -> Path:
    """A folder with each sheet as a log of its own, and the test log."""
    temperatures = dict.fromkeys(runs.data.glob(TEST_LOGS), "20degC")
    for sheet in SHEETS:
        name = f"{sheet}.bdf.csv"
        words = ("cellsmith", "convert", runs.data / WORKBOOK, f"{{out}}/{name}", "--sheet", sheet)
        temperatures[runs.command(f"calce_{sheet}", *words).folder / name] = "25degC"
    folder = runs.work / "calce_logs"
    shutil.rmtree(folder, ignore_errors=True)
    for log, temperature in temperatures.items():
        (folder / temperature).mkdir(parents=True, exist_ok=True)
        shutil.copyfile(log, folder / temperature / log.name)
    return folder
