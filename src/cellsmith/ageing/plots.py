"""The ageing report's plots."""

from collections.abc import Iterator, Sequence

import pandas as pd
from matplotlib.axes import Axes

from cellsmith.ageing.capacity_table import CapacityTable
from cellsmith.scoring.figures import (
    BASELINE,
    EXPORTED,
    LIMIT,
    MEASURED,
    OTHER,
    as_png,
    wide_figure,
)

COLUMNS, MOST_CELLS = 4, 16
FORECAST_STYLES = {
    "blend": (EXPORTED, "-"),
    "sarimax": (BASELINE, "-"),
    "line": (LIMIT, "--"),
    "no_change": (OTHER, ":"),
}


class _Panels:
    """One for each cell, or for an even choice of them."""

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
        legend = self.figure.axes[0].get_legend_handles_labels()
        self.figure.legend(*legend, loc="outside upper center", ncols=6, frameon=False)
        return as_png(self.figure)


def _band(axes: Axes, x: pd.Series, middle: pd.Series, half: pd.Series) -> None:
    low = (middle - half).clip(lower=0)
    axes.fill_between(
        x, low, middle + half, color=EXPORTED, alpha=0.15, lw=0, label="90 % interval"
    )


def fade_plot(curves: pd.DataFrame) -> bytes:
    panels = _Panels(curves["cell"].unique(), "Discharge", "Capacity, Ah")
    for axes, own in panels.of(curves):
        axes.plot(own["cycle"], own["capacity_ah"], ".", ms=3, color=MEASURED, label="measured")
        axes.plot(own["cycle"], own["trend_ah"], color=EXPORTED, label="trend")
        rose = own[own["recovery"]]
        axes.plot(rose["cycle"], rose["capacity_ah"], "^", color=BASELINE, label="recovery")
    return panels.png()


def estimates_plot(estimates: pd.DataFrame) -> bytes:
    panels = _Panels(estimates["cell"].unique(), "Discharge", "Capacity, Ah")
    for axes, own in panels.of(estimates):
        axes.plot(own["cycle"], own["capacity_ah"], ".", ms=3, color=MEASURED, label="measured")
        axes.plot(own["cycle"], own["estimate_ah"], color=EXPORTED, lw=1, label="estimate")
        _band(axes, own["cycle"], own["estimate_ah"], own["half_width_ah"])
    return panels.png()


def charge_left_plot(traces: pd.DataFrame) -> bytes:
    panels = _Panels(traces["cell"].unique(), "Minutes into the discharge", "Left, Ah")
    for axes, own in panels.of(traces):
        minutes = own["time_s"] / 60
        axes.plot(minutes, own["capacity_ah"], color=MEASURED, lw=1, label="measured")
        axes.plot(minutes, own["estimate_ah"], color=EXPORTED, lw=1, label=traces["model"].iloc[0])
        _band(axes, minutes, own["estimate_ah"], own["half_width_ah"])
    return panels.png()


def forecast_plot(forecasts: pd.DataFrame, curves: pd.DataFrame) -> bytes:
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


def table_and_importance_plot(table: CapacityTable, importance_ah: pd.Series) -> bytes:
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
