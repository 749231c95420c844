"""Which model won, and why: as a page with plots, and as tables."""

from collections.abc import Mapping, Sequence
from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from cellsmith.cell.constants import BYTES_PER_NUMBER
from cellsmith.common.columns import aligned
from cellsmith.learning.campaign import Campaign
from cellsmith.reporting.figures import (
    BASELINE,
    EXPORTED,
    LIMIT,
    MARKERS,
    MEASURED,
    OTHER,
    as_pngs,
    log_scale,
    shared_legend,
    wide_figure,
)
from cellsmith.reporting.pages import render_page
from cellsmith.voltage.selection.results import Budget, FeatureChoice, Final, Search, Sizes, Trial

COLOURS = (EXPORTED, BASELINE, "#009e73", "#cc79a7", "#56b4e9", OTHER, MEASURED)
WINNER_MARKER = "*"

Styles = dict[str, tuple[str, str]]


def render_report(
    choice: FeatureChoice,
    sizes: Sizes,
    search: Search,
    final: Final,
    campaign: Campaign,
    images: Mapping[str, bytes],
) -> str:
    return render_page(
        "cellsmith.voltage.selection",
        "selection.html.j2",
        choice=choice,
        sizes=sizes,
        search=search,
        final=final,
        campaign=campaign,
        images=images,
    )


def overview(final: Final, campaign: Campaign) -> list[str]:
    rows = [
        [
            f"{one.trial.name} (trial {one.trial.number})",
            f"{one.validation_mae_mv:.1f}",
            f"{one.trial.cost.constant_bytes:,}",
            f"~{one.trial.cost.instructions:,}",
            "passed over: its voltage can rise with discharge" * one.passed_over,
        ]
        for one in final.finalists
    ]
    logs = "simulated logs" if campaign.simulated else "validation logs"
    return [
        *aligned([["Model", "Validation", "Bytes", "Instructions"], *rows], left=(0, 4)),
        f"Errors are MAE in mV, on {logs}. The first model is the winner.",
        "Instructions are estimated, of one step on a Cortex-M7. There is no C until the export.",
    ]


def described(trial: Trial) -> dict[str, object]:
    """What a trial trained, in plain values."""
    candidate = trial.candidate
    return {
        "candidate": trial.name,
        "family": candidate.family,
        "shape": str(list(candidate.shape or ())),
        "number_format": candidate.number_format,
        "features": " ".join(trial.reads),
        "as_configured": trial.as_configured,
        **candidate.training.model_dump(include={"learning_rate", "weight_decay", "dropout"}),
    }


def trials_table(search: Search) -> pd.DataFrame:
    front = search.front()
    return pd.DataFrame(
        {
            "trial": trial.number,
            "validation_mae_mv": trial.validation_mae_mv,
            **trial.cost.model_dump(),
            "on_front": trial in front,
            **described(trial),
        }
        for trial in search.trials
    )


def draw_plots(
    choice: FeatureChoice, sizes: Sizes, search: Search, final: Final
) -> dict[str, bytes]:
    names = dict.fromkeys([trial.name for trial in search.trials] + [s.name for s in sizes.sizes])
    looks = zip(cycle(COLOURS), cycle(MARKERS.replace(WINNER_MARKER, "")))
    styles = dict(zip(names, looks, strict=False))
    figures = {
        "correlations.png": _correlations(choice),
        "rankings.png": _rankings(choice),
        "pareto.png": _pareto(search, final, styles),
    }
    if sizes.sizes:
        figures["sizes.png"] = _sizes(sizes, final.budget, styles)
    return as_pngs(figures)


def _correlations(choice: FeatureChoice) -> Figure:
    figure = wide_figure(9.5)
    axes, values = figure.subplots(), np.array(choice.correlations)
    figure.colorbar(axes.imshow(values, "RdBu_r", vmin=-1, vmax=1), shrink=0.6, label="Pearson's r")
    alike = (np.abs(values) > choice.threshold) & ~np.eye(len(values), dtype=bool)
    axes.plot(*np.nonzero(alike), ".", color="white", markersize=4)
    axes.set_xticks(range(len(values)), choice.candidates, rotation=90, fontsize=8)
    axes.set_yticks(range(len(values)), choice.candidates, fontsize=8)
    for label in (*axes.get_xticklabels(), *axes.get_yticklabels()):
        pruned = label.get_text() in choice.pruned_for
        label.set(color=OTHER if pruned else MEASURED, fontweight="normal" if pruned else "bold")
    axes.tick_params(grid_linewidth=0)
    axes.set_title(f"Dots mark |r| above {choice.threshold:g}. Features in grey are pruned.")
    return figure


def _rankings(choice: FeatureChoice) -> Figure:
    ranks, places = list(choice.ranks.values()), np.arange(len(choice.ranks))
    colours = [EXPORTED if name in choice.chosen else OTHER for name in choice.ranks]
    figure = wide_figure(1.5 + 0.36 * len(ranks))
    gains, forest, lasso = figure.subplots(1, 3, sharey=True, width_ratios=(2.2, 1, 1))
    # The first gains are hundreds of times the last, so densities are taken on the axis's scale.
    for place, rank, colour in zip(places, ranks, colours, strict=True):
        if np.ptp(values := _stretched(rank.gains_mv)) > 1e-9:
            drawn = gains.violinplot(
                [values], [place], orientation="horizontal", widths=0.85, showextrema=False
            )
            drawn["bodies"][0].set(facecolor=colour, alpha=0.6)
    gains.plot(_stretched([rank.median_gain_mv for rank in ranks]), places, "|", color=MEASURED)
    span, ticks_mv = gains.get_xlim(), (-1000, -100, -10, -1, 0, 1, 10, 100, 1000)
    gains.set_xticks(_stretched(ticks_mv), map(str, ticks_mv))
    gains.set(xlim=span, title="Forward selection", xlabel="Fall in RMSE on logs left out, mV")
    gains.set_yticks(places, list(choice.ranks))
    gains.invert_yaxis()
    forest.barh(places, [100 * rank.forest_importance for rank in ranks], color=colours)
    forest.set(title="Random forest", xlabel="Importance, %")
    lasso.barh(places, [rank.lasso_entry_mv for rank in ranks], color=colours)
    lasso.set(title="LASSO", xlabel="Penalty at entry, mV")
    return figure


def _stretched(gains_mv: Sequence[float]) -> np.ndarray:
    return np.arcsinh(np.array(gains_mv) / 0.3)


def _sizes(sizes: Sizes, budget: Budget, styles: Styles) -> Figure:
    figure = wide_figure(5)
    axes = figure.subplots()
    for name, (colour, marker) in styles.items():
        if not (own := [size for size in sizes.sizes if size.name == name]):
            continue
        counts = [size.cost.weight_count for size in own]
        axes.plot(counts, [size.mae_mv for size in own], marker=marker, color=colour, label=name)
        for count, size in zip(counts, own, strict=True):
            axes.vlines(count, min(size.fold_mae_mv), max(size.fold_mae_mv), colour, alpha=0.35)
            if not budget.holds(size.cost):
                axes.plot(count, size.mae_mv, marker, color=colour, markerfacecolor="white")
    # Tables and scales take the rest of the budget, and differ little from family to family.
    others = [s.cost.constant_bytes / BYTES_PER_NUMBER - s.cost.weight_count for s in sizes.sizes]
    most = budget.constant_bytes / BYTES_PER_NUMBER - max(np.median(others), 0)
    axes.axvline(most, color=LIMIT, linestyle="--", label=f"{budget.constant_bytes:,} B of floats")
    _log_axes(axes)
    axes.set(xlabel="Weights", ylabel="Cross-validated MAE, mV")
    axes.set_title(f"Mean and range of {len(sizes.folds)} folds. Hollow points are over budget.")
    shared_legend(figure, "right center")
    return figure


def _pareto(search: Search, final: Final, styles: Styles) -> Figure:
    figure = wide_figure(5)
    labels = {"constant_bytes": "Constants, B", "instructions": "Estimated instructions a step"}
    for axes, (key, label) in zip(figure.subplots(1, 2, sharey=True), labels.items(), strict=True):
        points = {t: (getattr(t.cost, key), t.validation_mae_mv) for t in search.trials}
        for name, (colour, marker) in styles.items():
            if own := [point for trial, point in points.items() if trial.name == name]:
                axes.plot(*np.transpose(own), marker, color=colour, label=name)
        costs, errors_mv = np.transpose(sorted(points.values()))
        best_mv = np.minimum.accumulate(errors_mv)
        axes.step(costs, best_mv, where="post", color=OTHER, zorder=1, label="Pareto front")
        for one in final.finalists:
            cost, brief_mv = points[one.trial]
            axes.plot([cost, cost], [brief_mv, one.validation_mae_mv], ":", color=MEASURED)
        ends = [(points[one.trial][0], one.validation_mae_mv) for one in final.finalists]
        axes.plot(*np.transpose(ends), "_", color=MEASURED, markersize=12, label="Trained in full")
        axes.plot(*ends[0], WINNER_MARKER, color=MEASURED, markersize=14, label="Winner")
        if most := getattr(final.budget, key):
            axes.axvline(most, color=LIMIT, linestyle="--", label="Budget")
        _log_axes(axes)
        axes.set_xlabel(label)
    figure.axes[0].set_ylabel("Validation MAE, mV")
    shared_legend(figure, "right center")
    return figure


def _log_axes(axes: Axes) -> None:
    log_scale(axes)
    low, high = axes.dataLim.intervalx
    if high > 4 * low > 0:
        axes.set_xscale("log")
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.xaxis.set_minor_formatter(NullFormatter())
    axes.xaxis.set_major_formatter("{x:,.0f}")
