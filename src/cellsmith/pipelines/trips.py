"""A vehicle's trips to statistics, models of range, SOC and temperature, and a report."""

from kedro.pipeline import Pipeline

from cellsmith.pipelines.ingestion import RawLogs
from cellsmith.pipelines.wiring import Files, pipeline_of
from cellsmith.trips.estimation import fit_estimators
from cellsmith.trips.estimation_scores import estimates, estimation_scores, learning_curve
from cellsmith.trips.fleet import Fleet, gather, read_folder
from cellsmith.trips.forecast import TemperatureForecast, forecast_scores
from cellsmith.trips.range import RangeModel
from cellsmith.trips.range_fit import fit_range, range_cases, range_scores, unseen_range
from cellsmith.trips.reading import parse_trip, read_trip
from cellsmith.trips.report import draw_plots, render_report
from cellsmith.trips.results import PackResults, RangeResults, Statistics
from cellsmith.trips.settings import TripSettings
from cellsmith.trips.simulated import simulated_files
from cellsmith.trips.storage import estimator_files, estimators_from
from cellsmith.trips.trends import fit_trends, rank_signals


def locate_trips(raw: RawLogs, settings: TripSettings) -> str:
    """The folder to read, which is empty text if the trips are to be simulated."""
    if raw.is_replaced_by(settings.data_dir):
        return str(settings.data_dir)
    is_read = raw.holds("trips", lambda location: read_trip(location, settings.columns))
    return str(raw.folder) if is_read else ""


def _reading(folder: str, settings: TripSettings) -> TripSettings:
    return settings.model_copy(update={"data_dir": folder or None})


def read_trips(folder: str, settings: TripSettings) -> tuple[Fleet, Files]:
    settings = _reading(folder, settings)
    if folder:
        return gather(read_folder(settings), settings), {}
    files = simulated_files(settings.simulated_trips, settings.seed)
    return gather((parse_trip(*file) for file in files.items()), settings), files


def describe_trips(fleet: Fleet, settings: TripSettings) -> Statistics:
    trends = fit_trends(fleet.measured, settings.cold_below_c)
    return Statistics(trends, rank_signals(fleet.pack_steps("train", "validation")))


def fit_range_model(fleet: Fleet, folder: str, settings: TripSettings) -> RangeModel:
    steps = fleet.steps[fleet.steps["role"] != "test"]
    return fit_range(steps, range_cases(steps, settings.period_s), _reading(folder, settings))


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
    folder: str,
    settings: TripSettings,
) -> Files:
    plots = draw_plots(fleet.measured, statistics, ranges, pack, settings.cold_below_c)
    page = render_report(fleet, statistics, ranges, pack, _reading(folder, settings), plots)
    return plots | {"report.html": page.encode()}


def create_pipeline() -> Pipeline:
    fleet, pack_models = "trips_fleet", ["trips_forecast", "trips_estimators"]
    results = ["trips_statistics", "trips_range_results", "trips_pack_results"]
    folder, settings = "trips_folder", "params:trips"
    return pipeline_of(
        (locate_trips, ["raw_logs", settings], folder),
        (read_trips, [folder, settings], [fleet, "trips_simulated"]),
        (describe_trips, [fleet, settings], "trips_statistics"),
        (fit_range_model, [fleet, folder, settings], "trips_range"),
        (score_range_model, ["trips_range", fleet, settings], "trips_range_results"),
        (fit_pack_models, [fleet, settings], pack_models),
        (score_pack_models, [*pack_models, fleet, settings], "trips_pack_results"),
        (report_trips, [fleet, *results, folder, settings], "trips_report"),
    )
