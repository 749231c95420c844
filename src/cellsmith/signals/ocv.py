"""Open-circuit voltage against SOC.

One regression serves every kind of data: `V = OCV(SOC) + a rough circuit`. Rows from rests and
slow tests weigh most, so they set the curve wherever they exist. Elsewhere ordinary cycles set
it, with the circuit taking out the drop that their load causes.
A curve that the user gives takes its place, and the logs only continue it beyond its ends.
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
BEYOND_SOC = (-0.04, 0.03)  # The surface runs ahead of the bulk, so a curve must reach further.
TAIL_STEP_SOC, MOST_TAIL_POINTS = 0.015, 12  # Of what continues a given curve, at each end.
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

    def mirrored_v(self, soc: FloatArray) -> FloatArray:
        """The curve, which beyond an end is its own mirror image."""
        within = soc.clip(self.soc[0], self.soc[-1])
        return 2 * self(within) - self(2 * within - soc)

    def thinned(self, points: int) -> "OcvCurve":
        """At most so many of its points: the ends, and then always the one that is missed most."""
        soc, voltage_v = np.array(self.soc), np.array(self.voltage_v)
        kept = np.isin(soc, soc[[0, -1]]) | (len(soc) <= points)
        while kept.sum() < min(points, len(soc)):
            missed_v = np.abs(np.interp(soc, soc[kept], voltage_v[kept]) - voltage_v)
            kept[np.where(kept, -1.0, missed_v).argmax()] = True
        return OcvCurve.in_float32(soc[kept], voltage_v[kept])

    def continued_by(self, other: "OcvCurve") -> "OcvCurve":
        """With points added in the other's shape, out to `BEYOND_SOC` past the other's ends."""
        tails = []
        for end, side in ((0, -1), (-1, 1)):
            gap = max(side * (other.soc[end] + BEYOND_SOC[end] - self.soc[end]), 0.0)
            soc = self.soc[end] + side * np.linspace(0, gap, round(gap / TAIL_STEP_SOC) + 1)
            shape_v = other.mirrored_v(soc)
            voltage_v = self.voltage_v[end] + shape_v - shape_v[0]
            tail = OcvCurve.in_float32(soc[::side], voltage_v[::side]).thinned(MOST_TAIL_POINTS + 1)
            tails.append(np.delete(np.c_[tail.soc, tail.voltage_v], -1 - end, axis=0))
        return OcvCurve.in_float32(*np.r_[tails[0], np.c_[self.soc, self.voltage_v], tails[1]].T)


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
    logs: Iterable[pd.DataFrame],
    capacity_ah: float,
    period_s: float,
    points: int,
    stride: int = 1,
    given: OcvCurve | None = None,
) -> OcvFit:
    """Fit a rising curve to logs that have a `soc` column, keeping one row in `stride` of each.

    With a curve `given`, the rough circuit is fitted around that one.
    """
    rows = pd.concat([_usable_rows(log, period_s, stride) for log in logs])
    return _fit_rows(rows, capacity_ah, period_s, points, given)


def fit_ocv_by_log(logs: Tables, capacity_ah: float, period_s: float, points: int) -> OcvFit:
    """Fit the curve as `fit_ocv` does, but one log at a time, so that they may be of any size."""
    stride = sum(per_log(_usable_count, select(logs, columns=["fit_to"])).values()) // MAX_ROWS + 1
    parts = per_log(_usable_rows, select(logs, columns=NEEDED), period_s, stride)
    return _fit_rows(pd.concat(parts.values()), capacity_ah, period_s, points)


def _fit_rows(
    rows: pd.DataFrame,
    capacity_ah: float,
    period_s: float,
    points: int,
    given: OcvCurve | None = None,
) -> OcvFit:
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
    weights, voltage_v = np.where(quiet, QUIET_WEIGHT, 1.0), rows["voltage_v"].to_numpy()
    non_negative = np.ones(len(basis), bool)
    solution = fit_robustly(design, voltage_v, weights, penalty, non_negative, basis)
    curve, tables = OcvCurve.in_float32(knots, solution[:points]), slice(points, None)
    if given:
        curve = given.continued_by(curve)
        drop_v, stiffness = voltage_v - curve(soc), penalty[tables, tables]
        solution[tables] = fit_robustly(
            design[:, tables], drop_v, weights, stiffness, non_negative[tables]
        )
    quiet_share = np.count_nonzero(on_curve.T @ quiet) / np.count_nonzero(on_curve.sum(axis=0))
    return OcvFit(curve, float(quiet_share), grid, solution[tables] / capacity_ah, period_s)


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
