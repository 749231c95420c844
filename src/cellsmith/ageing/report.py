"""The ageing report: one page that needs no other file."""

from collections.abc import Mapping

import pandas as pd

from cellsmith.ageing import plots
from cellsmith.ageing.comparison import EXPORTED, LEFT, Comparison, summary
from cellsmith.ageing.fleet import Fleet
from cellsmith.ageing.forecast import decompose
from cellsmith.ageing.forecast_scores import NEAR_CYCLES, Forecasts, forecast_summary
from cellsmith.ageing.settings import AgeingSettings
from cellsmith.ageing.storage import HealthManifest
from cellsmith.ageing.validation import importance_ah
from cellsmith.scoring.pages import render_page

TASKS = {
    "with_charge": "From part of a charge and the first ten minutes of a discharge",
    "opening": "From the first ten minutes alone",
    LEFT: "Ampere-hours left",
}
MOST_FINDINGS = 200


def verdict(scores: pd.DataFrame) -> list[str]:
    """Of the last view, which is the one that the bundle uses wherever it can."""
    means = summary(scores[scores["task"] == scores["task"].iloc[-1]]).set_index(["role", "model"])
    lines = []
    for role in means.index.unique("role"):
        own, rmse_ah = means.loc[role].loc[EXPORTED], means.loc[role]["rmse_ah"]
        lines.append(
            f"On {'test' if role == 'test' else 'left-out'} cells the capacity's RMSE is "
            f"{own['rmse_ah']:.3f} Ah, beside {rmse_ah['ridge']:.3f} for ridge regression and "
            f"{rmse_ah['cycle_count']:.3f} for a cycle count. "
            + (
                f"Its 90 % intervals cover {100 * own['coverage']:.0f} %."
                if pd.notna(own["coverage"])
                else "Two cells are too few to check its intervals."
            )
        )
    return lines


def render_report(
    fleet: Fleet,
    capacity: Comparison,
    charge_left: Comparison,
    forecasts: Forecasts,
    manifest: HealthManifest,
    check: Mapping[str, float],
    settings: AgeingSettings,
) -> str:
    scores = pd.concat([capacity.scores, charge_left.scores])
    means = summary(scores).merge(pd.concat([capacity.fits, charge_left.fits]), how="left")
    view = capacity.scores["task"].iloc[-1]
    curves, trends = decompose(fleet.cycles)
    importance = importance_ah(fleet.training_cycles(), view, settings)
    shown = f"task == '{view}' and model == '{EXPORTED}'"
    images = {
        "fade": plots.fade_plot(curves),
        "estimates": plots.estimates_plot(capacity.estimates.query(shown)),
        "table": plots.table_and_importance_plot(manifest.capacity_table, importance),
    }
    if len(traces := charge_left.estimates):
        left = summary(charge_left.scores).query("role == 'left out'")
        best = left.loc[left["rmse_ah"].idxmin(), "model"]
        images["left"] = plots.charge_left_plot(traces[traces["model"] == best])
    if len(forecasts.scores):
        images["forecast"] = plots.forecast_plot(forecasts.curves, curves)
    cells = fleet.cycles.groupby("cell", sort=False, as_index=False).agg(
        discharges=("cycle", "size"),
        ambient_c=("ambient_c", "median"),
        first_ah=("capacity_ah", "first"),
        last_ah=("capacity_ah", "last"),
    )
    cells = cells.merge(trends, how="left").merge(capacity.scores.query(shown), how="left")
    return render_page(
        "cellsmith.ageing",
        "ageing.html.j2",
        verdict=verdict(capacity.scores),
        manifest=manifest,
        check=check,
        titles=TASKS,
        tasks={task: rows.to_dict("records") for task, rows in means.groupby("task")},
        forecasts=forecast_summary(forecasts.scores).to_dict("records"),
        near_cycles=NEAR_CYCLES,
        cells=cells.to_dict("records"),
        stated_apart_ah=(fleet.cycles["capacity_ah"] - fleet.cycles["stated_ah"]).abs().max(),
        findings=fleet.findings.head(MOST_FINDINGS).to_dict("records"),
        finding_count=len(fleet.findings),
        images=images,
    )
