"""The voltage target: its manifest, and how it predicts a log. Nothing here imports PyTorch."""

import math
from collections.abc import Callable, Mapping
from typing import Any, Literal

import numpy as np
import pandas as pd

from cellsmith.bundle.engines import open_engine
from cellsmith.bundle.inputs import range_warnings, refuse_impossible, with_possible_soc
from cellsmith.bundle.manifest import LogManifest
from cellsmith.bundle.prediction import Prediction, Request
from cellsmith.bundle.targets import Contents, LogTarget, Standings
from cellsmith.cell.band import Band
from cellsmith.cell.health import AS_TRAINED, Health
from cellsmith.cell.spec import ModelSpec
from cellsmith.cell.tracker import TrackingSettings, measured_v
from cellsmith.common.arrays import FloatArray
from cellsmith.common.errors import InputError
from cellsmith.learning.kalman import LARGEST_ERROR_V
from cellsmith.power.limits import PowerSettings
from cellsmith.signals.start_soc import count_soc, fit_start_soc
from cellsmith.voltage.aged import aged_v, checked_steps_ahead, tracked_v


class Manifest(LogManifest):
    target: Literal["voltage"]
    model: ModelSpec
    band: Band | None = None
    tracking: TrackingSettings | None = None  # Its constants come on top of `constant_bytes`.
    power: PowerSettings | None = None  # So do those of its C, where there is room for that.

    @property
    def spec(self) -> ModelSpec:
        return self.model

    @property
    def columns(self) -> list[str]:
        return ["predicted_voltage_v"]


def _predict(request: Request, rows: pd.DataFrame) -> Prediction:
    """Predict the voltage along a log.

    The opening voltages give the first SOC, unless it is given. Only tracking uses any other.
    """
    bundle, path, engine, start_soc, mode = request
    spec, health = bundle.manifest.model, Health(mode.soh_capacity, mode.soh_resistance)
    if mode.band and bundle.manifest.band is None:
        raise InputError(f"{bundle.folder}: it has no error band. Train it again, or drop --band.")
    steps = checked_steps_ahead(bundle, mode.ahead_s) if mode.tracking else 0
    refuse_impossible(rows, spec, path, [signal for signal in spec.inputs if signal != "soc"])
    if mode.tracking and np.isnan(measured_v(rows)).all():
        raise InputError(
            f"{path}: it has no voltage to track. Name its column with --column voltage=HEADER, "
            "or drop --tracking."
        )
    capacity_ah, warnings = health.capacity * spec.capacity_ah, []
    with open_engine(bundle, engine) as run:
        if start_soc is None:
            start_soc = _start_soc(rows, run, spec, health, path)
        rows["soc"] = count_soc(rows, start_soc, capacity_ah)
        inputs = with_possible_soc(rows, spec)
        voltage_v = run(inputs)[:, 0]
    if mode.tracking:
        error_v = measured_v(rows) - spec.aged_v(inputs, voltage_v, health)
        voltage_v = tracked_v(bundle, engine, inputs, voltage_v, health, steps)
        if far := np.sum(np.abs(error_v) > LARGEST_ERROR_V):
            warnings.append(
                f"{far:,} voltages are over {LARGEST_ERROR_V:g} V from the model, and "
                "tracking ignores them. Check the first SOC, and that it is this cell's log"
            )
    else:
        voltage_v = aged_v(bundle, engine, inputs, voltage_v, health)
    if rows["stretch"].iloc[-1]:
        warnings.append("the charge across a gap is unknown, and is taken to be none")
    outputs = {"predicted_voltage_v": voltage_v.astype(float)}
    if mode.band:
        soc, temperature_c = inputs["soc"].to_numpy(), inputs["temperature_c"].to_numpy()
        dynamic_v = voltage_v - spec.open_circuit_v(soc)
        half_v = bundle.manifest.band.half_width_v(dynamic_v, temperature_c, soc)
        outputs |= {"lower_voltage_v": voltage_v - half_v, "upper_voltage_v": voltage_v + half_v}
        if health != AS_TRAINED:
            warnings.append("the band was calibrated on the cell as trained, not on an aged one")
    table = rows[["time_s"]].assign(**outputs)
    return Prediction(table, start_soc, (*warnings, *range_warnings(rows, spec)), inputs)


def _start_soc(
    rows: pd.DataFrame, run: Callable[..., FloatArray], spec: ModelSpec, health: Health, path: str
) -> float:
    def trial_v(trial: pd.DataFrame) -> FloatArray:
        return spec.aged_v(trial, run(with_possible_soc(trial, spec))[:, 0], health)

    if math.isnan(start_soc := fit_start_soc(rows, trial_v, health.capacity * spec.capacity_ah)):
        raise InputError(f"{path}: it has no voltage to tell the first SOC by. Give --initial-soc.")
    return start_soc


def _contents(fitted: Any, check: Any, scores: Any) -> Contents:
    fields = {
        "band": fitted.band,
        "tracking": check.tracking.models[scores.exported].settings if check.tracking else None,
        "power": check.power.settings if check.power else None,
    }
    return Contents(fitted.model, fitted.model.spec, fields)


def _standings(metrics: Mapping[str, Any]) -> Standings:
    errors = {
        name: (one["validation_mae_mv"], one["test"]["mae_mv"])
        for name, one in metrics["models"].items()
    }
    return Standings(errors, metrics["exported"], metrics["baseline"])


VOLTAGE = LogTarget(
    Manifest,
    noun="voltage model",
    standings=_standings,
    error_name="MAE in mV",
    error_decimals=1,
    weights_module="cellsmith.cell.weights",
    loaded="cellsmith.voltage.loading:LoadedVoltageModel",
    contents=_contents,
    run_python=lambda model, rows, _: model.predict(rows)[:, None],
    refuse_unusable=lambda rows, spec, where: refuse_impossible(rows, spec, where, spec.inputs),
    predict=_predict,
    modes=("band", "tracking", "ahead_s", "soh_capacity", "soh_resistance"),
)
