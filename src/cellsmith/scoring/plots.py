"""The run's plots, as PNG files."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cellsmith.common.arrays import MILLIVOLTS_PER_VOLT
from cellsmith.fitting.fitted import Fitted
from cellsmith.partitions.tables import select
from cellsmith.reporting.figures import (
    LIMIT,
    MARKERS,
    MEASURED,
    OTHER,
    as_png,
    log_scale,
    model_colour,
    trace_colours,
    wide_figure,
)
from cellsmith.scoring.fit_plots import fit_figures
from cellsmith.scoring.hard_plots import hard_case_figures
from cellsmith.scoring.predictions import errors_mv, predicted_column
from cellsmith.scoring.scores import Scores

ZOOM_S = 300.0
MOST_VIOLIN_POINTS = 20_000


def draw_plots(
    scores: Scores,
    fitted: Mapping[str, Fitted],
    tables: Mapping[str, pd.DataFrame],
    traced: Sequence[str] | None = None,
) -> dict[str, bytes]:
    """By file name. The traces of each `traced` model, by default of all, are in its own folder."""
    test = select(tables, scores.models[scores.exported].by_log)
    curves = {name: one.curve for name, one in fitted.items()}
    figures = {
        "violins.png": _violins(scores, test),
        "size.png": _error_against_size(scores),
        **hard_case_figures(scores),
        **fit_figures(fitted[scores.exported].model.spec.ocv, curves, "mae_mv", "MAE, mV"),
    }
    figures |= {
        f"{name}/traces.png": _traces(scores, name, test) for name in traced or scores.models
    }
    return {name: as_png(figure) for name, figure in figures.items()}


def _traces(scores: Scores, model: str, test: Mapping[str, pd.DataFrame]) -> Figure:
    by_log = scores.models[model].by_log
    ranked = sorted(by_log, key=lambda log: by_log[log].mae_mv)
    shown = {ranked[(len(ranked) - 1) // 2]: "Median", ranked[-1]: "Worst"}
    figure = wide_figure(4.2 * len(shown))
    panels = figure.subfigures(len(shown), squeeze=False)[:, 0]
    lines = trace_colours(model, scores.baseline)
    for panel, (log, rank) in zip(panels, shown.items(), strict=True):
        title = f"{rank} test log: {log} (MAE {by_log[log].mae_mv:.1f} mV)"
        panel.suptitle(title, x=0.01, ha="left", fontsize=11, parse_math=False)
        axes = panel.subplots(2, 2, sharex="col", width_ratios=(3, 2), height_ratios=(2, 1))
        table = test[log][test[log]["scored"]]
        zoom = _busiest_part(table)
        for (top, bottom), rows in zip(axes.T, (table, zoom), strict=True):
            _trace(top, bottom, rows, lines)
        span_min = zoom["time_s"].iloc[[0, -1]] / 60
        axes[0, 0].axvspan(*span_min, color=OTHER, alpha=0.2, linewidth=0)
        axes[0, 0].set_ylabel("Voltage, V")
        axes[1, 0].set_ylabel("Error, mV")
        axes[0, 0].legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, frameon=False)
        axes[0, 1].set_title("The shaded part", fontsize=9)
    return figure


def _trace(top: Axes, bottom: Axes, rows: pd.DataFrame, lines: Mapping[str, str]) -> None:
    time_min = rows["time_s"] / 60
    top.plot(time_min, rows["voltage_v"], color=MEASURED, linewidth=1.6, label="measured")
    for name, colour in lines.items():
        predicted_v = rows[predicted_column(name)]
        top.plot(time_min, predicted_v, color=colour, linewidth=0.7, label=name)
        error_mv = MILLIVOLTS_PER_VOLT * (predicted_v - rows["voltage_v"])
        bottom.plot(time_min, error_mv, color=colour, linewidth=0.7)
    bottom.set_xlabel("Time, min")


def _busiest_part(table: pd.DataFrame) -> pd.DataFrame:
    window = table["time_s"] // max(ZOOM_S, 30 * table["time_s"].diff().fillna(0).median())
    return table[window == table["current_a"].diff().abs().groupby(window).sum().idxmax()]


def _violins(scores: Scores, test: Mapping[str, pd.DataFrame]) -> Figure:
    figure = wide_figure(4)
    axes = figure.subplots()
    names = sorted(scores.models, key=lambda name: scores.models[name].test.mae_mv)
    p95s_mv = [scores.models[name].test.p95_mv for name in names]
    reach_mv = 2 * float(np.median(p95s_mv)) + 1e-3
    for place, name in enumerate(names):
        error_mv = np.concatenate([errors_mv(table, name) for table in test.values()])
        low, first, median, third, high = np.percentile(error_mv, [2.5, 25, 50, 75, 97.5])
        # Far tails would widen the smoothing until the shape was lost.
        visible = error_mv[np.abs(error_mv) <= 1.1 * reach_mv]
        if len(visible) > 1 and np.ptp(visible) > 0:
            sample = visible[:: len(visible) // MOST_VIOLIN_POINTS + 1]
            parts = axes.violinplot(sample, [place], widths=0.85, points=200, showextrema=False)
            for body in np.ravel(np.array(parts["bodies"], object)):
                body.set(facecolor=model_colour(name, scores.exported, scores.baseline), alpha=0.7)
        axes.vlines([place] * 2, [low, first], [high, third], MEASURED, linewidth=[1, 4])
        axes.plot(place, median, "o", color="white", markersize=3)
    axes.set_xticks(range(len(names)), names)
    axes.set(ylabel="Predicted less measured, mV", ylim=(-reach_mv, reach_mv))
    return figure


def _error_against_size(scores: Scores) -> Figure:
    figure = wide_figure(4.2)
    axes = figure.subplots()
    ranked = sorted(scores.models.items(), key=lambda item: -item[1].test.mae_mv)
    for (name, score), marker in zip(ranked, MARKERS * len(ranked), strict=False):
        size, mae_mv, colour = (
            score.constant_bytes,
            score.test.mae_mv,
            model_colour(name, scores.exported, scores.baseline),
        )
        if score.test.intervals:
            axes.vlines(size, *score.test.intervals["mae_mv"], color=colour, linewidth=1)
        label = f"{name}: {mae_mv:.1f} mV, {size:,} B"
        axes.plot(size, mae_mv, marker, color=colour, markersize=8, label=label)
    budget = f"budget: {scores.budget_bytes:,} B"
    axes.axvline(scores.budget_bytes, color=LIMIT, linestyle="--", label=budget)
    axes.set(xlabel="Constants, bytes", ylabel="Test MAE, mV")
    axes.set_xlim(left=0)
    log_scale(axes)
    figure.legend(loc="outside right upper", frameon=False)
    return figure
