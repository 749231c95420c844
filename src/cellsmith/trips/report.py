"""The trips' report, and its main figures as a table for the terminal."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from cellsmith.common.columns import aligned
from cellsmith.scoring.pages import render_page
from cellsmith.trips.fleet import Fleet
from cellsmith.trips.plots import TARGETS
from cellsmith.trips.range import RangeModel
from cellsmith.trips.results import PackResults, RangeResults, Statistics
from cellsmith.trips.settings import TripSettings


class Contest(NamedTuple):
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


def contests(ranges: RangeResults, pack: PackResults) -> Iterator[Contest]:
    """A net is the one that validation chose. Its rival is the best classical way on test."""
    for row in ranges.scores.to_dict("records"):
        output = f"Energy, {row['group']} ({row['trips']})"
        ours, fleet = row["model_mae_wh_km"], row["fleet_mae_wh_km"]
        yield Contest(output, "MAE in Wh/km", "range model", ours, "fleet's mean", fleet)
    for (target, knows_start), rows in pack.scores.groupby(["target", "knows_start"], sort=False):
        (name, unit), net = TARGETS[target], rows[rows["chosen"]].iloc[0]
        classical = rows[rows["net"] == ""].sort_values("test_rmse").iloc[0]
        yield Contest(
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
        yield Contest(output, "RMSE in °C", "forecast", ours, "held", held)


def overview(ranges: RangeResults, pack: PackResults, model: RangeModel) -> list[str]:
    rows = [
        [one.output, one.measure, f"{one.error:.2f}", f"{one.baseline_error:.2f}"]
        for one in contests(ranges, pack)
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
    pack_trips = fleet.steps[fleet.steps["for_pack"]].groupby("role")["trip"].nunique()
    return render_page(
        "cellsmith.trips",
        "trips.html.j2",
        verdict=[str(one) for one in contests(ranges, pack)],
        trips=fleet.recorded.to_dict("records"),
        notes=fleet.notes.to_dict("records"),
        roles=dict(zip(fleet.steps["trip"], fleet.steps["role"], strict=True)),
        pack_trips=pack_trips.to_dict(),
        trends=statistics.trends.to_dict("records"),
        ranges=ranges.scores.to_dict("records"),
        scores=pack.scores.to_dict("records"),
        forecasts=pack.forecast.to_dict("records"),
        targets=TARGETS,
        settings=settings,
        images=images,
    )
