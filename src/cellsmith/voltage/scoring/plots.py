"""The plots of a voltage run, as PNG files."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cellsmith.cell.fitting.fitted import Fitted
from cellsmith.common.arrays import MILLIVOLTS_PER_VOLT
from cellsmith.learning.origin import ADAPTED
from cellsmith.partitions.tables import select
from cellsmith.reporting.figures import (
    LIMIT,
    MEASURED,
    OTHER,
    as_pngs,
    log_scale,
    wide_figure,
)
from cellsmith.reporting.fit_plots import fit_figures
from cellsmith.signals.scenarios import DRIVING, holds_drive
from cellsmith.voltage.scoring.adaptation import draw_change
from cellsmith.voltage.scoring.groups import REST_LABELS, Groups
from cellsmith.voltage.scoring.predictions import errors_mv, predicted_column
from cellsmith.voltage.scoring.scores import Scores
from cellsmith.voltage.scoring.start_up import SETTLED_S

ZOOM_S = 300.0
TRACE_MARGINS = {"left": 0.07, "right": 0.98, "bottom": 0.12, "top": 0.84, "wspace": 0.15}
MOST_VIOLIN_POINTS = 20_000

SETTLED_MV = 0.01


def draw_plots(
    scores: Scores,
    fitted: Mapping[str, Fitted],
    tables: Mapping[str, pd.DataFrame],
    traced: Sequence[str] | None = None,
) -> dict[str, bytes]:
    """The plots by file name. Each `traced` model, by default all, has a folder for its traces."""
    test = select(tables, scores.chosen.by_log)
    curves = {name: one.curve for name, one in fitted.items()}
    ocv = fitted[scores.exported].model.spec.ocv
    figures = {
        "violins.png": _violins(scores, test),
        "size.png": _error_against_size(scores),
        **hard_case_figures(scores),
        **fit_figures(ocv, curves, scores.looks, "mae_mv", "MAE, mV"),
    }
    if scores.adaptation:
        figures["change.png"] = draw_change(scores.adaptation, scores.looks[ADAPTED].colour)
    figures |= {
        f"{name}/traces.png": _traces(scores, name, test) for name in traced or scores.models
    }
    return as_pngs(figures)


def traced_logs(by_log: Groups, test: Mapping[str, pd.DataFrame]) -> dict[str, str]:
    """The drive with the median MAE and the log with the worst, each with its title.

    A constant discharge stands in where no log has a varying load, and any log where none falls.
    """
    ranked = sorted(by_log, key=lambda log: by_log[log].mae_mv)
    falling = [log for log in ranked if holds_drive(test[log]["soc"])]
    drives = [log for log in falling if _load_varies(test[log])]
    kind, among = ("drive", drives) if drives else ("log", falling or ranked)
    return {among[(len(among) - 1) // 2]: f"Median test {kind}", ranked[-1]: "Worst test log"}


def _load_varies(table: pd.DataFrame) -> bool:
    return bool(table["constant_discharge"].sum() < (table["scenario"] == DRIVING).sum() / 2)


def _traces(scores: Scores, model: str, test: Mapping[str, pd.DataFrame]) -> Figure:
    by_log = scores.models[model].by_log
    shown = traced_logs(by_log, test)
    figure = wide_figure(4.2 * len(shown))
    # Every model has this figure, and fitting its margins would take longer than drawing it.
    figure.set_layout_engine(None)
    panels = figure.subfigures(len(shown), squeeze=False)[:, 0]
    lines = scores.trace_colours(model)
    for panel, (log, rank) in zip(panels, shown.items(), strict=True):
        title = f"{rank}: {log} (MAE {by_log[log].mae_mv:.1f} mV)"
        panel.suptitle(title, x=0.01, ha="left", fontsize=11, parse_math=False)
        axes = panel.subplots(
            2, 2, sharex="col", width_ratios=(3, 2), height_ratios=(2, 1), gridspec_kw=TRACE_MARGINS
        )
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
                body.set(facecolor=scores.looks[name].colour, alpha=0.7)
        axes.vlines([place] * 2, [low, first], [high, third], MEASURED, linewidth=[1, 4])
        axes.plot(place, median, "_", color="white", markersize=4)
    axes.set_xticks(range(len(names)), names)
    axes.set(ylabel="Predicted less measured, mV", ylim=(-reach_mv, reach_mv))
    return figure


def _error_against_size(scores: Scores) -> Figure:
    figure = wide_figure(4.2)
    axes = figure.subplots()
    ranked = sorted(scores.models.items(), key=lambda item: -item[1].test.mae_mv)
    for name, score in ranked:
        size, mae_mv = score.constant_bytes, score.test.mae_mv
        colour, marker = scores.looks[name]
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


def hard_case_figures(scores: Scores) -> dict[str, Figure]:
    """The plots of rests and of start-up in mid-drive, by file name, where they were measured."""
    exported = scores.chosen
    figures = {}
    if exported.by_rest_time or exported.settling:
        figures["rest.png"] = _rest(scores)
    if exported.start_up:
        figures["start_up.png"] = _start_up(scores)
    return figures


def _rest(scores: Scores) -> Figure:
    figure = wide_figure(4)
    exported = scores.chosen
    panels = figure.subplots(
        1, bool(exported.by_rest_time) + bool(exported.settling), squeeze=False
    )
    if exported.by_rest_time:
        _measured_rests(panels[0, 0], scores)
    if exported.settling:
        _made_up_rests(panels[0, -1], scores)
    figure.legend(
        *panels[0, 0].get_legend_handles_labels(), loc="outside right upper", frameon=False
    )
    return figure


def _measured_rests(axes: Axes, scores: Scores) -> None:
    for name, score in scores.models.items():
        places = [REST_LABELS.index(label) for label in score.by_rest_time]
        mae_mv = [errors.mae_mv for errors in score.by_rest_time.values()]
        axes.plot(places, mae_mv, **_style(scores, name))
    axes.set_xticks(places, list(score.by_rest_time), rotation=30, ha="right")
    axes.set(title="Rests in unseen logs", xlabel="Time since the load stopped", ylabel="MAE, mV")
    log_scale(axes)


def _made_up_rests(axes: Axes, scores: Scores) -> None:
    for name, score in scores.models.items():
        if probe := score.settling:
            to_go_mv = np.maximum(probe.to_go_mv, SETTLED_MV)
            axes.loglog(probe.time_s, to_go_mv, markevery=12, **_style(scores, name))
    axes.set_xticks(
        [10, 60, 600, 3600, 21600, 86400], ["10 s", "1 min", "10 min", "1 h", "6 h", "24 h"]
    )
    axes.tick_params(axis="x", which="minor", bottom=False, labelbottom=False)
    axes.yaxis.set_major_formatter("{x:g}")
    axes.set(
        title="Made-up rests",
        xlabel="Time since the load stopped",
        ylabel="Distance left to settle, mV",
    )


def _start_up(scores: Scores) -> Figure:
    figure = wide_figure(4.5)
    one, every = figure.subplots(1, 2, sharex=True)
    for name, score in scores.models.items():
        if not (start_up := score.start_up):
            continue
        time_s = np.maximum(start_up.time_s, 1.0)
        every.plot(time_s, start_up.init.by_time_mv, **_style(scores, name))
        if name == scores.exported:
            for recovery, line, label in (
                (start_up.init, "-", "init"),
                (start_up.init_loaded, "--", "init_loaded, first current"),
                (start_up.init_typical, ":", "init_loaded, typical current"),
            ):
                if recovery:
                    style = _style(scores, name) | {"label": label, "linestyle": line}
                    one.plot(time_s, recovery.by_time_mv, **style)
            one.plot(time_s, start_up.ordinary.by_time_mv, color=MEASURED, label="no restart")
    one.set_title(scores.exported, parse_math=False)
    every.set_title("Every model, after init")
    for axes in (one, every):
        axes.axvline(SETTLED_S, color=LIMIT, linestyle=":")
        axes.set(xscale="log", xlabel="Time since the start, s", ylabel="MAE, mV")
        axes.xaxis.set_major_formatter("{x:g}")
        log_scale(axes)
    one.legend(
        frameon=False, loc="upper center", bbox_to_anchor=(0.5, -0.17), ncols=2, handlelength=4
    )
    every.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    return figure


def _style(scores: Scores, name: str) -> dict:
    colour, marker = scores.looks[name]
    leads = name in (scores.exported, scores.baseline)
    return {
        "label": name,
        "color": colour,
        "marker": marker,
        "markersize": 5,
        "linewidth": 2 if leads else 0.8,
        "zorder": 3 if leads else 2,
    }
