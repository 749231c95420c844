"""Each way to use what a project has stored. They run in its folder, and each gives a table."""

import runpy
from contextlib import closing
from dataclasses import asdict
from functools import partial
from pathlib import Path

import pandas as pd
from kedro.io import DataCatalog

import cellsmith
from cellsmith.ageing.c_export import ANSWERS, health_program
from cellsmith.ageing.calls import Call, calls_of
from cellsmith.ageing.reading import read_cells
from cellsmith.bundle.soc.engines import run_python
from cellsmith.dashboard.serving import open_monitors
from cellsmith.dashboard.settings import read_vehicles
from cellsmith.dashboard.store import Store
from cellsmith.embedded.toolchain import host_compiler
from cellsmith.pipelines.pyfunc import _load_pyfunc
from cellsmith.trips.estimation_scores import estimates
from cellsmith.trips.range import RangeModel, RecentDriving
from cellsmith.trips.storage import estimators_from
from dashboard.services import readings
from pipelines.projects import files_in
from promises.archives import BMS, KINDS
from promises.commands import printed, written

VOLTAGE, SOC, HEALTH, FORECASTER, TRIP_MODELS = KINDS.values()
LOG = "logs/drive_0.csv"
LIMITS = {"min_v": 3.0, "max_v": 4.2, "max_discharge_a": 20, "max_charge_a": 6}
MOST_ROWS = 40


def thinned(table):
    """Evenly spread rows, and at least the first."""
    return table.iloc[:: len(table) // MOST_ROWS + 1].reset_index(drop=True)


def flags(options):
    return " ".join(
        f"--{name.replace('_', '-')} {'' if value is True else value}"
        for name, value in options.items()
    )


def configuration():
    settings = runpy.run_path("src/my_cell/settings.py")
    return settings["CONFIG_LOADER_CLASS"]("conf", **settings["CONFIG_LOADER_ARGS"])


def catalog():
    return DataCatalog.from_config(configuration()["catalog"])


def predictions(bundle, **options):
    line = f"predict {bundle} {LOG} {flags(options)} --engine"
    return {engine: partial(written, f"{line} {engine}") for engine in ("python", "onnx", "c")} | {
        "load": lambda: cellsmith.load(bundle).predict(LOG, **options)
    }


def resampled():
    return catalog().load("resampled_logs")["drive_0.csv"]


def served(bundle):
    return _load_pyfunc(bundle).predict(resampled())


def stepped_voltage():
    cell, rows = cellsmith.load(VOLTAGE).estimator(0.9), resampled().itertuples()
    return pd.DataFrame(
        {"predicted_voltage_v": cell.step(row.current_a, row.temperature_c, row.soc)}
        for row in rows
    )


def stepped_soc():
    cell = cellsmith.load(SOC).estimator()
    rows = resampled()[["voltage_v", "current_a", "temperature_c"]].to_dict("records")
    return pd.DataFrame({"predicted_soc": cell.step(**row)} for row in rows)


def capacities_from_c():
    calls = calls_of(read_cells("cycles.csv")[0])
    with health_program(host_compiler(), files_in(Path(HEALTH, "c")), "cell") as program:
        answers = program.run(calls.to_numpy(), outputs=4)[calls["call"] == Call.ESTIMATE]
    return pd.DataFrame(answers[:, :3], columns=ANSWERS)


def soc_forecasts():
    models = sorted(path.stem for path in Path(FORECASTER).glob("*_10s.safetensors"))
    line = f"forecast {FORECASTER} {LOG} --model"
    return pd.concat(written(f"{line} {model}").assign(model=model) for model in models)


def ranges():
    model, recent, rows = RangeModel.load(f"{TRIP_MODELS}/range.json"), RecentDriving(), []
    for speed_kmh in (20, 50, 110):
        recent.step(300, speed_kmh=speed_kmh, drawn_kw=speed_kmh / 6, heating_kw=1, ambient_c=8)
        rows.append(asdict(model.predict(recent.conditions(), soc=0.6)))
    return pd.DataFrame(rows).drop(columns="unfamiliar")


def one_trip():
    steps = catalog().load("trips_fleet").pack_steps("test")
    return steps[steps["trip"] == steps["trip"].iloc[0]]


def temperature_forecasts():
    model, trip = catalog().load("trips_forecast"), one_trip()
    return pd.DataFrame({f"after_{m}_min_c": model.ahead_c(trip, m) for m in model.rise_c})


def trip_estimates():
    found = estimates(estimators_from(catalog().load("trips_estimators")), one_trip())
    return found.groupby(["target", "knows_start", "model"], as_index=False)["estimate"].mean()


def voltage_candidates():
    rows, fitted = resampled(), catalog().load("models")
    return pd.DataFrame({name: one.model.predict(rows) for name, one in fitted.items()})


def soc_candidates():
    rows, fitted = resampled(), catalog().load("soc_models")
    return pd.DataFrame({n: run_python(one.estimator, rows)[:, 0] for n, one in fitted.items()})


def log_tables(dataset):
    return pd.concat(table.assign(log=log) for log, table in catalog().load(dataset).items())


def service(stem="vehicles"):
    """It goes on from the database, with one sample more."""
    with closing(Store(Path(f"{stem}.sqlite"))) as store:
        (van,) = open_monitors(read_vehicles(Path(f"{stem}.yml")), store).values()
        receipt, live = van.take(readings(75, 1)), van.live()
        alarms = " ".join(alarm.kind for alarm in store.alarms("van"))
        figures = pd.json_normalize(live.model_dump()).select_dtypes("number")
        return figures.assign(samples=receipt.samples, alarms=alarms)


def converted(file):
    return printed(f"inspect {file}").filter(regex="^rows|_(s|v|a|ah)$")


# By output, its engines. The first one's table is stored, and all must give that.
OUTPUTS = {
    "voltage": predictions(VOLTAGE, band=True),
    "voltage_tracked": predictions(VOLTAGE, tracking=True, soh_resistance=1.2),
    "voltage_stepped": {"load": stepped_voltage, "mlflow": partial(served, VOLTAGE)},
    "power_limits": {
        "command": partial(written, f"power {VOLTAGE} {LOG} {flags(LIMITS)} --every-s 60"),
        "load": lambda: cellsmith.load(VOLTAGE).power_limits(LOG, **LIMITS, every_s=60).round(4),
    },
    "soc": predictions(SOC),
    "soc_stepped": {"load": stepped_soc, "mlflow": partial(served, SOC)},
    "bms": {name: one for name, one in predictions(BMS).items() if name != "onnx"},
    "bms_service": {"database": partial(service, "bms_vehicles")},
    "capacity": {
        "command": lambda: printed(f"health {HEALTH} cycles.csv")[ANSWERS],
        "c": capacities_from_c,
    },
    "end_of_life": {"command": partial(printed, f"health {HEALTH} cycles.csv --forecast")},
    "soc_forecast": {"command": soc_forecasts},
    "range": {"load": ranges},
    "temperature_forecast": {"catalog": temperature_forecasts},
    "trip_estimates": {"catalog": trip_estimates},
    "voltage_candidates": {"catalog": voltage_candidates},
    "soc_candidates": {"catalog": soc_candidates},
    **{
        dataset: {"catalog": partial(log_tables, dataset)}
        for dataset in ("logs", "resampled_logs", "feature_tables", "predictions")
    },
    "service": {"database": service},
    "converted_log": {end: partial(converted, f"drive.bdf.{end}") for end in ("csv", "parquet")},
}
