"""Each cell's difference from the mean cell: the delta filters of Plett's bar-delta method.

    ΔSOC rises by Δrate · (the mean's change of SOC) + the cell's bleed beyond the mean's
    voltage − mean voltage = OCV(SOC + ΔSOC) − OCV(SOC) + ((1 + Δresistance) · warmth − 1) · drop
                             + Δbias

The drop is the measured mean voltage less the mean cell's OCV, so no cell runs the net. `Δrate` is
how much faster the cell's SOC moves, which gives its capacity. `warmth` scales the resistance to
the cell's own temperature. `Δbias` is its channel's error, which on a flat curve would otherwise be
read as a sure difference of SOC. The cells take turns at the measurement update.
The C is `deltas.c.j2`.
"""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from cellsmith.bms.flags import any_of
from cellsmith.bms.readings import UNCHANGED, Channels
from cellsmith.bms.spec import Flag, PackConfig
from cellsmith.bms.view import Cell, MeanCell, PackView, Period
from cellsmith.cell.constants import Constants
from cellsmith.cell.model import VoltageModel
from cellsmith.cell.state import StateField
from cellsmith.cell.stepping import OcvTable, StateMatrix, Updates
from cellsmith.common.arrays import SECONDS_PER_HOUR
from cellsmith.learning.graph import Value, join, where
from cellsmith.learning.kalman import Triangle
from cellsmith.logs.units import SECONDS_PER_DAY

STATES = ("DELTA_SOC", "DELTA_RATE", "DELTA_RESISTANCE", "DELTA_BIAS")
SOC, RATE, RESISTANCE, BIAS = range(len(STATES))
TRIANGLE = Triangle(len(STATES))
LARGEST = (1.0, 0.5, 0.8, 0.05)  # How far below the mean each may lie. Above, it is `UPPER_FACTOR`.
UPPER_FACTOR = 4.0

FIRST_STDS = (0.05, 0.04, 0.2)  # Of the first three. The last is the channel's stated error.
SOC_DRIFT_PER_ROOT_DAY = 0.002
# Over this much throughput, in shares of the capacity, what is known of a cell's health fades.
FORGETTING_SOC = 1000.0
# Doubt is added in lumps, since one period's is below a float's last digit.
LUMP_SOC = 0.25
# What one reading may be off by: a fixed part, a share of the drop, and a shift of the OCV curve.
NOISE_V, NOISE_SHARE, NOISE_SOC = 0.0015, 0.03, 0.003
NOISE_TAU_S = 120.0  # Readings within this time err alike, so together they count as one.
TURNS = 5  # So little is lost if each cell is corrected in only one of this many periods.
SURPRISE_STDS = 3.0  # A larger innovation moves the estimates less, and widens the SOC's band,
SURPRISE_PER_V2_S = 0.002  # by this much variance.
FLOOR_SOC = 0.002  # Of the reported standard deviation.
LEAST_HEADROOM_V = 0.05
# Cells this close count as balanced. To chase less would bleed every cell in turn.
BALANCED_SOC = 0.005
USUAL_PER_C = 0.02  # The share by which resistance falls as a cell warms, if the logs cannot tell.
TELLING_SPAN_C = 10.0

FIELDS = [
    StateField("last_soc", "The mean cell's."),
    StateField("unaged_soc", "The throughput that the cells' doubt has yet to follow."),
    StateField("delta_turn", "The first of the cells that are corrected next.", type="uint32_t"),
]


class Evidence(NamedTuple):
    """What each cell's reading has shown, for the alarms."""

    has_reading: Value  # 1, or else 0.
    innovation_v: Value  # It is 0 for a cell with no reading.
    variance: Value  # What the innovation's should be, leaving covariances aside.
    linear_v: Value  # The innovation, plus the Jacobian times the estimates.
    slope: Value  # These two are the Jacobian's entries for ΔSOC and Δresistance.
    by_resistance: Value
    noise: Value  # The variance of one reading.


class Deltas(NamedTuple):
    """What a step has found, with a column for each cell."""

    cells: Cell
    bleed_ah: Value  # Of one trained cell.
    evidence: Evidence


def cell_fields(cells: int) -> list[StateField]:
    """Each holds one number for every cell before the next."""
    return [
        StateField("deltas", count=len(STATES) * cells),
        StateField("delta_covariance", count=TRIANGLE.size * cells),
    ]


def constants(model: VoltageModel) -> Constants:
    return {
        "delta_variances": np.square(FIRST_STDS),
        "delta_drift_per_s": SOC_DRIFT_PER_ROOT_DAY**2 / SECONDS_PER_DAY,
        "resistance_per_c": resistance_per_c(model),
    }


def resistance_per_c(model: VoltageModel) -> float:
    """The share by which the model's resistance over ten periods falls with each degree."""
    spec = model.spec
    span_c = spec.ranges["temperature_c"] if "temperature_c" in spec.inputs else (0.0, 0.0)
    if np.ptp(span_c) < TELLING_SPAN_C:
        return USUAL_PER_C
    ends_c, drops_v = np.interp((0.3, 0.9), (0, 1), span_c), []
    for temperature_c in ends_c:
        pulse = {"current_a": [0.0] + [-spec.capacity_ah / 2] * 10, "soc": 0.5, "segment": 0}
        voltage_v = model.predict(pd.DataFrame({**pulse, "temperature_c": temperature_c}))
        drops_v.append(max(voltage_v[0] - voltage_v[-1], 1e-6))
    return float(f"{max(math.log(drops_v[0] / drops_v[1]) / np.ptp(ends_c), 0.0):.2g}")


def step_deltas(
    model: VoltageModel,
    config: PackConfig,
    period: Period,
    channels: Channels,
    mean: MeanCell,
    state: StateMatrix,
    mirrored: Value | float = 0.0,
) -> tuple[PackView, Deltas, Updates]:
    """`mirrored` is 1 for a cell whose wire the alarms have found loose, so that it is not read."""
    k, ocv, at = constants(model), OcvTable(model.spec.ocv), TRIANGLE.at
    spread = 1.0 - 1.0 / config.cells  # A lone cell is its own mean.
    first = spread * np.r_[k["delta_variances"], config.voltage_std_v**2]
    x = state["deltas"].split([config.cells] * len(STATES))
    p = state["delta_covariance"].split([config.cells] * TRIANGLE.size)

    # The time update. The mean's corrections count too, since unseen charge passed every cell.
    moved = where(state.started, mean.soc - state["last_soc"], 0.0)
    unaged = state["unaged_soc"] + abs(moved)
    ages = unaged >= LUMP_SOC
    forgotten = where(state.started, where(ages, unaged / FORGETTING_SOC, 0.0), 1.0)
    for one in (RATE, RESISTANCE, BIAS):
        p[at[one, one]] += forgotten * (first[one] - p[at[one, one]]).relu()
    bleed_a = channels.balancing_a - period.balancing_a
    soc_per_a = period.dt_s / (SECONDS_PER_HOUR * model.spec.capacity_ah * mean.capacity_ratio)
    x[SOC] += x[RATE] * moved + bleed_a * soc_per_a * (1.0 + x[RATE])
    drift = spread * np.asarray(k["delta_drift_per_s"]) * (period.dt_s + period.off_s)
    p[at[SOC, SOC]] += moved * (2.0 * p[at[SOC, RATE]] + moved * p[at[RATE, RATE]])
    p[at[SOC, SOC]] += where(state.started, drift, first[SOC])
    for other in (RATE, RESISTANCE, BIAS):
        p[at[SOC, other]] += moved * p[at[RATE, other]]

    # The measurement update.
    mean_ocv_v, _ = ocv.with_slope(mean.soc)
    rest_v, slope = ocv.with_slope(mean.soc + x[SOC])
    rest_v += x[BIAS] - mean_ocv_v
    cooler = (k["resistance_per_c"] * (period.temperature_c - channels.temperature_c)).clip(-1, 1)
    warmth = 1.0 + cooler * (1.0 + 0.5 * cooler)
    resistance = (1.0 + x[RESISTANCE]) * warmth
    drop_v = where(period.voltage_v > 0.0, (period.voltage_v - ocv.middle_v) - mean_ocv_v, 0.0)
    bleed_v = bleed_a * mean.ohm * mean.resistance_ratio
    expected_v = rest_v + (resistance - 1.0) * drop_v + bleed_v
    uncounted = any_of(mean.flags, Flag.CURRENT_SENSOR)
    believed = where(uncounted, 0.0, where(channels.reading <= UNCHANGED, 1.0, 0.0))
    innovation_v = believed * ((channels.voltage_v - period.voltage_v) - expected_v)
    jacobian = {SOC: slope, RESISTANCE: warmth * drop_v, BIAS: 1.0}
    p_ht = [sum(p[at[row, i]] * h for i, h in jacobian.items()) for row in range(len(STATES))]
    h_p_ht = sum(p_ht[i] * h for i, h in jacobian.items())
    noise = NOISE_V**2 + np.square(NOISE_SHARE) * drop_v * drop_v + bleed_v * bleed_v
    noise += np.square(NOISE_SOC) * slope * slope
    doubt = noise + slope * slope * p[at[SOC, SOC]]
    doubt += _squared(jacobian[RESISTANCE]) * p[at[RESISTANCE, RESISTANCE]]
    linear_v = innovation_v + sum(x[i] * h for i, h in jacobian.items())
    evidence = Evidence(believed, innovation_v, doubt, linear_v, slope, warmth * drop_v, noise)
    # The cells take turns, but in the first period and in a long one.
    in_turns, turn = state.started & (period.dt_s <= 1.5 * model.spec.period_s), state["delta_turn"]
    due = where(in_turns, where(turn == np.arange(config.cells) % TURNS, 1.0, 0.0), 1.0)
    due, span_s = due * (1.0 - mirrored), where(in_turns, TURNS, 1.0) * period.dt_s
    believed, innovation_v = believed * due, innovation_v * due
    usual = np.maximum(h_p_ht, 0.0) + noise
    surprise = (innovation_v * innovation_v - SURPRISE_STDS**2 * usual).relu()
    variance = usual + noise * (NOISE_TAU_S / span_s - 1.0).relu() + surprise
    gains = [one * (believed / variance) for one in p_ht]
    for row, largest in enumerate(LARGEST):
        x[row] = (x[row] + gains[row] * innovation_v).clip(-largest, UPPER_FACTOR * largest)
    for place, (i, j) in enumerate(zip(TRIANGLE.rows, TRIANGLE.columns, strict=True)):
        p[place] -= gains[i] * p_ht[j]
    p[at[SOC, SOC]] += SURPRISE_PER_V2_S * surprise * span_s

    soc, per_rate = mean.soc + x[SOC], 1.0 / (1.0 + x[RATE])
    capacity_ratio, own_resistance = mean.capacity_ratio * per_rate, 1.0 + x[RESISTANCE]
    cells = Cell(
        soc,
        mean.soc_variance + p[at[SOC, SOC]] + spread * FLOOR_SOC**2,
        capacity_ratio,
        _squared(per_rate)
        * (mean.capacity_variance + _squared(capacity_ratio) * p[at[RATE, RATE]]),
        mean.resistance_ratio * own_resistance,
        _squared(own_resistance) * mean.resistance_variance
        + _squared(mean.resistance_ratio) * p[at[RESISTANCE, RESISTANCE]],
    )
    # At a voltage limit the drop is the headroom, however long the current is held.
    ocv_v, left, room = mean_ocv_v + ocv.middle_v, soc * per_rate, (1.0 - soc) * per_rate
    down_v = (ocv_v - config.min_v).at_least(LEAST_HEADROOM_V) + rest_v
    up_v = (config.max_v - ocv_v).at_least(LEAST_HEADROOM_V) - rest_v
    orders = (left, room, down_v / resistance, up_v / resistance)
    view = PackView(config, period, mean, *(Cell(*_of_least(one, *cells)) for one in orders))

    # Every cell is to come to full with the one that has most room. Only what is sure is advised.
    room_variance = variance_at_full(p, soc)
    most_room, its_variance = _of_least(-room, room, room_variance)
    sure = most_room - room - BALANCED_SOC - np.sqrt((room_variance + its_variance).relu())
    bleed_ah = sure.relu() * mean.capacity_ratio * model.spec.capacity_ah
    updates: Updates = {
        "difference_v": where(channels.reading <= UNCHANGED, channels.difference_v, expected_v),
        "deltas": join(*x),
        "delta_covariance": join(*p),
        "last_soc": mean.soc,
        "delta_turn": where(turn >= TURNS - 1, 0.0, turn + 1.0),
        "unaged_soc": where(ages, 0.0, unaged),
    }
    return view, Deltas(cells, bleed_ah, evidence), updates


def variance_at_full(p: list[Value], soc: Value) -> Value:
    """Of ΔSOC once the cell is charged. `p` may have further states after those of `STATES`."""
    at, depth = TRIANGLE.at, 1.0 - soc
    return p[at[SOC, SOC]] + depth * (2.0 * p[at[SOC, RATE]] + depth * p[at[RATE, RATE]])


def _squared(value: Value) -> Value:
    return value * value


def _of_least(order: Value, *values: Value) -> list[Value]:
    """Each of the values, for the first cell that is least in `order`."""
    numbers = np.arange(order.width)
    first = where(order <= order.row_min(), numbers, order.width).row_min()
    return [where(first == numbers, one, 0.0).row_sum() for one in values]
