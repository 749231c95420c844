"""Forecasts of the SOC on the LG HG2 benchmark, beside the naive ones."""

import pandas as pd

from benchmarks.figures.pages import table
from benchmarks.figures.runs import Runs
from cellsmith.soc.forecasting.cases import GROUPS

DATA_SETS = ("lg_hg2",)


def tables(runs: Runs) -> dict[str, str]:
    scores = pd.read_csv(runs.lg_hg2("forecast").folder / "work/forecast/scores.csv")
    now, ahead = scores[scores["horizon_min"] == 0], scores[scores["horizon_min"] > 0]
    rows = []
    for group, own in ahead.groupby("group", sort=False):
        title = f"{GROUPS[group]} ({own['logs'].max()} logs)"
        present = _by_step(now[now["group"] == group].drop_duplicates("step_s"))
        for name, some in own.groupby("forecaster", sort=False):
            cells = (_by_step(one) for _, one in some.groupby("horizon_min"))
            rows.append([title, present, f"`{name}`", *cells, _gain(some)])
            title = present = ""
    steps = " / ".join(f"{step_s:g} s" for step_s in sorted(scores["step_s"].unique()))
    header = [
        *(f"RMSE in points, at a step of {steps}", "0 min", "Forecaster"),
        *(f"{minutes} min" for minutes in ahead["horizon_min"].unique()),
        "Times the better naive one's",
    ]
    return {"soc_forecasts": table(header, rows)}


def _by_step(scores: pd.DataFrame) -> str:
    return " / ".join(f"{points:.2f}" for points in scores.sort_values("step_s")["rmse_points"])


def _gain(scores: pd.DataFrame) -> str:
    least, most = (f"{ratio:.2f}" for ratio in (1 - scores["gain"]).agg(["min", "max"]))
    return least if least == most else f"{least} to {most}"
