"""The SOC target: its manifest, and how it estimates along a log. Nothing here imports PyTorch."""

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
import pandas as pd

from cellsmith.bundle.engines import open_engine
from cellsmith.bundle.inputs import as_logged, range_warnings, refuse_impossible
from cellsmith.bundle.manifest import LogManifest
from cellsmith.bundle.prediction import Prediction, Request
from cellsmith.bundle.targets import Contents, LogTarget, Standings
from cellsmith.common.errors import InputError
from cellsmith.signals.scenarios import run_numbers
from cellsmith.soc.engines import run_python
from cellsmith.soc.estimators.inputs import SocInputs
from cellsmith.soc.estimators.spec import EstimatorSpec, Output


class SocManifest(LogManifest):
    built_in = ("model", "outputs", "takes_hint")

    target: Literal["soc"]
    outputs: tuple[Output, ...]
    takes_hint: bool  # Whether it can be told its first SOC.
    model: EstimatorSpec

    @property
    def spec(self) -> SocInputs:
        return SocInputs.of(self.model)

    @property
    def columns(self) -> list[str]:
        return ["predicted_soc", *self.outputs[1:]]


def _predict(request: Request, rows: pd.DataFrame) -> Prediction:
    """Estimate SOC along a log, with any first SOC as a hint. An SOC column is never read."""
    bundle, path, engine, hint, _ = request
    manifest, spec, warnings = bundle.manifest, bundle.manifest.spec, []
    rows = in_runs(rows, spec)
    refuse_unusable(rows, spec, path)
    if hint is not None and not manifest.takes_hint:
        warnings.append(f"--initial-soc is not used, since '{manifest.candidate}' takes no hint")
        hint = None
    if restarts := rows["segment"].iloc[-1]:
        warnings.append(f"the estimator starts afresh after {restarts:,} gaps that may hide charge")

    hinted, parts = (rows["segment"] == 0) & (hint is not None), []
    for part, start_soc in ((rows[hinted], hint), (rows[~hinted], None)):
        if len(part):
            with open_engine(bundle, engine, start_soc) as run:
                parts.append(run(part))
    table = pd.DataFrame(np.vstack(parts).astype(float), rows.index, manifest.columns)
    table.insert(0, "time_s", rows["time_s"])
    table = table.assign(**as_logged(rows))
    if "sensor_fault" in table:  # It goes last, so that the released columns keep their places.
        table["sensor_fault"] = table.pop("sensor_fault").astype(int)
    return Prediction(table, float(parts[0][0, 0]), (*warnings, *range_warnings(rows, spec)), rows)


def in_runs(rows: pd.DataFrame, sensed: SocInputs) -> pd.DataFrame:
    """Resampled rows, with a new `segment` only where the estimator has to start afresh."""
    return rows.assign(
        segment=run_numbers(rows, rows["charge_ah"].to_numpy() / sensed.capacity_ah),
        temperature_c=rows["temperature_c"].ffill().bfill(),
    )


def refuse_unusable(rows: pd.DataFrame, sensed: SocInputs, where: str) -> None:
    """Refuse impossible readings, and rows of which none has a voltage. Some may lack one."""
    if "voltage_v" not in rows or rows["voltage_v"].isna().all():
        raise InputError(
            f"{where}: SOC is estimated from voltage, and it has none. Name its column with "
            "--column voltage=HEADER."
        )
    refuse_impossible(rows, sensed, where, sensed.inputs[:-1])
    refuse_impossible(rows[["voltage_v"]].dropna(), sensed, where, ["voltage_v"])


def _contents(fitted: Any, check: Any, scores: Any) -> Contents:
    estimator = fitted.estimator
    fields = {"outputs": estimator.outputs, "takes_hint": estimator.takes_hint}
    return Contents(estimator, SocInputs.of(estimator.spec), fields)


def _standings(metrics: Mapping[str, Any]) -> Standings:
    from cellsmith.soc.scoring.scenarios import CLEAN  # It imports PyTorch.

    errors = {
        name: (one["validation_rmse_points"], one["scenarios"][CLEAN]["rmse"]["points"])
        for name, one in metrics["models"].items()
    }
    return Standings(errors, metrics["exported"], metrics["baseline"])


SOC = LogTarget(
    SocManifest,
    noun="SOC estimator",
    standings=_standings,
    error_name="RMSE in points of SOC",
    error_decimals=2,
    weights_module="cellsmith.soc.estimators.storage",
    loaded="cellsmith.soc.loading:LoadedSocModel",
    contents=_contents,
    run_python=lambda estimator, rows, hint: run_python(estimator.starting_at(hint), rows),
    refuse_unusable=refuse_unusable,
    predict=_predict,
    registry_suffix="_soc",
)
