"""Puts the health bundle together, once its C has been checked."""

import json
import logging
from collections.abc import Mapping

import pandas as pd

from cellsmith import __version__
from cellsmith.bundle.assembly import assemble_files
from cellsmith.bundle.manifest import C_FOLDER, DataFile, TrainedRange
from cellsmith.embedded.toolchain import HOW_TO_GET_A_COMPILER, host_compiler
from cellsmith.health import c_export
from cellsmith.health.calls import Call
from cellsmith.health.capacity_table import CapacityTable
from cellsmith.health.comparison import Comparison, summary
from cellsmith.health.cycles import new_capacity_ah
from cellsmith.health.fleet import Fleet
from cellsmith.health.forecast_scores import Forecasts, fit_forecaster, forecast_summary
from cellsmith.health.settings import AgeingSettings
from cellsmith.health.small import VIEWS, CapacityEstimator
from cellsmith.health.storage import HealthManifest, weights_file
from cellsmith.reporting.tables import as_csv

logger = logging.getLogger(__name__)


def capacity_table(fleet: Fleet, by_count: bool = False) -> CapacityTable:
    cycles = fleet.training_cycles()
    new_ah = cycles.groupby("cell").apply(new_capacity_ah).median()
    return CapacityTable.fit(cycles, round(new_ah, 4), by_count)


def generate_health_code(fleet: Fleet, estimator: CapacityEstimator, name: str) -> dict[str, bytes]:
    return c_export.c_files(estimator, capacity_table(fleet), fleet.cells["cutoff_v"].iloc[0], name)


def describe_health_model(
    fleet: Fleet,
    capacity: Comparison,
    estimator: CapacityEstimator,
    check: Mapping[str, float],
    settings: AgeingSettings,
    name: str,
    budget_bytes: int,
    rated_ah: float | None,
) -> HealthManifest:
    """The bundle's model.json, still without the hashes of its files."""
    table, training = capacity_table(fleet), fleet.training_cycles()
    chosen = capacity.fits.query("exported")
    inputs = VIEWS[chosen["task"].iloc[-1]]
    return HealthManifest(
        cellsmith_version=__version__,
        target="health",
        name=name,
        candidate=", ".join(chosen["task"] + ": " + chosen["model"]),
        inputs={one: TrainedRange.of(training[one].min(), training[one].max()) for one in inputs},
        weight_count=sum(
            m.layers.hidden.size + m.layers.output.size for m in estimator.models.values()
        ),
        constant_bytes=c_export.constant_bytes(estimator, table),
        budget_bytes=budget_bytes,
        c_checked=bool(check),
        simulated_data=bool(fleet.cells["simulated"].any()),
        data={
            row.cell: DataFile(role=row.role, sha256=row.sha256) for row in fleet.cells.itertuples()
        },
        files={},
        cutoff_v=fleet.cells["cutoff_v"].iloc[0],
        charge_window_v=estimator.window_v,
        most_unsteadiness=estimator.most_unsteadiness,
        capacity_table=table,
        forecaster=fit_forecaster(fleet),
        end_of_life_soh=settings.end_of_life_soh,
        rated_capacity_ah=rated_ah,
    )


def assemble_health_bundle(
    fleet: Fleet,
    capacity: Comparison,
    charge_left: Comparison,
    forecasts: Forecasts,
    manifest: HealthManifest,
    check: Mapping[str, float],
    estimator: CapacityEstimator,
    c_files: Mapping[str, bytes],
    report: str,
) -> dict[str, bytes]:
    scores = pd.concat([capacity.scores, charge_left.scores])
    tables = {
        "summary": summary(scores),
        "by_cell": scores,
        "fits": pd.concat([capacity.fits, charge_left.fits]),
        "forecast_summary": forecast_summary(forecasts.scores),
        "forecasts": forecasts.scores,
    }
    metrics = {key: json.loads(one.to_json(orient="records")) for key, one in tables.items()}
    files = {
        "cycles.csv": as_csv(fleet.cycles, "%.6g"),
        "dropped.csv": as_csv(fleet.findings),
        "capacity_table.csv": manifest.capacity_table.as_csv(),
        "capacity_by_count.csv": capacity_table(fleet, by_count=True).as_csv("cycle"),
        **{f"{C_FOLDER}/{file}": content for file, content in c_files.items()},
    }
    metrics["c_check"] = check
    return assemble_files(manifest, weights_file(estimator), metrics, report, files)


def check_health_code(
    files: Mapping[str, bytes], name: str, fleet: Fleet, estimator: CapacityEstimator
) -> dict[str, float]:
    """How far the C is from Python on the fleet's own cycles. It is empty with no compiler."""
    if (compiler := host_compiler()) is None:
        logger.warning("There is no C compiler, so the C is unchecked. %s", HOW_TO_GET_A_COMPILER)
        return {}
    call = fleet.calls["call"]
    counts = (call == Call.ESTIMATE).groupby((call == Call.INIT).cumsum()).sum()
    cells = zip(fleet.cycles.groupby("cell", sort=False), counts, strict=True)
    expected = estimator.estimate(pd.concat(cycles.head(count) for (_, cycles), count in cells))
    table, cutoff_v = capacity_table(fleet), fleet.cells["cutoff_v"].iloc[0]
    export = c_export.HealthExport(estimator, table, cutoff_v, name)
    with c_export.health_program(compiler, dict(files), name) as program:
        apart_ah = export.check(program, fleet.calls, expected)
    return {"discharges": len(expected), "largest_difference_ah": apart_ah}
