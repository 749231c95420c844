"""Writes the estimator and the capacity table as C, and holds that C to the Python."""

from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from itertools import product

import numpy as np
import pandas as pd

from cellsmith import __version__
from cellsmith.ageing import features, small
from cellsmith.ageing.calls import Call
from cellsmith.ageing.capacity_table import ONE_CHAMBER_C, CapacityTable
from cellsmith.ageing.small import VIEWS, CapacityEstimator
from cellsmith.common.errors import CellsmithError
from cellsmith.embedded.host import PLAIN_C, HostProgram, Status
from cellsmith.embedded.rendering import render
from cellsmith.embedded.scratch import built_from
from cellsmith.embedded.toolchain import Compiler

NO_ESTIMATE = 5
TOLERANCE = 5e-4  # Of the interval's upper end: 1 mAh for a cell of 2 Ah.
ANSWERS = ["capacity_ah", "capacity_low_ah", "capacity_high_ah"]
EDGES_BYTES = 4 * len(features.EDGES_S)
_REMEDY = "No bundle was written. Try another compiler in CC, and report this."


def constant_bytes(estimator: CapacityEstimator, table: CapacityTable) -> int:
    models = sum(model.constant_bytes for model in estimator.models.values())
    return models + table.constant_bytes + EDGES_BYTES


def c_files(
    estimator: CapacityEstimator, table: CapacityTable, cutoff_v: float, name: str
) -> dict[str, bytes]:
    values = {
        "version": __version__,
        "constant_bytes": constant_bytes(estimator, table),
        "cutoff_v": cutoff_v,
        "coverage": small.COVERAGE,
        "models": {view: model.arrays() for view, model in estimator.models.items()},
        "inputs": VIEWS["with_charge"],
        "slopes": features.SLOPES.values(),
        "edges_s": features.EDGES_S,
        "longest_interval_s": features.LONGEST_INTERVAL_S,
        "least_current_a": features.LEAST_CURRENT_A,
        "least_fall_v": features.LEAST_FALL_V,
        "window_v": estimator.window_v,
        "window_uses": features.CHARGE_LASTS_CYCLES,
        "like_current_share": small.LIKE_CURRENT_SHARE,
        "like_temperature_c": small.LIKE_TEMPERATURE_C,
        "most_unsteadiness": estimator.most_unsteadiness,
        "table": table,
        "table_margin_c": ONE_CHAMBER_C,
    }
    return {f"{name}.{end}": render(f"health/model.{end}", name, **values).encode() for end in "hc"}


def health_program(
    compiler: Compiler, files: Mapping[str, bytes], name: str, flags: Sequence[str] = PLAIN_C
) -> AbstractContextManager[HostProgram]:
    """It answers each row of `calls_of` with `ANSWERS` and a status."""
    return built_from(compiler, render("health/replay.c", name, call=Call), files, flags)


def check_c(
    program: HostProgram, calls: pd.DataFrame, expected: pd.DataFrame, table: CapacityTable
) -> float:
    """The largest difference, in Ah. The C gets raw samples, so its features are checked too."""
    answers = program.run(calls.to_numpy(), outputs=4)[calls["call"] == Call.ESTIMATE]
    unlikeness = expected["unlikeness"].to_numpy()
    statuses = np.select([np.isnan(unlikeness), unlikeness > 1], [NO_ESTIMATE, Status.OUT_OF_RANGE])
    on_the_edge = (answers[:, 3] <= Status.OUT_OF_RANGE) & (np.abs(unlikeness - 1.0005) < 0.0005)
    wanted_ah = expected[ANSWERS].fillna(0.0).to_numpy()
    apart_ah = np.abs(answers[:, :3] - wanted_ah)
    agree = (apart_ah <= TOLERANCE * wanted_ah[:, 2:]).all(axis=1)
    agree &= (answers[:, 3] == statuses) | on_the_edge
    if not agree.all():
        row = int(agree.argmin())
        raise CellsmithError(
            f"The C differs from the Python model: for discharge {row + 1} of all it gives "
            f"{answers[row]}, not {wanted_ah[row]} with status {statuses[row]}. {_REMEDY}"
        )
    return max(float(apart_ah.max()), _check_table(program, table))


def _check_table(program: HostProgram, table: CapacityTable) -> float:
    ages = np.linspace(0, 1.2137 * table.cycles[-1], 37)
    around_c = np.linspace(table.temperatures_c[0] - 10.013, table.temperatures_c[-1] + 10, 23)
    points = list(product(ages, around_c))
    answers = program.run(np.array([(Call.TABLE, age, 0, at_c, 0) for age, at_c in points]), 4)
    wanted_ah = np.array([table.capacity_ah(*point) for point in points])
    apart_ah = np.abs(answers[:, 0] - wanted_ah)
    outside = [not table.covers(*point) for point in points]
    if not (apart_ah <= TOLERANCE * wanted_ah).all() or (answers[:, 3] != outside).any():
        raise CellsmithError(f"The C's capacity table differs from the Python one. {_REMEDY}")
    return float(apart_ah.max())
