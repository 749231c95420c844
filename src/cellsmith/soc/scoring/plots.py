"""The plots of a SOC run, as PNG files."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cellsmith.common.arrays import SECONDS_PER_HOUR
from cellsmith.reporting.figures import LIMIT, MEASURED, as_pngs, wide_figure
from cellsmith.reporting.fit_plots import fit_figures
from cellsmith.signals.scenarios import holds_drive
from cellsmith.soc.estimators.spec import POINTS
from cellsmith.soc.fitting.fitted import FittedEstimator
from cellsmith.soc.scoring.scenarios import CHARGING, CLEAN, start_name
from cellsmith.soc.scoring.scores import SocScores
from cellsmith.soc.scoring.trials import SIGMAS, Trials

OPENING_MIN = 30.0


def draw_soc_plots(
    scores: SocScores,
    fitted: Mapping[str, FittedEstimator],
    trials: Trials,
    traced: Sequence[str] | None = None,
) -> dict[str, bytes]:
    """The plots by file name. Each `traced` estimator, by default all, has a folder of traces."""
    ocv = fitted[scores.exported].estimator.spec.ocv
    curves = {name: one.curve for name, one in fitted.items()}
    figures = {
        "scenarios.png": _scenarios(scores),
        **fit_figures(ocv, curves, scores.looks, "error_points", "Error, points"),
    }
    if starts := [n for soc in scores.settings.starts if (n := start_name(soc)) in scores.labels]:
        figures["convergence.png"] = _convergence(scores, trials, starts)
    if len(trials.jumps):
        figures["jumps.png"] = _jumps(scores, trials)
    if chained := scores.chained:
        figures["chains.png"] = _worst_runs(scores, trials, scores.exported, chained[:2], 1)
    shown = [*scores.headlines, *[CHARGING] * (CHARGING in scores.labels)]
    for name in traced or scores.models:
        figures[f"{name}/traces.png"] = _worst_runs(scores, trials, name, shown, 2)
    return as_pngs(figures)


def _scenarios(scores: SocScores) -> Figure:
    figure = wide_figure(1.2 + 0.27 * len(scores.labels))
    axes, places = figure.subplots(), np.arange(len(scores.labels))
    for name, score in scores.ranked.items():
        colour, marker = scores.looks[name]
        means = [one.rmse for one in score.scenarios.values()]
        lead = name in (scores.exported, scores.baseline)
        at = places + lead * (-0.15 if name == scores.exported else 0.15)
        points, size = [mean.points for mean in means], 6 if lead else 4
        axes.plot(points, at, marker, color=colour, label=name, markersize=size, zorder=2 + lead)
        for place, mean in zip(at, means, strict=True):
            if lead and mean.interval:
                axes.hlines(place, *mean.interval, color=colour, linewidth=1)
    axes.set_yticks(places, scores.labels.values())
    axes.set(xlabel="Mean RMSE, points", ylim=(len(places) - 0.5, -0.5))
    if axes.dataLim.xmin > 0:
        axes.set_xscale("log", subs=(2, 3, 5))
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter("{x:g}")
    figure.legend(loc="outside right upper", frameon=False)
    return figure


def traced_runs(trials: Trials, estimator: str, scenarios: Sequence[str]) -> list[pd.Series]:
    """Each scenario's worst run. If the clean one is no drive, the worst clean drive goes first."""
    shown = []
    for scenario in scenarios:
        runs = _of(trials.runs, estimator, scenario)
        runs = runs.assign(rmse_points=np.sqrt(runs["squares"] / runs["rows"]), kind="run")
        worst = runs.loc[runs["rmse_points"].idxmax()]
        if scenario == CLEAN:
            is_drive = _of(trials.traces, estimator, CLEAN).groupby("run")["soc"].agg(holds_drive)
            drives = runs[runs["run"].map(is_drive)].assign(kind="drive")
            if len(drives) and not is_drive[worst["run"]]:
                shown.append(drives.loc[drives["rmse_points"].idxmax()])
        shown.append(worst)
    return shown


def _worst_runs(
    scores: SocScores, trials: Trials, estimator: str, scenarios: Sequence[str], columns: int
) -> Figure:
    shown = traced_runs(trials, estimator, scenarios)
    columns = min(columns, len(shown))
    rows = -(-len(shown) // columns)
    figure = wide_figure(3.4 * rows)
    # Every estimator has this figure, and fitting its margins would take longer than drawing it.
    figure.set_layout_engine(None)
    margins = {"left": 0.07 * columns, "right": 0.98, "bottom": 0.14, "top": 0.86, "hspace": 0.1}
    panels = figure.subfigures(rows, columns, squeeze=False).ravel()
    for panel, worst in zip(panels, shown, strict=False):
        scenario = worst["scenario"]
        title = (
            f"{scores.labels[scenario]}, worst {worst['kind']}: "
            f"RMSE {worst['rmse_points']:.2f} points\n{worst['log']}"
        )
        panel.suptitle(title, x=0.02, ha="left", fontsize=9, parse_math=False)
        top, bottom = panel.subplots(2, sharex=True, gridspec_kw=margins)
        for name, colour in scores.trace_colours(estimator).items():
            trace = _of(trials.traces, name, scenario)
            trace = trace[trace["run"] == worst["run"]]
            _trace(top, bottom, trace, name, colour, with_band=name == estimator)
        time_h = trace["time_s"] / SECONDS_PER_HOUR
        top.plot(time_h, POINTS * trace["soc"], "--", color=MEASURED, lw=0.8, label="reference")
        top.set_ylabel("SOC, %")
        bottom.set(xlabel="Time, h", ylabel="Error, points")
    figure.legend(*top.get_legend_handles_labels(), loc="upper right", fontsize=8)
    return figure


def _trace(
    top: Axes, bottom: Axes, trace: pd.DataFrame, name: str, colour: str, with_band: bool
) -> None:
    time_h = trace["time_s"] / SECONDS_PER_HOUR
    top.plot(time_h, POINTS * trace["estimate"], color=colour, linewidth=1.2, label=name)
    bottom.plot(time_h, _error_points(trace), color=colour, linewidth=1)
    if with_band and "soc_std" in trace and trace["soc_std"].notna().all():
        half_width = SIGMAS * POINTS * trace["soc_std"]
        # The band is wide for the first moments, which must not set the scale.
        reach = max(np.abs(bottom.get_ylim()).max(), 1.2 * half_width.median())
        bottom.fill_between(time_h, -half_width, half_width, color=colour, alpha=0.15, linewidth=0)
        bottom.set_ylim(-reach, reach)


def _convergence(scores: SocScores, trials: Trials, starts: Sequence[str]) -> Figure:
    figure = wide_figure(3.6)
    panels = figure.subplots(1, len(starts), sharey=True, squeeze=False)[0]
    for axes, scenario in zip(panels, starts, strict=True):
        for name, colour in scores.trace_colours(scores.exported).items():
            traces = _of(trials.traces, name, scenario)
            for run, trace in traces[traces["time_s"] <= 60 * OPENING_MIN].groupby("run"):
                label = None if run else name
                axes.plot(trace["time_s"] / 60, _error_points(trace), c=colour, lw=0.8, label=label)
        for side in (-1, 1):
            axes.axhline(side * scores.settings.converged_points, color=LIMIT, ls="--", lw=0.8)
        axes.set(title=scores.labels[scenario], xlabel="Time from the start, min")
    panels[0].set_ylabel("Error, points")
    panels[0].legend(frameon=False)
    return figure


def _jumps(scores: SocScores, trials: Trials) -> Figure:
    figure = wide_figure(1.2 + 0.35 * len(scores.models))
    edges = trials.jumps.groupby("edge")
    panels = figure.subplots(1, len(edges), sharex=True, sharey=True, squeeze=False)[0]
    for axes, (edge, jumps) in zip(panels, edges, strict=True):
        for place, name in enumerate(scores.models):
            points = jumps["points"][jumps["estimator"] == name].clip(lower=1e-3)
            median, p99, worst = np.percentile(points, [50, 99, 100])
            colour = scores.looks[name].colour
            axes.hlines([place] * 2, [median, p99], [p99, worst], colour, linewidth=[6, 1])
        axes.set(title=f"When a load {edge}s", xlabel="Jump, points", xscale="log")
        axes.xaxis.set_major_formatter("{x:g}")
    panels[0].set_yticks(range(len(scores.models)), scores.models)
    panels[0].set_ylim(len(scores.models) - 0.5, -0.5)
    return figure


def _of(table: pd.DataFrame, estimator: str, scenario: str) -> pd.DataFrame:
    return table[(table["estimator"] == estimator) & (table["scenario"] == scenario)]


def _error_points(trace: pd.DataFrame) -> pd.Series:
    return POINTS * (trace["estimate"] - trace["soc"])
