"""Power limits against the simulated cell and the LG HG2's pulses, and their cost."""

import pandas as pd

from benchmarks.figures.pages import table
from benchmarks.figures.runs import SETTINGS, Runs
from benchmarks.figures.wording import TARGET_TITLES
from cellsmith.power.scores import judge_limits

DATA_SETS = ("lg_hg2",)
SCRIPT = ("python", "-m", "benchmarks.power_limits")
CASES = "cases.parquet"
OUT = ("--out", f"{{out}}/{CASES}")
JUDGED = ("Cases", "Too bold", "Median share of the true limit", "Highest share")
HELD_OUT_FOLDERS = ("25degC", "0degC")


def tables(runs: Runs) -> dict[str, str]:
    demo = runs.command(
        "demo",
        *("cellsmith", "train", "data/demo_logs", "--model", "physical"),
        *("--settings", SETTINGS / "two_models.yml", "--out", "{out}/bundle"),
    ).folder
    truth = runs.command("power_truth", *SCRIPT, "truth", "{out}").folder
    simulated = runs.command("power_simulated", *SCRIPT, "simulated", demo / "bundle", truth, *OUT)

    hg2 = runs.lg_hg2("training").folder / "bundle"
    folders = (runs.data / "lg_hg2" / folder for folder in HELD_OUT_FOLDERS)
    logs = [log for folder in folders for log in sorted(folder.glob("*HPPC*"))]
    pulses = runs.command("power_pulses", *SCRIPT, "pulses", hg2, *logs, *OUT)
    costs = runs.command("power_cost", *SCRIPT, "cost", hg2).json_lines()
    counts = ", ".join(f"{c['emulated_instructions']:,} for {c['hold_s']:g} s" for c in costs)
    return {
        "power_simulated": _simulated(pd.read_parquet(simulated.folder / CASES)),
        "power_pulses": _pulses(pd.read_parquet(pulses.folder / CASES)),
        "power_cost": (
            f"On an emulated {TARGET_TITLES[costs[0]['target']]}, the dearest call found takes "
            f"this many instructions: {counts}. It needs {costs[0]['stack_bytes']} bytes of stack."
        ),
    }


def _simulated(cases: pd.DataFrame) -> str:
    rows, settings = [], cases.groupby(["most_discharge_a", "most_charge_a", "extrapolate"])
    for index, ((discharge_a, charge_a, extrapolate), part) in enumerate(settings):
        title = f"{discharge_a:g} / {charge_a:g} A" + ", with `--extrapolate`" * bool(extrapolate)
        by_voltage = part[part["true_bound"] == "voltage"]
        rows += [[title, "All", *_judged(part)], ["", "Set by voltage", *_judged(by_voltage)]]
        if index == 0:
            rows += [
                ["", f"Set by voltage, {hold_s:g} s of {direction}", *_judged(some)]
                for (direction, hold_s), some in by_voltage.groupby(["direction", "hold_s"])
            ]
    return table(["Your current limits, discharge / charge", "True limits", *JUDGED], rows)


def _pulses(cases: pd.DataFrame) -> str:
    discharges, large = cases["direction"] == "discharge", cases["true_a"] > 4.5
    groups = {
        **{f"In `{log.split('/')[0]}`": part for log, part in cases.groupby("log", sort=False)},
        "Discharges over 4.5 A": cases[discharges & large],
        "Charges under 1.8 A": cases[~discharges & (cases["true_a"] < 1.8)],
    }
    found = cases.groupby("log")["pulses_in_log"].first().sum()
    rows = ([title, *_judged(part)] for title, part in groups.items())
    return (
        f"{table(['Pulses', *JUDGED], rows)}\n\nOf {found} pulses, {found - len(cases)} were cut "
        "short or not held steady by the cycler, and tell no limit."
    )


def _judged(cases: pd.DataFrame) -> list[str]:
    judged = judge_limits(cases).iloc[0]
    return [
        f"{judged['cases']:,.0f}",
        f"{judged['too_bold']:.0f} ({100 * judged['too_bold_share']:.1f} %)",
        f"{100 * judged['median_share']:.0f} %",
        f"{100 * judged['highest_share']:.1f} %",
    ]
