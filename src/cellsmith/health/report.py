"""The ageing report with its plots: one page that needs no other file."""

from collections.abc import Iterator, Mapping, Sequence

import pandas as pd
from matplotlib.axes import Axes

from cellsmith.health import comparison
from cellsmith.health.capacity_table import CapacityTable
from cellsmith.health.comparison import LEFT, Comparison, summary
from cellsmith.health.fleet import Fleet
from cellsmith.health.forecast import decompose
from cellsmith.health.forecast_scores import NEAR_CYCLES, Forecasts, forecast_summary
from cellsmith.health.settings import BASELINES, AgeingSettings
from cellsmith.health.storage import HealthManifest
from cellsmith.health.validation import importance_ah
from cellsmith.reporting.figures import (
    BASELINE,
    EXPORTED,
    LIMIT,
    MEASURED,
    OTHER,
    as_png,
    shared_legend,
    wide_figure,
)
from cellsmith.reporting.pages import render_page

TASKS = {
    "with_charge": "From part of a charge and the first ten minutes of a discharge",
    "opening": "From the first ten minutes alone",
    LEFT: "Ampere-hours left",
}
MOST_FINDINGS = 200
COLUMNS, MOST_CELLS = 4, 16
FORECAST_STYLES = {
    "blend": (EXPORTED, "-"),
    "sarimax": (BASELINE, "-"),
    "line": (LIMIT, "--"),
    "no_change": (OTHER, ":"),
}


SAME_RMSE_AH = 1e-6


def verdict(scores: pd.DataFrame) -> list[str]:
    """Sum up the scores of the last view, which the bundle uses wherever it can."""
    means = summary(scores[scores["task"] == scores["task"].iloc[-1]]).set_index(["role", "model"])
    lines = []
    for role in means.index.unique("role"):
        own, rmse_ah = means.loc[role].loc[comparison.EXPORTED], means.loc[role]["rmse_ah"]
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


def shortfalls(scores: pd.DataFrame) -> list[str]:
    """A sentence for each view and set of cells on which a baseline beats the exported model."""
    lines = []
    for _, means in summary(scores).groupby(["task", "role"], sort=False):
        task, role = means.iloc[0][["task", "role"]]
        rmse_ah = means.set_index("model")["rmse_ah"]
        own_ah, best = rmse_ah[comparison.EXPORTED], rmse_ah[list(BASELINES)].idxmin()
        if own_ah > rmse_ah[best] + SAME_RMSE_AH:
            lines.append(
                f"The model to be exported is worse than its baseline '{best}' on "
                f"{role.replace(' ', '-')} cells, in the view '{task}': its RMSE is "
                f"{own_ah:.4f} Ah against {rmse_ah[best]:.4f}. Train on more cells before you "
                "rely on it."
            )
    return lines


def _exported_in_words(manifest: HealthManifest) -> str:
    models = (f"'{name}' {TASKS[view].lower()}" for view, name in manifest.families.items())
    return f"The exported model estimates capacity with {', and with '.join(models)}."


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
    shown = f"task == '{view}' and model == '{comparison.EXPORTED}'"
    images = {
        "fade": _fade_plot(curves),
        "estimates": _estimates_plot(capacity.estimates.query(shown)),
        "table": _table_and_importance_plot(manifest.capacity_table, importance),
    }
    if len(traces := charge_left.estimates):
        left = summary(charge_left.scores).query("role == 'left out'")
        best = left.loc[left["rmse_ah"].idxmin(), "model"]
        images["left"] = _charge_left_plot(traces[traces["model"] == best])
    if len(forecasts.scores):
        images["forecast"] = _forecast_plot(forecasts.curves, curves)
    cells = fleet.cycles.groupby("cell", sort=False, as_index=False).agg(
        discharges=("cycle", "size"),
        ambient_c=("ambient_c", "median"),
        first_ah=("capacity_ah", "first"),
        last_ah=("capacity_ah", "last"),
    )
    cells = cells.merge(trends, how="left").merge(capacity.scores.query(shown), how="left")
    return render_page(
        "cellsmith.health",
        "ageing.html.j2",
        verdict=[*shortfalls(capacity.scores), *verdict(capacity.scores)],
        exported=_exported_in_words(manifest),
        manifest=manifest,
        check=check,
        titles=TASKS,
        means=means.assign(
            training_ms=1000 * means["training_s_per_1000"],
            prediction_ms=1000 * means["prediction_s_per_1000"],
            settings=means["settings"].fillna("").str.replace(r'[{}"]', "", regex=True),
        ),
        forecasts=forecast_summary(forecasts.scores),
        near_cycles=NEAR_CYCLES,
        cells=cells,
        stated_apart_ah=(fleet.cycles["capacity_ah"] - fleet.cycles["stated_ah"]).abs().max(),
        findings=fleet.findings,
        most_findings=MOST_FINDINGS,
        images=images,
    )


class _Panels:
    """A figure with a panel for each cell, or for an even choice of them."""

    def __init__(self, cells: Sequence[str], x_label: str, y_label: str) -> None:
        self.cells = cells[:: -(-len(cells) // MOST_CELLS)]
        self.rows = -(-len(self.cells) // COLUMNS)
        self.figure = wide_figure(0.9 + 2.1 * self.rows)
        self.figure.supxlabel(x_label, fontsize=10)
        self.figure.supylabel(y_label, fontsize=10)

    def of(self, table: pd.DataFrame) -> Iterator[tuple[Axes, pd.DataFrame]]:
        for index, cell in enumerate(self.cells, start=1):
            axes = self.figure.add_subplot(self.rows, COLUMNS, index)
            axes.set_title(cell, fontsize=10, parse_math=False)
            yield axes, table[table["cell"] == cell]

    def png(self) -> bytes:
        shared_legend(self.figure)
        return as_png(self.figure)


def _band(axes: Axes, x: pd.Series, middle: pd.Series, half: pd.Series) -> None:
    low = (middle - half).clip(lower=0)
    axes.fill_between(
        x, low, middle + half, color=EXPORTED, alpha=0.15, lw=0, label="90 % interval"
    )


def _fade_plot(curves: pd.DataFrame) -> bytes:
    panels = _Panels(curves["cell"].unique(), "Discharge", "Capacity, Ah")
    for axes, own in panels.of(curves):
        axes.plot(own["cycle"], own["capacity_ah"], ".", ms=3, color=MEASURED, label="measured")
        axes.plot(own["cycle"], own["trend_ah"], color=EXPORTED, label="trend")
        rose = own[own["recovery"]]
        axes.plot(rose["cycle"], rose["capacity_ah"], "^", color=BASELINE, label="recovery")
    return panels.png()


def _estimates_plot(estimates: pd.DataFrame) -> bytes:
    panels = _Panels(estimates["cell"].unique(), "Discharge", "Capacity, Ah")
    for axes, own in panels.of(estimates):
        axes.plot(own["cycle"], own["capacity_ah"], ".", ms=3, color=MEASURED, label="measured")
        axes.plot(own["cycle"], own["estimate_ah"], color=EXPORTED, lw=1, label="estimate")
        _band(axes, own["cycle"], own["estimate_ah"], own["half_width_ah"])
    return panels.png()


def _charge_left_plot(traces: pd.DataFrame) -> bytes:
    panels = _Panels(traces["cell"].unique(), "Minutes into the discharge", "Left, Ah")
    for axes, own in panels.of(traces):
        minutes = own["time_s"] / 60
        axes.plot(minutes, own["capacity_ah"], color=MEASURED, lw=1, label="measured")
        axes.plot(minutes, own["estimate_ah"], color=EXPORTED, lw=1, label=traces["model"].iloc[0])
        _band(axes, minutes, own["estimate_ah"], own["half_width_ah"])
    return panels.png()


def _forecast_plot(forecasts: pd.DataFrame, curves: pd.DataFrame) -> bytes:
    cells = [cell for cell in curves["cell"].unique() if cell in set(forecasts["cell"])]
    panels = _Panels(cells, "Discharge", "Capacity, Ah")
    for axes, own in panels.of(curves):
        axes.plot(own["cycle"], own["capacity_ah"], ".", ms=3, color=MEASURED, label="measured")
        made = forecasts[forecasts["cell"] == own["cell"].iloc[0]]
        for model, one in made.groupby("model", sort=False):
            cycle, (colour, style) = one["index"] + own["cycle"].iloc[0], FORECAST_STYLES[model]
            axes.plot(cycle, one["forecast_ah"], style, color=colour, label=model)
            if model == "blend":
                _band(axes, cycle, one["forecast_ah"], one["half_width_ah"])
    return panels.png()


def _table_and_importance_plot(table: CapacityTable, importance_ah: pd.Series) -> bytes:
    figure = wide_figure(3.4)
    left, right = figure.subplots(1, 2)
    for at_c, row, oldest in zip(
        table.temperatures_c, table.capacities_ah, table.measured_to_cycles, strict=True
    ):
        (held,) = left.plot(table.cycles, row, ":")
        ages = [*(age for age in table.cycles if age < oldest), oldest]
        measured_ah = [table.capacity_ah(age, at_c) for age in ages]
        left.plot(ages, measured_ah, color=held.get_color(), label=f"{at_c:g} °C")
    left.set(xlabel="Equivalent full cycles (dotted: not measured)", ylabel="Capacity, Ah")
    left.legend(frameon=False)
    right.barh(importance_ah.index, 1000 * importance_ah, color=EXPORTED)
    right.set_xlabel("Rise in XGBoost's RMSE when the input is shuffled, mAh")
    return as_png(figure)
