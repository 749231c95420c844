"""The forecast report with its plots, and its main figures as a table for the terminal."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cellsmith.common.arrays import FloatArray
from cellsmith.common.columns import aligned
from cellsmith.learning.campaign import Campaign
from cellsmith.logs.log import count_of
from cellsmith.reporting.figures import (
    BASELINE,
    EXPORTED,
    LIMIT,
    MEASURED,
    OTHER,
    as_pngs,
    log_scale,
    shared_legend,
    wide_figure,
)
from cellsmith.reporting.pages import render_page
from cellsmith.soc.estimators.published_lstm import INPUTS
from cellsmith.soc.estimators.spec import POINTS
from cellsmith.soc.forecasting.cases import (
    GROUPS,
    SECONDS_PER_MINUTE,
    Case,
    forecast_soc,
    soc_errors,
)
from cellsmith.soc.forecasting.scores import MEAN_CURRENT, NAIVE, NO_CHANGE, Comparison
from cellsmith.soc.forecasting.settings import OBJECTIVES, TRAINING

MEANINGS = {
    "no_change": "The SOC stays as it is estimated.",
    "mean_current": "The recent mean current goes on. Its window is the best on validation for "
    "each table and horizon.",
    "load": "The load goes on, as far as the cell lets it: a drive ends and a charge tapers. At "
    "rest it forecasts no change.",
    "habit": "The same, but at rest it forecasts the charge that followed such rests in training.",
    "lstm": "The published LSTM on seven inputs.",
}
COLOURS = {
    NO_CHANGE: OTHER,
    MEAN_CURRENT: BASELINE,
    "load": EXPORTED,
    "habit": "#56b4e9",
    "lstm": "#cc79a7",
}
KINDS = ("drives", "charge_logs")
LONGEST_LAG_MIN = 45


def verdict(scores: pd.DataFrame) -> list[str]:
    """How the first learned forecaster does in each group, over all steps and horizons."""
    learned = scores[~scores["forecaster"].isin(NAIVE) & (scores["horizon_min"] > 0)]
    if learned.empty:
        return []
    name = learned["forecaster"].iloc[0]
    gains = learned[learned["forecaster"] == name].groupby("group", sort=False)["gain"]
    return [
        f"{GROUPS[group]}: the RMSE of '{name}' is {1 - gain.max():.2f} to {1 - gain.min():.2f} "
        "times that of the better naive forecast."
        for group, gain in gains
    ]


def overview(scores: pd.DataFrame, campaign: Campaign) -> list[str]:
    """A table of each forecaster's RMSE at the finest step and the farthest horizon."""
    finest = scores[scores["step_s"] == scores["step_s"].min()]
    step_s, horizon_min = finest["step_s"].iloc[0], finest["horizon_min"].max()
    rmse = finest[finest["horizon_min"] == horizon_min].pivot_table(
        "rmse_points", "forecaster", "group", sort=False
    )
    rows = [
        [f"{name}{' (baseline)' * (name in NAIVE)}", *(f"{points:.2f}" for points in own)]
        for name, own in rmse.iterrows()
    ]
    logs = "simulated logs" if campaign.simulated else "logs kept out of training"
    return [
        *aligned([["Forecaster", *(GROUPS[group] for group in rmse.columns)], *rows]),
        f"Errors are RMSE in points of SOC, {horizon_min} min ahead with a record every "
        f"{step_s:g} s, on {logs}.",
    ]


def render_report(
    scores: pd.DataFrame, trials: pd.DataFrame, campaign: Campaign, plots: Mapping[str, bytes]
) -> str:
    return render_page(
        "cellsmith.soc.forecasting",
        "forecast.html.j2",
        verdict=verdict(scores),
        meanings=[{"name": n, "meaning": MEANINGS[n]} for n in scores["forecaster"].unique()],
        scores=scores,
        groups=GROUPS,
        # Only a search of the LSTM draws a dropout.
        trials=trials.assign(recurrent_dropout=trials.get("recurrent_dropout")),
        count_of=count_of,
        campaign=campaign,
        images=plots,
    )


def draw_plots(
    scores: pd.DataFrame, trials: pd.DataFrame, slowest: Comparison, training: Sequence[Case]
) -> dict[str, bytes]:
    """Draw the report's plots. `training` has the training logs at the step of `slowest`."""
    figures = {
        "horizons.png": _horizons(scores),
        "traces.png": _traces(slowest),
        "pareto.png": _pareto(trials),
        "correlations.png": _correlations(trials, training, slowest.ahead.horizons_min),
        "autocorrelation.png": _autocorrelations(slowest, training),
    }
    return as_pngs(figures)


def _grid(rows: int, columns: int, row_inches: float = 3.1) -> tuple[Figure, np.ndarray]:
    figure = wide_figure(0.4 + row_inches * rows)
    return figure, figure.subplots(rows, columns, squeeze=False)


def _style(name: str) -> dict[str, Any]:
    """A forecaster's line style. In drives `habit` equals `load`, which is drawn over it."""
    return {"c": COLOURS[name], "label": name, "zorder": 3 if name == "load" else 2}


def _horizons(scores: pd.DataFrame) -> Figure:
    figure, grid = _grid(scores["step_s"].nunique(), scores["group"].nunique())
    panels = scores.groupby(["step_s", "group"], sort=False)
    for axes, ((step_s, group), rows) in zip(grid.flat, panels, strict=False):
        for name, own in rows.groupby("forecaster", sort=False):
            axes.plot(own["horizon_min"], own["rmse_points"], "o-", **_style(name))
        log_scale(axes)
        axes.set_title(f"{GROUPS[group]}, {step_s:g} s", fontsize=10)
        axes.set(xlabel="Minutes ahead", ylabel="RMSE, points", xticks=rows["horizon_min"].unique())
    shared_legend(figure)
    return figure


def _traces(comparison: Comparison) -> Figure:
    """The median and the worst run of each kind, by the first forecaster's furthest forecasts."""
    figure, grid = _grid(len(KINDS), 2)
    cases, minutes = comparison.cases, comparison.ahead.horizons_min[-1]
    errors = [error[:, -1] for error in soc_errors(cases, next(iter(comparison.learned.values())))]
    for row, group in zip(grid, KINDS, strict=True):
        scored = [i for i in _of_kind(cases, group) if np.isfinite(errors[i]).any()]
        ranked = sorted(scored, key=lambda i: np.nanmean(errors[i] ** 2))
        changes = comparison.changes(group)
        for axes, which, rank in zip(row, ("Median", "Worst"), (len(ranked) // 2, -1), strict=True):
            axes.set_visible(bool(ranked))
            if ranked:
                own = {name: each[ranked[rank]] for name, each in changes.items()}
                _trace(axes, cases[ranked[rank]], own, minutes)
                title = f"{which}: {cases[ranked[rank]].log[-55:]}"
                axes.set_title(title, fontsize=10, parse_math=False)
    shared_legend(figure)
    return figure


def _trace(axes: Axes, case: Case, changes: dict[str, FloatArray], minutes: int) -> None:
    known = np.isfinite(case.soc_ahead[:, -1])
    time_min = case.records["time_s"].to_numpy()[known] / SECONDS_PER_MINUTE
    axes.plot(time_min, POINTS * case.soc_ahead[known, -1], c=MEASURED, lw=2.5, label="what came")
    for name, change in changes.items():
        soc = forecast_soc(case.records, change)[known, -1]
        axes.plot(time_min, POINTS * soc, lw=1.2, **_style(name))
    axes.set(xlabel="When the forecast is made, min", ylabel=f"SOC {minutes} min later, %")


def _pareto(trials: pd.DataFrame) -> Figure:
    columns = trials["name"].str.split("_").str[0].nunique()
    figure, grid = _grid(trials["name"].nunique() // columns, columns, 2.7)
    for axes, (name, own) in zip(grid.flat, trials.groupby("name", sort=False), strict=True):
        front = own[own["on_front"]].sort_values(OBJECTIVES)
        axes.plot(*own[OBJECTIVES].to_numpy().T, "o", c=OTHER, label="trial")
        axes.plot(*front[OBJECTIVES].to_numpy().T, "o-", c=EXPORTED, label="Pareto front")
        chosen = own.loc[own["chosen"], OBJECTIVES].to_numpy().T
        axes.plot(*chosen, "o", ms=13, mfc="none", c=LIMIT, label="chosen")
        axes.set(title=name, xlabel="Validation MAE, points", ylabel="RMSE, points")
        axes.margins(0.12)
        axes.locator_params(nbins=4)
    shared_legend(figure)
    return figure


def _correlations(trials: pd.DataFrame, training: Sequence[Case], minutes: Sequence[int]) -> Figure:
    figure, grid = _grid(2, 1, 3.9)
    inputs = {}
    for group in KINDS:
        if own := [training[i] for i in _of_kind(training, group)]:
            seen = pd.concat(
                [c.records[[*INPUTS, "estimated_soc"]] for c in own], ignore_index=True
            )
            for ahead, change in zip(minutes, np.vstack([c.change for c in own]).T, strict=True):
                inputs[f"{group}, {ahead} min"] = _ranks_against(seen, pd.Series(change))
    _heat(grid[0, 0], pd.DataFrame(inputs), "Inputs against the coming change in SOC, in training")
    drawn = trials.filter([*TRAINING, "units", "recurrent_dropout"])
    settings = {
        f"{name}, {key.removesuffix('_points').upper()}": _ranks_against(
            drawn.loc[own.index], values
        )
        for name, own in trials.groupby("name", sort=False)
        for key, values in own[OBJECTIVES].items()
    }
    _heat(grid[1, 0], pd.DataFrame(settings), "Settings against the validation errors, over trials")
    return figure


def _ranks_against(table: pd.DataFrame, values: pd.Series) -> pd.Series:
    return table.assign(against=values).corr("spearman")["against"].drop("against")


def _heat(axes: Axes, table: pd.DataFrame, title: str) -> None:
    axes.imshow(table, cmap="RdBu_r", vmin=-1.4, vmax=1.4, aspect="auto")
    for (row, column), value in np.ndenumerate(table.to_numpy()):
        if np.isfinite(value):
            axes.text(column, row, f"{value:.2f}", ha="center", va="center", fontsize=9)
    axes.set_xticks(range(table.shape[1]), table.columns, rotation=30, ha="right")
    axes.set_yticks(range(len(table)), table.index)
    axes.set_title(f"{title} (Spearman)", fontsize=10)


def _autocorrelations(comparison: Comparison, training: Sequence[Case]) -> Figure:
    figure, grid = _grid(len(KINDS), 2, 2.8)
    step_min, first = comparison.ahead.step_s / SECONDS_PER_MINUTE, comparison.ahead.horizons_min[0]
    lags = np.arange(int(LONGEST_LAG_MIN / step_min) + 1)
    for (left, right), group in zip(grid, KINDS, strict=True):
        for role, cases, style in (("training", training, "--"), ("test", comparison.cases, "-")):
            series = [cases[i].records["step_current_a"].to_numpy() for i in _of_kind(cases, group)]
            left.plot(lags * step_min, autocorrelation(series, lags), style, c=MEASURED, label=role)
        for name, changes in comparison.changes(group).items():
            errors = soc_errors(comparison.cases, changes)
            series = [errors[i][:, 0] for i in _of_kind(comparison.cases, group)]
            right.plot(lags * step_min, autocorrelation(series, lags), **_style(name))
        for axes, what in ((left, "current"), (right, f"test error {first} min ahead")):
            axes.set(xlabel="Lag, min", ylabel="Autocorrelation")
            axes.set_title(f"{GROUPS[group]}: {what}", fontsize=10)
    shared_legend(figure)
    return figure


def autocorrelation(series: Sequence[FloatArray], lags: np.ndarray) -> FloatArray:
    """The autocorrelation pooled over the series, each about its own mean. No pair spans two."""
    sums = np.zeros(len(lags))
    for values in series:
        if len(known := values[np.isfinite(values)]):
            centred = known - known.mean()
            sums += [centred[lag:] @ centred[: max(len(centred) - lag, 0)] for lag in lags]
    return sums / (sums[0] or np.nan)


def _of_kind(cases: Sequence[Case], group: str) -> list[int]:
    return [index for index, case in enumerate(cases) if case.rows_in(group).any()]
