"""The trips' report, and the few sentences that head it."""

from collections.abc import Mapping

from cellsmith.scoring.pages import render_page
from cellsmith.trips.fleet import Fleet
from cellsmith.trips.plots import TARGETS
from cellsmith.trips.results import PackResults, RangeResults, Statistics
from cellsmith.trips.settings import TripSettings


def verdict(ranges: RangeResults, pack: PackResults) -> list[str]:
    lines = [
        f"Energy per km, {row.group} ({row.trips}): MAE {row.model_mae_wh_km:.1f} Wh/km, beside "
        f"{row.fleet_mae_wh_km:.1f} for the fleet's mean."
        for row in ranges.scores.itertuples()
    ]
    for (target, knows_start), rows in pack.scores.groupby(["target", "knows_start"], sort=False):
        (name, unit), net = TARGETS[target], rows[rows["chosen"]].iloc[0]
        classical = rows[rows["net"] == ""].sort_values("test_rmse").iloc[0]
        lines.append(
            f"{name}, {'given' if knows_start else 'not given'} its start: test RMSE "
            f"{net['test_rmse']:.2f} {unit} ({net['model']}, {net['inputs']} inputs), beside "
            f"{classical['test_rmse']:.2f} ({classical['model']})."
        )
    return lines + [
        f"Battery temperature in {row.horizon_min} minutes: RMSE {row.model_rmse_c:.2f} °C, "
        f"beside {row.held_rmse_c:.2f} for holding it."
        for row in pack.forecast.itertuples()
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
        verdict=verdict(ranges, pack),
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
