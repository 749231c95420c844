"""Fault alarms, from the delta filters' innovations. The C is `alarms.c.j2`.

A delta filter takes its cell to be sound: it has no leak, and its health changes over years. So
each watched cell has a second Kalman filter, which allows for both. It is linear about the delta
filter's estimate and takes one reading in `TURNS`, so the cells share its cost in turn:

    ΔSOC rises by Δrate · (the mean's change of SOC) + the counted bleed − leak · days
    linear_v = slope · ΔSOC + by_resistance · Δresistance + Δbias

Sensors and heat are judged in every period.
"""

from functools import reduce
from operator import add

import numpy as np

from cellsmith.bms import deltas, faults
from cellsmith.bms.deltas import BIAS, RATE, RESISTANCE, SOC, Evidence
from cellsmith.bms.faults import ALARM_SIZES, AlarmLimits, CellAlarm
from cellsmith.bms.flags import flag_if
from cellsmith.bms.readings import FROZEN, Channels
from cellsmith.bms.spec import Flag
from cellsmith.bms.view import PackView, Period
from cellsmith.cell.spec import ModelSpec
from cellsmith.cell.state import StateField
from cellsmith.cell.stepping import StateMatrix, Updates
from cellsmith.common.arrays import SECONDS_PER_HOUR
from cellsmith.learning.graph import Value, join, where
from cellsmith.learning.kalman import Triangle
from cellsmith.logs.units import SECONDS_PER_DAY

STATES = (*deltas.STATES, "DELTA_LEAK")
LEAK = len(deltas.STATES)
TRIANGLE = Triangle(len(STATES))
SLOW_KINDS = 4  # The first of `KINDS`, which the filter judges.
SELF_DISCHARGE, _, CAPACITY, IMBALANCE = range(SLOW_KINDS)
TURNS = 29  # A prime, so that a load that repeats is seen in all its phases.

FIRST_LEAK_STD = 0.015  # Of SOC a day.
LEAK_DRIFT_PER_ROOT_DAY = 0.3  # As a share of the limit.
# How far health may move while the mean cell's SOC moves by 1.
RATE_DRIFT, RESISTANCE_DRIFT = 0.003, 0.02
LARGEST = (1.0, 2.0, 4.0, 0.05, 10.0)  # Of each estimate, either way.
LONGEST_DAYS = 100.0  # Over a longer time a float would lose the covariance's digits.
NOISE_TAU_S = 300.0  # Readings within this time err alike.
MISREAD_SHARE = 0.1  # The model may be this far off about what sets a cell apart,
MISREAD_TAU_S = 900.0  # and about its SOC for this long.
# A surprise may be a leak that began so long ago, or a change of capacity so much SOC ago.
ONSET_DAYS, ONSET_SOC = 0.3, 0.3
LEAST_SLOPE_V, LEAST_DROP_V = 0.2, 0.03  # With less, a surprise says little of SOC or resistance.
DOUBTED_V = 0.003  # A reading that stands while the pack moves this far may be freezing.
BIAS_TAU_DAYS = 1.0

SURE_STDS, CLEAR_STDS = 3.0, 1.5
CLEAR_SHARE = 0.6  # Of its limit, below which an alarm clears.
MOST_GROWTH = 2.0  # Of a limit in an uneven pack, so that several faults cannot hide one another.
LASTING_S = 600.0  # How long a slow fault must have been sure, or surely gone.
LEAST_SHARE = 0.1  # Keeps the other cells' health above zero.

WIRE_V, WIRE_STDS = 0.03, 5.0  # The least jump that is taken for a loose wire.
ROUNDING = 0.001
EVENT_MEMORY_S = 3600.0  # A probe that has jumped is compared with its past for about this long.


def cell_fields(cells: int) -> list[StateField]:
    """Each holds one number for every cell before the next. The first three are the pack's."""
    counts = {"watch_estimates": len(STATES), "watch_covariance": TRIANGLE.size}
    counts |= {"sure_s": SLOW_KINDS, "raised": len(CellAlarm)}
    names = ("watched", "turn_soc", "turn_s", "bled_as", "unread_s", "sensor_doubt")
    counts |= dict.fromkeys((*names, "mirrored", "innovation_v", "recent_c", "was_hot"), 1)
    return [
        *(
            StateField("watch_turn"),
            StateField("known_probes"),
            StateField("squares", count=SLOW_KINDS),
        ),
        *(StateField(name, count=count * cells) for name, count in counts.items()),
    ]


def since_key_on(state: StateMatrix, name: str, period: Period) -> Value:
    """A field that is not saved at key-off."""
    return where(period.off_s > 0.0, 0.0, state[name])


def step_alarms(
    spec: ModelSpec, view: PackView, channels: Channels, evidence: Evidence, state: StateMatrix
) -> tuple[dict[str, Value], Value, Updates]:
    """Each cell's alarms and sizes, and the flag that they add to the pack's."""
    limits, period, cells = view.config.alarms, view.period, view.config.cells
    assert limits is not None
    *slow, sensor, thermal = state["raised"].split([cells] * len(CellAlarm))
    sensor, of_sensors = _judge_sensors(period, channels, evidence, sensor, state)
    thermal, of_heat = _judge_heat(limits, period, channels, thermal, state)

    # A long period takes several turns. A cell whose reading is in doubt waits for its next.
    passed = where(period.dt_s / spec.period_s >= np.arange(1, TURNS) + 0.5, 1.0, 0.0)
    turn, turns = since_key_on(state, "watch_turn", period), 1.0 + passed.row_sum()
    ahead = np.arange(cells) % TURNS - turn
    due = turns > where(ahead >= 0.0, ahead, ahead + TURNS)
    moved_v = abs(channels.voltage_v - period.voltage_v - channels.difference_v)
    trusted = evidence.has_reading * (1.0 - of_sensors["mirrored"]) * (1.0 - thermal)
    due = due & (trusted > 0.0) & (moved_v <= DOUBTED_V)
    ends_round = turn + turns >= TURNS

    span_s = state["turn_s"] + period.dt_s + period.off_s
    bled_as = state["bled_as"] + (channels.balancing_a - period.balancing_a) * period.dt_s
    bled_soc = bled_as / (SECONDS_PER_HOUR * spec.capacity_ah * view.mean.capacity_ratio)
    old_x = state["watch_estimates"].split([cells] * len(STATES))
    old_p = state["watch_covariance"].split([cells] * TRIANGLE.size)
    x, p = _predicted(limits, view, old_x, old_p, span_s, bled_soc, state)
    x, p = _corrected(x, p, evidence, span_s)
    x, p = (
        [where(due, *pair) for pair in zip(*both, strict=True)] for both in ((x, old_x), (p, old_p))
    )
    turn_soc = where(due, view.mean.soc, state["turn_soc"])

    # After wild readings rounding may leave a negative variance. The doubt then starts afresh.
    is_sound = reduce(np.minimum, (p[one] for one in TRIANGLE.at.diagonal())) >= 0.0

    sizes = _sizes(x, turn_soc)
    slow, sure_s = _judge_slow(limits, x, p, turn_soc, slow, due, span_s, period, state)
    raised = [*slow, sensor, thermal]
    alarms = reduce(add, (one * float(bit) for one, bit in zip(raised, CellAlarm, strict=True)))
    squares = join(*((one * one).row_sum() for one in sizes))
    updates: Updates = dict(of_sensors.items())
    updates |= of_heat | {
        "watch_turn": turn + turns - where(ends_round, TURNS, 0.0),
        "squares": where(ends_round, squares, since_key_on(state, "squares", period)),
        "watch_estimates": join(*x),
        "watch_covariance": join(*p),
        "sure_s": sure_s,
        "raised": join(*raised),
        "watched": where(due, where(is_sound, 1.0, 0.0), state["watched"]),
        "turn_soc": turn_soc,
        "turn_s": where(due, 0.0, span_s),
        "bled_as": where(due, 0.0, bled_as),
    }
    sizes += [of_sensors["unread_s"], channels.temperature_c]
    outputs = {"alarms": alarms, **dict(zip(ALARM_SIZES, sizes, strict=True))}
    return outputs, flag_if(alarms.row_sum() > 0.0, Flag.ALARM), updates


def _judge_sensors(
    period: Period, channels: Channels, evidence: Evidence, raised: Value, state: StateMatrix
) -> tuple[Value, dict[str, Value]]:
    """A loose wire takes from one cell's reading what it adds to its neighbour's, all at once."""
    off_v, cells = evidence.innovation_v, raised.width
    jump_v = off_v - since_key_on(state, "innovation_v", period)
    jumped = jump_v * jump_v > WIRE_V**2 + WIRE_STDS**2 * evidence.variance
    suspect = where(jumped, evidence.has_reading, since_key_on(state, "mirrored", period))
    # An end cell stands in for the neighbour that it lacks, and never mirrors itself.
    sides = (np.clip(np.arange(cells) + side, 0, cells - 1) for side in (-1, 1))
    left_v = np.minimum(*(abs(off_v + off_v.columns(side)) for side in sides))
    cancels = (faults.MIRROR_SHARE * abs(off_v) > left_v) & (abs(off_v) > CLEAR_SHARE * WIRE_V)
    mirrored = where(cancels, suspect, 0.0) * float(cells >= faults.FEWEST_CELLS)

    bad = where(channels.reading >= FROZEN, 1.0, mirrored) > 0.0
    share = np.minimum(period.dt_s / faults.BAD_S, 1.0 / faults.BAD_SAMPLES)
    doubt = (state["sensor_doubt"] + where(bad, share, -share)).clip(0.0, 1.0)
    raised = where(doubt > 1.0 - ROUNDING, 1.0, where(doubt > ROUNDING, raised, 0.0))
    return raised, {
        "unread_s": where(bad, state["unread_s"] + period.dt_s, 0.0),
        "sensor_doubt": doubt,
        "mirrored": mirrored,
        "innovation_v": off_v,
    }


def _judge_heat(
    limits: AlarmLimits, period: Period, channels: Channels, raised: Value, state: StateMatrix
) -> tuple[Value, Updates]:
    """One hot period is a glitch. A probe that is lost or comes back makes no rise."""
    now_c = channels.temperature_c
    same_probes = since_key_on(state, "known_probes", period) == channels.known_probes + 1.0
    rise_c = where(same_probes, now_c - state["recent_c"], 0.0)
    beyond_c = np.maximum(rise_c - limits.rise_c, now_c - limits.hottest_c)
    hot = where(rise_c > limits.rise_c + faults.WARMING_C_PER_S * period.dt_s, 1.0, 0.0)
    hot = where(now_c >= limits.hottest_c, 1.0, hot)
    stays = where(beyond_c > (CLEAR_SHARE - 1.0) * limits.rise_c, raised, 0.0)
    raised = stays.at_least(hot * since_key_on(state, "was_hot", period))
    memory_s = where(raised.at_least(hot) > 0.0, EVENT_MEMORY_S, faults.PROBE_MEMORY_S)
    return raised, {
        "recent_c": now_c - rise_c * (memory_s / (memory_s + period.dt_s)),
        "was_hot": hot,
        "known_probes": channels.known_probes + 1.0,  # So that 0 is a fresh start.
    }


def _predicted(
    limits: AlarmLimits,
    view: PackView,
    x: list[Value],
    p: list[Value],
    span_s: Value,
    bled_soc: Value,
    state: StateMatrix,
) -> tuple[list[Value], list[Value]]:
    """The time update, over all that has happened since the cell's last turn."""
    at, watched = TRIANGLE.at, state["watched"]
    x, p = list(x), [watched * one for one in p]
    moved, days = watched * (view.mean.soc - state["turn_soc"]), _days(span_s)
    first = np.square([*deltas.FIRST_STDS, view.config.voltage_std_v, FIRST_LEAK_STD])
    for one in (SOC, RATE, RESISTANCE, LEAK):
        p[at[one, one]] += (1.0 - watched) * first[one]
    faded = np.maximum(1.0 - watched, np.minimum(days / BIAS_TAU_DAYS, 1.0))
    p[at[BIAS, BIAS]] += faded * (first[BIAS] - p[at[BIAS, BIAS]]).relu()

    x[SOC] += x[RATE] * moved + bled_soc * (1.0 + x[RATE]) - x[LEAK] * days
    row = [p[at[SOC, i]] + moved * p[at[RATE, i]] - days * p[at[LEAK, i]] for i in range(len(x))]
    row[SOC] += moved * row[RATE] - days * row[LEAK]
    for other, value in enumerate(row):
        p[at[SOC, other]] = value
    drift = (LEAK_DRIFT_PER_ROOT_DAY * limits.leak_per_day) ** 2 * days
    p[at[SOC, SOC]] += drift * days * days / 3.0
    p[at[SOC, LEAK]] -= drift * days * 0.5
    p[at[LEAK, LEAK]] += drift
    p[at[RATE, RATE]] += RATE_DRIFT**2 * abs(moved)
    p[at[RESISTANCE, RESISTANCE]] += RESISTANCE_DRIFT**2 * abs(moved)
    return x, p


def _corrected(
    x: list[Value], p: list[Value], evidence: Evidence, span_s: Value
) -> tuple[list[Value], list[Value]]:
    """The measurement update. A surprise first widens each fault that could explain it."""
    p, at, slope, by_resistance = list(p), TRIANGLE.at, evidence.slope, evidence.by_resistance

    def projected() -> tuple[list[Value], Value]:
        p_ht = [
            p[at[i, SOC]] * slope + p[at[i, RESISTANCE]] * by_resistance + p[at[i, BIAS]]
            for i in range(len(x))
        ]
        return p_ht, (p_ht[SOC] * slope + p_ht[RESISTANCE] * by_resistance + p_ht[BIAS]).relu()

    innovation_v = evidence.linear_v - (x[SOC] * slope + x[RESISTANCE] * by_resistance + x[BIAS])
    share = np.minimum(span_s / NOISE_TAU_S, 1.0)
    offset_v, extra_v = x[SOC] * slope, x[RESISTANCE] * by_resistance
    noise = evidence.noise + MISREAD_SHARE**2 * extra_v * extra_v
    misread = MISREAD_SHARE**2 * offset_v * offset_v
    usual = projected()[1] + noise + misread
    surprise = share * (innovation_v * innovation_v - deltas.SURPRISE_STDS**2 * usual).clip(0, 1)
    of_soc = surprise / (slope * slope + LEAST_SLOPE_V**2)
    per_day = 1.0 / _days(span_s).at_least(ONSET_DAYS)
    p[at[SOC, SOC]] += of_soc
    p[at[SOC, LEAK]] -= of_soc * per_day
    p[at[LEAK, LEAK]] += of_soc * per_day * per_day
    p[at[RATE, RATE]] += of_soc / ONSET_SOC**2
    p[at[RESISTANCE, RESISTANCE]] += surprise / (by_resistance * by_resistance + LEAST_DROP_V**2)

    p_ht, h_p_ht = projected()
    variance = h_p_ht + noise / share + misread * (MISREAD_TAU_S / span_s).at_least(1.0)
    gains = [one / variance for one in p_ht]
    moved = (one + gain * innovation_v for one, gain in zip(x, gains, strict=True))
    entries = zip(p, TRIANGLE.rows, TRIANGLE.columns, strict=True)
    return (
        [one.clip(-most, most) for one, most in zip(moved, LARGEST, strict=True)],
        [one - gains[row] * p_ht[column] for one, row, column in entries],
    )


def _days(span_s: Value) -> Value:
    return np.minimum(span_s / SECONDS_PER_DAY, LONGEST_DAYS)


def _sizes(x: list[Value], soc: Value) -> list[Value]:
    """The slow kinds' sizes. The mean holds the cell itself, so it differs more from the others."""
    own = 1.0 / soc.width
    others = max(1.0 - own, LEAST_SHARE)
    return [
        x[LEAK] / others,
        x[RESISTANCE] / (others - own * x[RESISTANCE]).at_least(LEAST_SHARE),
        x[RATE] / (others * (1.0 + x[RATE])).at_least(LEAST_SHARE),
        (x[SOC] + (1.0 - soc) * x[RATE]) / others,
    ]


def _judge_slow(
    limits: AlarmLimits,
    x: list[Value],
    p: list[Value],
    soc: Value,
    raised: list[Value],
    due: Value,
    span_s: Value,
    period: Period,
    state: StateMatrix,
) -> tuple[list[Value], Value]:
    """Which of the slow kinds are raised, and how long each has been sure to change."""
    at, cells = TRIANGLE.at, soc.width
    variances = (
        p[at[LEAK, LEAK]],
        p[at[RESISTANCE, RESISTANCE]],
        p[at[RATE, RATE]],
        deltas.variance_at_full(p, soc),
    )
    least = (limits.leak_per_day, limits.resistance_share, limits.capacity_share)
    squares = since_key_on(state, "squares", period).split([1] * SLOW_KINDS)
    raised, sure_s = list(raised), state["sure_s"].split([cells] * SLOW_KINDS)
    others = max(cells - 1.0, 1.0)
    for kind, (size, limit) in enumerate(
        zip(_sizes(x, soc), (*least, limits.imbalance_soc), strict=True)
    ):
        scatter = (squares[kind] - size * size * (1.0 + 1.0 / others)) / others
        limit = np.sqrt((limits.spreads**2 * scatter).clip(limit**2, (MOST_GROWTH * limit) ** 2))
        std = np.sqrt(variances[kind].relu()) / max(1.0 - 1.0 / cells, LEAST_SHARE)
        if kind == IMBALANCE:  # A cell that leaks, or is small, is not also called unbalanced.
            size = abs(size) * (1.0 - raised[SELF_DISCHARGE].at_least(raised[CAPACITY]))
        sure = size > np.maximum(limit, CLEAR_SHARE * limit + SURE_STDS * std)
        gone = np.minimum(CLEAR_SHARE * limit, limit - CLEAR_STDS * std) > size
        contrary = where(raised[kind] > 0.0, where(gone, 1.0, 0.0), where(sure, 1.0, 0.0))
        lasted_s = contrary * (sure_s[kind] + span_s.at_most(LASTING_S / 4))
        flips = due & (lasted_s >= LASTING_S)
        sure_s[kind] = where(flips, 0.0, where(due, lasted_s, sure_s[kind]))
        raised[kind] = where(flips, 1.0 - raised[kind], raised[kind])
    return raised, join(*sure_s)
