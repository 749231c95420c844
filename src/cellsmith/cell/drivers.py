"""The drivers of the C that is stepped through a log, and their records. None needs PyTorch."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cellsmith.cell.health import AS_TRAINED, Health
from cellsmith.cell.spec import InputSpec
from cellsmith.cell.tracker import measured_v
from cellsmith.common.arrays import MILLIVOLTS_PER_VOLT, FloatArray
from cellsmith.embedded.exportable import STATUS, Driver, Output, Status
from cellsmith.embedded.names import tracking_stem

# `given` is the SOC for a voltage model, and the voltage for an SOC estimator.
STEP_INPUTS = ("starts", "dt_s", "current_a", "temperature_c", "given")
VOLTAGE = Output("voltage_v", "mV", MILLIVOLTS_PER_VOLT)
# The C function that gives each output after the first.
READERS = {"soc_std": "soc_std", "current_offset_a": "offset_a", "sensor_fault": "sensor_fault"}


def step_driver(
    name: str,
    outputs: Sequence[Output] = (VOLTAGE,),
    hint: float | None = None,
    health: Health | None = None,
) -> Driver:
    """Steps one cell. `hint` is the SOC that an estimator starts each segment at."""
    readers = [READERS[one.name] for one in outputs[1:]]
    values = {"readers": readers, "hint": hint, "health": health, "pack_cells": 0, "held_cells": 0}
    return Driver(
        "cell/templates/drivers/step", name, (name,), STEP_INPUTS, (*outputs, STATUS), values
    )


def with_pack(driver: Driver, cells: int) -> Driver:
    """The step driver, which then also gives each record to `step_pack` for so many cells."""
    *own, status = driver.outputs
    pack = (*[replace(own[0], name="pack")] * cells, Output("pack_status"))
    values = {**driver.values, "pack_cells": cells}
    return replace(driver, outputs=(*own, *pack, status), values=values)


def with_held(driver: Driver, cells: int) -> Driver:
    """The step driver, which then also gives each record to `step_held` for so many cells."""
    *own, status = driver.outputs
    held = (*[replace(own[0], name="held")] * cells, Output("held_status"))
    values = {**driver.values, "held_cells": cells}
    return replace(driver, outputs=(*own, *held, status), values=values)


def replay_records(spec: InputSpec, rows: pd.DataFrame) -> FloatArray:
    """A record of `STEP_INPUTS` for each row. The cell starts afresh with each segment."""
    starts = np.r_[True, np.diff(rows["segment"]) != 0]
    dt_s = np.full(len(rows), spec.period_s)
    return np.column_stack([starts, dt_s, spec.input_table(rows)]).astype(np.float32)


def step_statuses(spec: InputSpec, rows: pd.DataFrame) -> FloatArray:
    """The status that a step gives for each row of possible readings. A missing one is flagged."""
    return np.where(spec.out_of_range(rows), Status.OUT_OF_RANGE, Status.OK).astype(float)


def tracker_driver(
    name: str, output: Output = VOLTAGE, health: Health = AS_TRAINED, most_steps: int = 0
) -> Driver:
    """Tracks one cell, and can look ahead by up to `most_steps`."""
    inputs = (*STEP_INPUTS, "voltage_v", "steps", "asks")
    values = {"health": health, "most_steps": most_steps}
    return Driver(
        "cell/templates/drivers/tracker",
        name,
        (name, tracking_stem(name)),
        inputs,
        (output, STATUS),
        values,
    )


def tracker_records(
    spec: InputSpec, rows: pd.DataFrame, steps: int = 0, ends: ArrayLike = 0
) -> FloatArray:
    """With `steps`, only the rows `ends` are answered, each from a plan of that many rows."""
    plans = np.zeros((len(rows), 2), np.float32)
    plans[:, 0], plans[np.asarray(ends), 1] = steps, 1
    return np.column_stack([replay_records(spec, rows), measured_v(rows), plans])
