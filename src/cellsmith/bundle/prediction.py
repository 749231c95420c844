"""From a bundle and a raw log to predicted voltages."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from cellsmith.bundle.ageing import aged_v, checked_steps_ahead, tracked_v
from cellsmith.bundle.engines import Engine, open_engine
from cellsmith.bundle.inputs import (
    check_initial_soc,
    range_warnings,
    read_rows,
    refuse_impossible,
    with_possible_soc,
)
from cellsmith.bundle.storage import Bundle
from cellsmith.common.arrays import FloatArray
from cellsmith.common.errors import InputError
from cellsmith.logs.options import ReadOptions
from cellsmith.logs.reading import Source
from cellsmith.models.health import AS_TRAINED, Health
from cellsmith.models.spec import ModelSpec
from cellsmith.models.tracking import LARGEST_ERROR_V, measured_v
from cellsmith.signals.start_soc import Predictor, count_soc, fit_start_soc


@dataclass(frozen=True)
class Mode:
    health: Health = AS_TRAINED
    tracking: bool = False
    ahead_s: float | None = None  # From the last voltage that tracking sees. Default: one period.
    band: bool = False  # Adds `lower_voltage_v` and `upper_voltage_v`.

    def __post_init__(self) -> None:
        if self.ahead_s is not None and not self.tracking:
            raise InputError("--ahead-s is how far tracking looks ahead. Add --tracking.")
        if self.band and self.tracking:
            raise InputError("The band is calibrated without tracking. Drop --band or --tracking.")


OPEN_LOOP = Mode()


@dataclass(frozen=True)
class Prediction:
    table: pd.DataFrame  # `time_s` and what is predicted, a row for each model period.
    start_soc: float
    warnings: tuple[str, ...]
    inputs: pd.DataFrame  # The resampled rows that the model was given.


def predict_log(
    bundle: Bundle,
    path: Source,
    engine: Engine = "python",
    initial_soc: float | None = None,
    options: ReadOptions | None = None,
    temperature_c: float | None = None,
    mode: Mode = OPEN_LOOP,
) -> Prediction:
    """Without `initial_soc` the log's opening voltages give it. Only tracking uses any other.

    `temperature_c` is for a log that has no temperature of its own.
    """
    check_initial_soc(initial_soc)
    if mode.band and bundle.manifest.band is None:
        raise InputError(f"{bundle.folder}: it has no error band. Train it again, or drop --band.")
    steps = checked_steps_ahead(bundle, mode.ahead_s) if mode.tracking else 0
    spec, health = bundle.manifest.model, mode.health
    use_voltage = initial_soc is None or mode.tracking
    rows, warnings = read_rows(path, spec, options, temperature_c, use_voltage)
    refuse_impossible(rows, spec, str(path), [signal for signal in spec.inputs if signal != "soc"])
    if mode.tracking and np.isnan(measured_v(rows)).all():
        raise InputError(
            f"{path}: it has no voltage to track. Name its column with --column voltage=HEADER, "
            "or drop --tracking."
        )
    with open_engine(bundle, engine) as predict:
        start_soc = (
            _start_soc(rows, predict, spec, health, path) if initial_soc is None else initial_soc
        )
        rows["soc"] = count_soc(rows, start_soc, health.capacity * spec.capacity_ah)
        inputs = with_possible_soc(rows, spec)
        voltage_v = predict(inputs)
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
    table = pd.DataFrame({"time_s": rows["time_s"], "predicted_voltage_v": voltage_v.astype(float)})
    if mode.band:
        table = table.assign(**_band_edges(bundle, inputs, voltage_v))
        if health != AS_TRAINED:
            warnings.append("the band was calibrated on the cell as trained, not on an aged one")
    return Prediction(table, start_soc, (*warnings, *range_warnings(rows, spec)), inputs)


def _band_edges(bundle: Bundle, rows: pd.DataFrame, voltage_v: FloatArray) -> dict[str, FloatArray]:
    band, soc = bundle.manifest.band, rows["soc"].to_numpy()
    assert band is not None
    dynamic_v = voltage_v - bundle.manifest.model.open_circuit_v(soc)
    half_v = band.half_width_v(dynamic_v, rows["temperature_c"].to_numpy(), soc)
    return {"lower_voltage_v": voltage_v - half_v, "upper_voltage_v": voltage_v + half_v}


def _start_soc(
    rows: pd.DataFrame, predict: Predictor, spec: ModelSpec, health: Health, path: Source
) -> float:
    def predict_held(trial: pd.DataFrame) -> np.ndarray:
        return spec.aged_v(trial, predict(with_possible_soc(trial, spec)), health)

    start_soc = fit_start_soc(rows, predict_held, health.capacity * spec.capacity_ah)
    if math.isnan(start_soc):
        raise InputError(f"{path}: it has no voltage to tell the first SOC by. Give --initial-soc.")
    return start_soc
