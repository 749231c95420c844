"""A vehicle's trips to statistics, models of range, SOC and temperature, and a report."""

import logging

from kedro.pipeline import Pipeline

from cellsmith.pipelines.wiring import Files, pipeline_of
from cellsmith.trips.estimation import fit_estimators
from cellsmith.trips.estimation_scores import estimates, estimation_scores, learning_curve
from cellsmith.trips.fleet import Fleet, gather, read_folder
from cellsmith.trips.forecast import TemperatureForecast, forecast_scores
from cellsmith.trips.range import RangeModel
from cellsmith.trips.range_fit import fit_range, range_cases, range_scores, unseen_range
from cellsmith.trips.reading import parse_trip
from cellsmith.trips.report import draw_plots, render_report
from cellsmith.trips.results import PackResults, RangeResults, Statistics
from cellsmith.trips.settings import TripSettings
from cellsmith.trips.simulated import simulated_files
from cellsmith.trips.storage import estimator_files, estimators_from
from cellsmith.trips.trends import fit_trends, rank_signals

logger = logging.getLogger(__name__)


def read_trips(settings: TripSettings) -> tuple[Fleet, Files]:
    if settings.data_dir is not None:
        return gather(read_folder(settings), settings), {}
    logger.info("No data_dir is given, so the trips are simulated.")
    files = simulated_files(settings.simulated_trips, settings.seed)
    return gather((parse_trip(*file) for file in files.items()), settings), files


def describe_trips(fleet: Fleet, settings: TripSettings) -> Statistics:
    trends = fit_trends(fleet.measured, settings.cold_below_c)
    return Statistics(trends, rank_signals(fleet.pack_steps("train", "validation")))


def fit_range_model(fleet: Fleet, settings: TripSettings) -> RangeModel:
    steps = fleet.steps[fleet.steps["role"] != "test"]
    return fit_range(steps, range_cases(steps, settings.period_s), settings)


def score_range_model(model: RangeModel, fleet: Fleet, settings: TripSettings) -> RangeResults:
    predicted = unseen_range(model, fleet.steps, settings)
    return RangeResults(predicted, range_scores(predicted))


def fit_pack_models(fleet: Fleet, settings: TripSettings) -> tuple[TemperatureForecast, Files]:
    known = fleet.pack_steps("train", "validation")
    forecast = TemperatureForecast.fit(known, settings.period_s, settings.horizons_min)
    return forecast, estimator_files(fit_estimators(fleet, settings))


def score_pack_models(
    forecast: TemperatureForecast, files: Files, fleet: Fleet, settings: TripSettings
) -> PackResults:
    estimators = estimators_from(files)
    estimated = estimates(estimators, fleet.pack_steps("validation", "test"))
    return PackResults(
        estimated[estimated["role"] == "test"],
        estimation_scores(estimated),
        learning_curve(fleet, estimators, settings),
        forecast_scores(forecast, estimators.baseline.thermal, fleet.pack_steps("test")),
    )


def report_trips(
    fleet: Fleet,
    statistics: Statistics,
    ranges: RangeResults,
    pack: PackResults,
    settings: TripSettings,
) -> Files:
    plots = draw_plots(fleet.measured, statistics, ranges, pack, settings.cold_below_c)
    page = render_report(fleet, statistics, ranges, pack, settings, plots)
    return plots | {"report.html": page.encode()}


def create_pipeline() -> Pipeline:
    fleet, pack_models = "trips_fleet", ["trips_forecast", "trips_estimators"]
    results = ["trips_statistics", "trips_range_results", "trips_pack_results"]
    settings = "params:trips"
    return pipeline_of(
        (read_trips, [settings], [fleet, "trips_simulated"]),
        (describe_trips, [fleet, settings], "trips_statistics"),
        (fit_range_model, [fleet, settings], "trips_range"),
        (score_range_model, ["trips_range", fleet, settings], "trips_range_results"),
        (fit_pack_models, [fleet, settings], pack_models),
        (score_pack_models, [*pack_models, fleet, settings], "trips_pack_results"),
        (report_trips, [fleet, *results, settings], "trips_report"),
    )
