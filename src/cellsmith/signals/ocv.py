"""Open-circuit voltage against SOC.

One regression serves every kind of data: `V = OCV(SOC) + a rough circuit`. Rows from rests and
slow tests weigh most, so they set the curve wherever they exist. Elsewhere ordinary cycles set
it, with the circuit taking out the drop that their load causes.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import linalg, sparse

from cellsmith.common.arrays import FloatArray
from cellsmith.common.errors import InputError
from cellsmith.common.records import Record
from cellsmith.partitions.tables import Tables, select
from cellsmith.partitions.workers import per_log
from cellsmith.signals.features import Feature, feature_table
from cellsmith.signals.tables import (
    Grid,
    fit_robustly,
    interpolation_matrix,
    roughness,
    scaled_tables,
    temperature_knots,
)

# Any wider apart, a relaxation between two of them is misjudged, and so is the OCV under load.
TIME_CONSTANTS_S = (4.0, 12.0, 35.0, 100.0, 300.0, 1000.0)
LOADS = [Feature("current_a", False, seconds) for seconds in (None, *TIME_CONSTANTS_S)]
QUIET_C_RATE = 0.06
QUIET_WEIGHT = 2.0
CURVE_STIFFNESS = 1e-4
MAX_ROWS = 60_000
NEEDED = ("current_a", "temperature_c", "voltage_v", "soc", "segment", "fit_to")


class OcvCurve(Record):
    """Open-circuit voltage (OCV) against SOC, interpolated linearly and held beyond its ends."""

    soc: tuple[float, ...]
    voltage_v: tuple[float, ...]

    @classmethod
    def in_float32(cls, soc: FloatArray, voltage_v: FloatArray) -> "OcvCurve":
        """With the shortest numbers that a device reads as the same."""
        return cls(soc=_as_float32(soc), voltage_v=_as_float32(voltage_v))

    def __call__(self, soc: FloatArray) -> FloatArray:
        return np.interp(soc, self.soc, self.voltage_v)


@dataclass(frozen=True)
class OcvFit:
    curve: OcvCurve
    quiet_share: float  # Of the curve's points with any data, those that rests or slow tests reach.
    grid: Grid
    resistances: FloatArray
    period_s: float

    def predict(self, rows: pd.DataFrame) -> FloatArray:
        """The terminal voltage by the rough circuit, good enough to find a log's first SOC."""
        soc = rows["soc"].to_numpy()
        loads = feature_table(rows, LOADS, {}, self.period_s)
        return self.curve(soc) + self.drops_v(soc, rows["temperature_c"].to_numpy(), loads).sum(1)

    def drops_v(self, soc: FloatArray, temperature_c: FloatArray, loads: FloatArray) -> FloatArray:
        """What each of `LOADS` adds to the OCV, a column each."""
        tables = self.resistances.reshape(len(LOADS), -1).T
        return (self.grid.matrix(soc, temperature_c) @ tables) * loads


def fit_ocv(
    logs: Iterable[pd.DataFrame], capacity_ah: float, period_s: float, points: int, stride: int = 1
) -> OcvFit:
    """Fit a rising curve to logs that have a `soc` column, keeping one row in `stride` of each."""
    rows = pd.concat([_usable_rows(log, period_s, stride) for log in logs])
    return _fit_rows(rows, capacity_ah, period_s, points)


def fit_ocv_by_log(logs: Tables, capacity_ah: float, period_s: float, points: int) -> OcvFit:
    """Fit the curve as `fit_ocv` does, but one log at a time, so that they may be of any size."""
    stride = sum(per_log(_usable_count, select(logs, columns=["fit_to"])).values()) // MAX_ROWS + 1
    parts = per_log(_usable_rows, select(logs, columns=NEEDED), period_s, stride)
    return _fit_rows(pd.concat(parts.values()), capacity_ah, period_s, points)


def _fit_rows(rows: pd.DataFrame, capacity_ah: float, period_s: float, points: int) -> OcvFit:
    if len(rows) < points or np.ptp(rows["soc"]) < 0.02:
        raise InputError(
            "The training logs move the SOC by less than 2 %, or hold too few samples, so no OCV "
            "curve can be fitted. Add a log with a real discharge, and check the capacity."
        )
    rows = rows.iloc[:: len(rows) // MAX_ROWS + 1]
    soc, temperature_c = rows["soc"].to_numpy(), rows["temperature_c"].to_numpy()
    c_rates = rows[[load.name for load in LOADS]].to_numpy(float) / capacity_ah
    quiet = np.abs(c_rates).max(axis=1) < QUIET_C_RATE

    knots = _knots(min(soc.min(), 0.0), max(soc.max(), 1.0), points)
    grid = Grid(np.linspace(soc.min(), soc.max(), 8), temperature_knots(temperature_c, 6))
    on_curve = interpolation_matrix(soc, knots)
    design = sparse.hstack(
        [on_curve, scaled_tables(grid.matrix(soc, temperature_c), c_rates)], format="csr"
    )
    penalty = linalg.block_diag(
        CURVE_STIFFNESS * roughness(points, 2),
        *[1e-5 * grid.roughness() + 1e-8 * np.eye(grid.size)] * len(LOADS),
    )
    # The curve is the running sum of steps that may not be negative, so it never falls.
    basis = linalg.block_diag(np.tri(points), np.eye(design.shape[1] - points))
    weights = np.where(quiet, QUIET_WEIGHT, 1.0)
    solution = fit_robustly(
        design, rows["voltage_v"].to_numpy(), weights, penalty, np.ones(len(basis), bool), basis
    )
    curve = OcvCurve.in_float32(knots, solution[:points])
    quiet_share = np.count_nonzero(on_curve.T @ quiet) / np.count_nonzero(on_curve.sum(axis=0))
    return OcvFit(curve, float(quiet_share), grid, solution[points:] / capacity_ah, period_s)


def _usable_count(log: pd.DataFrame) -> int:
    return int(log["fit_to"].sum())


def _usable_rows(log: pd.DataFrame, period_s: float, stride: int) -> pd.DataFrame:
    kept = np.flatnonzero(log["fit_to"])[stride // 2 :: stride]
    loads = feature_table(log, LOADS, {}, period_s)[kept]
    columns = {name: log[name].to_numpy()[kept] for name in ("soc", "temperature_c", "voltage_v")}
    return pd.DataFrame(columns | {one.name: v for one, v in zip(LOADS, loads.T, strict=True)})


def _knots(low: float, high: float, points: int) -> FloatArray:
    """Knots that lie closer together at both ends, where every chemistry's curve bends."""
    even = np.linspace(0.0, 1.0, points)
    return low + (high - low) * (0.3 * even + 0.7 * (1 - np.cos(np.pi * even)) / 2)


def _as_float32(values: FloatArray) -> tuple[float, ...]:
    return tuple(float(str(value)) for value in values.astype(np.float32))
