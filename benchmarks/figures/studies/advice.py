"""The advised tests against random ones, added to the LG HG2 pulse tests."""

from statistics import mean

from benchmarks.figures.pages import table
from benchmarks.figures.runs import Runs

DATA_SETS = ("lg_hg2",)


def tables(runs: Runs) -> dict[str, str]:
    work = runs.lg_hg2("training").folder / "work"
    run = runs.command("lg_advice", "python", "-m", "benchmarks.advice", work)
    return {"voltage_advice": advice_table(run.json_lines())}


def advice_table(fits: list[dict]) -> str:
    rows = []
    for added in dict.fromkeys(fit["added"] for fit in fits):
        hours, maes_mv, p95s_mv = zip(
            *((f["hours"], f["mae_mv"], f["p95_mv"]) for f in fits if f["added"] == added),
            strict=True,
        )
        draws = f"{min(maes_mv):.1f} to {max(maes_mv):.1f} in {len(hours)}" * (len(hours) > 1)
        rows.append([added, *(f"{mean(one):.1f}" for one in (hours, maes_mv, p95s_mv)), draws])
    return table(["Added", "Hours", "MAE, mV", "p95, mV", "MAE over the draws"], rows)
