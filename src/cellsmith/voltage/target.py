"""The voltage target: its manifest, and how it predicts a log. Nothing here imports PyTorch."""

import math
from collections.abc import Callable, Mapping
from typing import Any, Literal

import numpy as np
import pandas as pd

from cellsmith.bundle.engines import open_engine
from cellsmith.bundle.inputs import as_logged, range_warnings, refuse_impossible, with_possible_soc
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
from cellsmith.signals.reference import NO_ANCHOR, SocRules, anchor_log
from cellsmith.signals.stretch import MAX_COUNT_ERROR, Stretch
from cellsmith.voltage.aged import aged_v, checked_steps_ahead, tracked_v


class Manifest(LogManifest):
    built_in = ("model", "tracking", "power")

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

    Voltages anchor the SOC as they do a test log's in training. Only tracking uses any other.
    """
    bundle, path, engine, _, mode = request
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
    with open_engine(bundle, engine) as run:
        rows["soc"], stretches = _anchored_soc(request, rows, run, health)
        inputs = with_possible_soc(rows, spec)
        voltage_v = run(inputs)[:, 0]
    first, warnings = stretches[0], _anchor_warnings(stretches)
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
    outputs = {"predicted_voltage_v": voltage_v.astype(float)}
    if mode.band:
        soc, temperature_c = inputs["soc"].to_numpy(), inputs["temperature_c"].to_numpy()
        dynamic_v = voltage_v - spec.open_circuit_v(soc)
        half_v = bundle.manifest.band.half_width_v(dynamic_v, temperature_c, soc)
        half_v *= spec.band_factor(inputs)
        outputs |= {"lower_voltage_v": voltage_v - half_v, "upper_voltage_v": voltage_v + half_v}
        if health != AS_TRAINED:
            warnings.append("the band was calibrated on the cell as trained, not on an aged one")
    table = rows[["time_s"]].assign(**outputs, soc=inputs["soc"], **as_logged(rows))
    table["status"] = spec.out_of_range(inputs).astype(int)
    warnings += range_warnings(rows, spec)
    return Prediction(table, first.start_soc, tuple(warnings), inputs, first.anchor)


def _anchored_soc(
    request: Request, rows: pd.DataFrame, run: Callable[..., FloatArray], health: Health
) -> tuple[FloatArray, list[Stretch]]:
    manifest, spec = request.bundle.manifest, request.bundle.manifest.model

    def trial_v(trial: pd.DataFrame) -> FloatArray:
        # The model is flat beyond its trained SOC, where the OCV curve still tells starts apart.
        soc = trial["soc"].to_numpy()
        beyond_v = spec.ocv(soc) - spec.open_circuit_v(soc)
        return spec.aged_v(trial, run(with_possible_soc(trial, spec))[:, 0], health) + beyond_v

    stated = {} if request.initial_soc is None else {"*": request.initial_soc}
    rules = SocRules(health.capacity * spec.capacity_ah, spec.period_s, start_soc=stated)
    limit_v = manifest.charge_limit_v or spec.highest_v  # Release 0.1.0 stored no limit.
    soc, stretches = anchor_log(rows, rules, limit_v, trial_v, spec.ranges["soc"][0])
    if math.isnan(stretches[0].start_soc):
        raise InputError(
            f"{request.path}: it has no voltage to tell the first SOC by. Give --initial-soc."
        )
    return soc, stretches


def _anchor_warnings(stretches: list[Stretch]) -> list[str]:
    warnings, first = [], stretches[0]
    if first.anchor == "setting" and first.charges:
        counted_soc = 1.0 - first.charges[0].end_rise
        if abs(counted_soc - first.start_soc) > MAX_COUNT_ERROR:
            warnings.append(
                f"its first full charge puts the first SOC at {counted_soc:.2f}; --initial-soc "
                "holds until that charge ends"
            )
    anchors = {stretch.anchor for stretch in stretches[1:]}
    if NO_ANCHOR in anchors:
        warnings.append("the charge across a gap is unknown, and is taken to be none")
    if anchors - {NO_ANCHOR}:
        warnings.append("the charge across a gap is unknown, so the SOC is anchored anew after it")
    return warnings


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
