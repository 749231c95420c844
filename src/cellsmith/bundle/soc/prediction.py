"""From a bundle and a raw log to estimated SOC."""

import numpy as np
import pandas as pd

from cellsmith.bundle.engines import Engine
from cellsmith.bundle.inputs import (
    check_initial_soc,
    range_warnings,
    read_rows,
    refuse_impossible,
)
from cellsmith.bundle.prediction import Prediction
from cellsmith.bundle.soc.engines import run_engine
from cellsmith.bundle.storage import EstimatorBundle
from cellsmith.common.errors import InputError
from cellsmith.logs.options import ReadOptions
from cellsmith.logs.reading import Source
from cellsmith.models.soc.sensed import Sensed
from cellsmith.signals.scenarios import run_numbers


def estimate_log(
    bundle: EstimatorBundle,
    path: Source,
    engine: Engine = "python",
    initial_soc: float | None = None,
    options: ReadOptions | None = None,
    temperature_c: float | None = None,
) -> Prediction:
    """`initial_soc` is a hint for the log's start. An SOC column of the log is never read."""
    check_initial_soc(initial_soc)
    manifest, sensed = bundle.manifest, bundle.manifest.sensed
    rows, warnings = read_rows(path, sensed, options, temperature_c)
    rows = in_runs(rows, sensed)
    refuse_unusable(rows, sensed, str(path))
    if initial_soc is not None and not manifest.takes_hint:
        warnings.append(f"--initial-soc is not used, since '{manifest.candidate}' takes no hint")
        initial_soc = None
    if restarts := rows["segment"].iloc[-1]:
        warnings.append(f"the estimator starts afresh after {restarts:,} gaps that may hide charge")

    hinted = (rows["segment"] == 0) & (initial_soc is not None)
    parts = [(rows[hinted], initial_soc), (rows[~hinted], None)]
    outputs = np.vstack([run_engine(bundle, engine, *part) for part in parts if len(part[0])])
    table = pd.DataFrame(outputs.astype(float), rows.index, output_columns(manifest.outputs))
    table.insert(0, "time_s", rows["time_s"])
    return Prediction(table, float(outputs[0, 0]), (*warnings, *range_warnings(rows, sensed)), rows)


def output_columns(outputs: tuple[str, ...]) -> list[str]:
    return ["predicted_soc", *outputs[1:]]


def in_runs(rows: pd.DataFrame, sensed: Sensed) -> pd.DataFrame:
    """Resampled rows, with a new `segment` only where the estimator has to start afresh."""
    return rows.assign(
        segment=run_numbers(rows, rows["charge_ah"].to_numpy() / sensed.capacity_ah),
        temperature_c=rows["temperature_c"].ffill().bfill(),
    )


def refuse_unusable(rows: pd.DataFrame, sensed: Sensed, where: str) -> None:
    """Some rows may lack a voltage."""
    if "voltage_v" not in rows or rows["voltage_v"].isna().all():
        raise InputError(
            f"{where}: SOC is estimated from voltage, and it has none. Name its column with "
            "--column voltage=HEADER."
        )
    refuse_impossible(rows, sensed, where, sensed.inputs[:-1])
    refuse_impossible(rows[["voltage_v"]].dropna(), sensed, where, ["voltage_v"])
