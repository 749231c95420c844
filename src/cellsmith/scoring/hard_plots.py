"""Plots of rests and of start-up in mid-drive."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cellsmith.reporting.figures import (
    EXPORTED,
    LIMIT,
    MARKERS,
    MEASURED,
    OTHER,
    log_scale,
    model_colour,
    wide_figure,
)
from cellsmith.scoring.groups import REST_LABELS
from cellsmith.scoring.scores import Scores
from cellsmith.scoring.start_up import SETTLED_S

SETTLED_MV = 0.01


def hard_case_figures(scores: Scores) -> dict[str, Figure]:
    """By file name, for whatever was measured."""
    exported = scores.models[scores.exported]
    figures = {}
    if exported.by_rest_time or exported.settling:
        figures["rest.png"] = _rest(scores)
    if exported.start_up:
        figures["start_up.png"] = _start_up(scores)
    return figures


def _rest(scores: Scores) -> Figure:
    figure = wide_figure(4)
    exported = scores.models[scores.exported]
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
        ylabel="Farthest from the last value, mV",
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
            for recovery, line, colour, label in (
                (start_up.init, "o-", EXPORTED, "init"),
                (start_up.init_loaded, "s--", OTHER, "init_loaded, first current"),
                (start_up.init_typical, "^:", EXPORTED, "init_loaded, typical current"),
            ):
                if recovery:
                    one.plot(time_s, recovery.by_time_mv, line, color=colour, label=label)
            one.plot(time_s, start_up.ordinary.by_time_mv, color=MEASURED, label="no restart")
    one.set_title(scores.exported, parse_math=False)
    every.set_title("Every model, after init")
    for axes in (one, every):
        axes.axvline(SETTLED_S, color=LIMIT, linestyle=":")
        axes.set(xscale="log", xlabel="Time since the start, s", ylabel="MAE, mV")
        axes.xaxis.set_major_formatter("{x:g}")
        log_scale(axes)
    one.legend(frameon=False, loc="upper center", bbox_to_anchor=(0.5, -0.17), ncols=2)
    every.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    return figure


def _style(scores: Scores, name: str) -> dict:
    colour = model_colour(name, scores.exported, scores.baseline)
    return {
        "label": name,
        "color": colour,
        "marker": MARKERS[list(scores.models).index(name) % len(MARKERS)],
        "markersize": 5,
        "linewidth": 0.8 if colour == OTHER else 2,
        "zorder": 2 if colour == OTHER else 3,
    }
