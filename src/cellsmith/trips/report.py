"""The trips' report with its plots, and its main figures as a table for the terminal."""

from collections.abc import Iterator, Mapping
from pathlib import PurePath
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from cellsmith.common.columns import aligned
from cellsmith.reporting.figures import (
    BASELINE,
    EXPORTED,
    LIMIT,
    MARKERS,
    MEASURED,
    OTHER,
    as_pngs,
    shared_legend,
    wide_figure,
)
from cellsmith.reporting.pages import render_page
from cellsmith.trips.fleet import Fleet
from cellsmith.trips.range import RangeModel
from cellsmith.trips.results import PackResults, RangeResults, Statistics
from cellsmith.trips.settings import TripSettings
from cellsmith.trips.signals import LABELS
from cellsmith.trips.trends import TRENDS, groups_of, sound_points

MOST_TRIPS_SHOWN = 5
TARGETS = {"soc": ("SOC", "points"), "battery_c": ("Battery temperature", "°C")}
# For each of a trip's figures: its axis label, and the factor to that unit.
AXES = {
    "distance_km": ("Distance, km", 1),
    "duration_min": ("Duration, min", 1),
    "soc_used_points": ("SOC used, points", 1),
    "energy_wh_km": ("Energy, Wh/km", 1),
    "ambient_c": ("Ambient temperature, °C", 1),
    "battery_c": ("Battery temperature, °C", 1),
    "heating_share": ("Heating share, %", 100),
    "recuperation_share": ("Recuperation share, %", 100),
}


class Comparison(NamedTuple):
    output: str
    measure: str
    model: str
    error: float
    baseline: str
    baseline_error: float

    def __str__(self) -> str:
        return (
            f"{self.output}: {self.measure} is {self.error:.2f} ({self.model}), beside "
            f"{self.baseline_error:.2f} ({self.baseline})."
        )


def comparisons(ranges: RangeResults, pack: PackResults) -> Iterator[Comparison]:
    """Pair each model that validation chose with the baseline that does best on the test trips."""
    for row in ranges.scores.to_dict("records"):
        output = f"Energy, {row['group']} ({row['trips']})"
        ours, fleet = row["model_mae_wh_km"], row["fleet_mae_wh_km"]
        yield Comparison(output, "MAE in Wh/km", "range model", ours, "fleet's mean", fleet)
    for (target, knows_start), rows in pack.scores.groupby(["target", "knows_start"], sort=False):
        (name, unit), net = TARGETS[target], rows[rows["chosen"]].iloc[0]
        classical = rows[rows["net"] == ""].sort_values("test_rmse").iloc[0]
        yield Comparison(
            f"{name}, {'with' if knows_start else 'without'} its start",
            f"RMSE in {unit}",
            f"{net['model']}, {net['inputs']} inputs",
            net["test_rmse"],
            classical["model"],
            classical["test_rmse"],
        )
    for row in pack.forecast.to_dict("records"):
        output = f"Battery temperature in {row['horizon_min']} min"
        ours, held = row["model_rmse_c"], row["held_rmse_c"]
        yield Comparison(output, "RMSE in °C", "forecast", ours, "held", held)


def overview(ranges: RangeResults, pack: PackResults, model: RangeModel) -> list[str]:
    rows = [
        [one.output, one.measure, f"{one.error:.2f}", f"{one.baseline_error:.2f}"]
        for one in comparisons(ranges, pack)
    ]
    trips = "simulated trips" if model.simulated else "trips"
    return [
        *aligned([["Output", "Error", "Model", "Baseline"], *rows], left=(0, 1)),
        f"Errors are on {trips} kept out of training. These models have no C.",
    ]


def render_report(
    fleet: Fleet,
    statistics: Statistics,
    ranges: RangeResults,
    pack: PackResults,
    settings: TripSettings,
    images: Mapping[str, bytes],
) -> str:
    roles = fleet.steps.groupby("trip")["role"].first()
    pack_trips = fleet.steps[fleet.steps["for_pack"]].groupby("role")["trip"].nunique()
    return render_page(
        "cellsmith.trips",
        "trips.html.j2",
        verdict=[str(one) for one in comparisons(ranges, pack)],
        trips=fleet.recorded.assign(role=fleet.recorded["trip"].map(roles)),
        notes=fleet.notes,
        pack_trips=pack_trips.to_dict(),
        statistics=statistics,
        ranges=ranges,
        pack=pack,
        targets=TARGETS,
        settings=settings,
        images=images,
    )


def draw_plots(
    measured: pd.DataFrame,
    statistics: Statistics,
    ranges: RangeResults,
    pack: PackResults,
    cold_below_c: float,
) -> dict[str, bytes]:
    figures = {
        "distributions.png": _distributions(measured),
        "trends.png": _trends(measured, statistics.trends, cold_below_c),
        "ranking.png": _ranking(statistics.ranking),
        "range.png": _range(ranges.predicted),
        "estimates.png": _estimates(pack),
        "learning_curve.png": _curve(pack.curve),
    }
    return as_pngs(figures)


def _distributions(measured: pd.DataFrame) -> Figure:
    figure = wide_figure(4.6)
    for axes, (key, (label, factor)) in zip(figure.subplots(2, 4).flat, AXES.items(), strict=True):
        trips = sound_points(measured, key) if key in TRENDS else measured
        axes.hist(factor * trips[key].dropna(), bins=12, color=EXPORTED, rwidth=0.92)
        axes.yaxis.get_major_locator().set_params(integer=True)
        axes.set(xlabel=label, ylabel="Trips")
    return figure


def _trends(measured: pd.DataFrame, trends: pd.DataFrame, cold_below_c: float) -> Figure:
    figure = wide_figure(4.4)
    groups = groups_of(measured, cold_below_c)
    styles = {"all": (BASELINE, "All trips"), "cold": (EXPORTED, f"Below {cold_below_c:g} °C")}
    for axes, (share, (against, _)) in zip(figure.subplots(1, 2), TRENDS.items(), strict=True):
        for group, trips in groups.items():
            points = sound_points(trips, share)
            axes.plot(points[against], 100 * points[share], "o", ms=4, color=styles[group][0])
        for line in trends[trends["share"] == share].itertuples():
            colour, name = styles[line.group]
            span_c = np.linspace(line.from_c, line.to_c)
            fitted = line.level + line.slope * (span_c - line.at_c)
            # The band is narrowest at the mean, and the two quoted intervals give its shape.
            mean_c = sound_points(groups[line.group], share)[against].mean()
            further = (span_c - mean_c) ** 2 - (line.at_c - mean_c) ** 2
            reach = np.sqrt(
                (line.level_high - line.level) ** 2 + (line.slope_high - line.slope) ** 2 * further
            )
            slope = f"{line.slope:+.2f} ({line.slope_low:+.2f} to {line.slope_high:+.2f})"
            axes.plot(span_c, fitted, color=colour, label=f"{name}: {slope} points/°C")
            axes.fill_between(
                span_c, fitted - reach, fitted + reach, color=colour, alpha=0.18, lw=0
            )
        axes.set(xlabel=AXES[against][0], ylabel=AXES[share][0])
        if axes.get_legend_handles_labels()[0]:
            axes.legend(frameon=False, loc="lower left", bbox_to_anchor=(0, 1))
    return figure


def _ranking(ranking: pd.DataFrame) -> Figure:
    figure = wide_figure(4.2)
    for axes, (target, (name, _)) in zip(figure.subplots(1, 2), TARGETS.items(), strict=True):
        rows = ranking[ranking["target"] == target].iloc[::-1]
        axes.barh(
            [LABELS[s].replace("-", " ") for s in rows["signal"]], rows["weight"], color=EXPORTED
        )
        axes.set(title=name, xlabel="LASSO weight, standardised")
    return figure


def _range(predicted: pd.DataFrame) -> Figure:
    figure = wide_figure(4.0)
    axes = figure.subplots()
    cases = predicted[predicted["group"] == "each trip left out"]
    first = cases.groupby("trip").head(1).sort_values("model_wh_km")
    at, middle = np.arange(1, len(first) + 1), first["model_wh_km"]
    axes.vlines(at, first["low_wh_km"], first["high_wh_km"], color=EXPORTED, alpha=0.35, lw=4)
    axes.plot(at, middle, "_", color=EXPORTED, mew=2, label="Predicted, with its interval")
    axes.plot(at, first["actual_wh_km"], "o", ms=4, color=MEASURED, label="Measured")
    axes.axhline(first["fleet_wh_km"].mean(), color=BASELINE, label="Fleet mean")
    axes.set(
        xlabel="Unseen trips, in order of prediction", ylabel="Energy after the first minute, Wh/km"
    )
    axes.legend(frameon=False, loc="upper left")
    return figure


def _estimates(pack: PackResults) -> Figure:
    trips = pack.estimated["trip"].unique()[:MOST_TRIPS_SHOWN]
    figure = wide_figure(5.4)
    grid = figure.subplots(2, len(trips), squeeze=False)
    chosen = pack.estimated[pack.estimated["net"].isin(pack.scores.query("chosen")["net"])]
    for row, (target, (name, unit)) in zip(grid, TARGETS.items(), strict=True):
        for axes, trip in zip(row, trips, strict=True):
            rows = chosen[(chosen["trip"] == trip) & (chosen["target"] == target)]
            given, blind = rows[rows["knows_start"]], rows[~rows["knows_start"]]
            minutes = given["time_s"] / 60
            axes.plot(minutes, given["actual"], color=MEASURED, lw=2.5, label="The car's reading")
            axes.plot(minutes, given["estimate"], color=EXPORTED, label="Net, given the start")
            axes.plot(minutes, blind["estimate"], color=LIMIT, label="Net, not given it")
            axes.set_title(PurePath(trip).name[:24], fontsize=9, parse_math=False)
            axes.set_xlabel("Minutes")
        row[0].set_ylabel(f"{name}, {unit}")
    shared_legend(figure)
    return figure


def _curve(curve: pd.DataFrame) -> Figure:
    figure = wide_figure(3.6)
    for axes, (target, (name, unit)) in zip(figure.subplots(1, 2), TARGETS.items(), strict=True):
        classical_first = curve[curve["target"] == target].sort_values(["inputs", "model", "share"])
        models = classical_first.groupby("model", sort=False)
        for (model, rows), colour, marker in zip(
            models, (BASELINE, EXPORTED, OTHER), MARKERS, strict=False
        ):
            axes.plot(
                100 * rows["share"], rows["test_rmse"], marker=marker, color=colour, label=model
            )
        axes.set(title=name, xlabel="Share of the training trips, %", ylabel=f"Test RMSE, {unit}")
        axes.set_ylim(bottom=0)
        axes.legend(frameon=False)
    return figure
