"""Checks one period's readings, and takes their means over the pack. The C is `readings.c.j2`."""

from typing import NamedTuple

import numpy as np

from cellsmith.bms.flags import flag_if
from cellsmith.bms.spec import LOWEST_V, PAST_LIMIT_V, POSSIBLE_C, ROOM_C, Flag, PackConfig
from cellsmith.bms.view import Period
from cellsmith.cell.constants import Constants
from cellsmith.cell.state import StateField
from cellsmith.cell.stepping import StateMatrix, Updates
from cellsmith.learning.graph import Value, where
from cellsmith.soc.estimators.inputs import NO_VOLTAGE, SocInputs
from cellsmith.soc.estimators.watch import SAME_V

# What a cell's voltage reading is. From `FROZEN` on it is not used.
READING_STATES = ("FRESH", "UNCHANGED", "FROZEN", "ABSENT")
FRESH, UNCHANGED, FROZEN, ABSENT = map(float, range(len(READING_STATES)))
FROZEN_V = 0.05  # How far the pack may move while a cell's reading stands still.

FIELDS = [StateField("temperature_c", "The last that was known.")]


class Channels(NamedTuple):
    """The period's readings with a column for each cell."""

    reading: Value  # One of `READING_STATES`.
    voltage_v: Value  # The last that was possible.
    difference_v: Value  # From the mean: when the reading last changed, or else as expected.
    temperature_c: Value
    balancing_a: Value
    known_probes: Value  # How many probes have a reading. This is one column.


def channel_fields(cells: int) -> list[StateField]:
    """What is remembered of each voltage channel while the controller is on."""
    return [StateField(name, count=cells) for name in Channels._fields[:3]]


def constants(sensed: SocInputs) -> Constants:
    return {
        "possible_voltage_v": (LOWEST_V, sensed.possible_range("voltage_v")[1]),
        "possible_temperature_c": POSSIBLE_C,
        "most_balancing_a": sensed.capacity_ah,
    }


def read_period(
    sensed: SocInputs, config: PackConfig, state: StateMatrix
) -> tuple[Period, Channels, Updates]:
    """From the graph's inputs, in which anything impossible is a missing reading."""
    graph, k = state.matrix.graph, constants(sensed)
    dt_s, off_s = graph.input("dt_s"), graph.input("off_s")
    string_a = graph.input("current_a") / config.parallel
    has_current = _within(string_a, sensed.possible_range("current_a"))
    bleed_a = graph.input("balancing_a", config.cells) / config.parallel
    bleed_a = where(abs(bleed_a) <= sensed.capacity_ah, bleed_a, 0.0)
    mean_bleed_a = bleed_a.row_sum() / config.cells
    current_a = where(has_current, string_a + mean_bleed_a, 0.0)

    given_c = graph.input("temperature_c", max(config.probes, 1))
    has_c = _within(given_c, POSSIBLE_C) & (dt_s * config.probes > 0.0)
    last_c = where(state.started, state["temperature_c"], ROOM_C)
    probes, mean_c, coldest_c, hottest_c = _summary(given_c, has_c, 0.0, last_c)
    cells_c = where(has_c, given_c, mean_c).columns(config.probe_map)

    reading, last_v, difference_v = (
        where(off_s > 0.0, 0.0, state[n]) for n in Channels._fields[:3]
    )
    given_v = graph.input("voltage_v", config.cells)
    possible = _within(given_v, k["possible_voltage_v"])
    fresh = possible & (abs(given_v - last_v) > SAME_V)
    unchanged = where(reading == FROZEN, FROZEN, UNCHANGED)
    reading = where(fresh, FRESH, where(possible, unchanged, ABSENT))
    cells_v = where(fresh, given_v, last_v)
    # A cell with no reading is taken to differ from the mean as its filter expects.
    read, mean_v, lowest_v, highest_v = _summary(
        cells_v, reading <= UNCHANGED, difference_v, NO_VOLTAGE
    )
    left_behind = (reading == UNCHANGED) & (abs(cells_v - mean_v - difference_v) > FROZEN_V)
    reading = where(left_behind, FROZEN, reading)
    difference_v = where(fresh, cells_v - mean_v, difference_v)

    (least_a, most_a), past_v = sensed.ranges["current_a"], config.min_v - lowest_v
    untrained = np.maximum(least_a - current_a, current_a - most_a)
    if sensed.reads_temperature:
        low_c, high_c = sensed.ranges["temperature_c"]
        untrained = np.maximum(untrained, np.maximum(low_c - coldest_c, hottest_c - high_c))
    past_v = where(read > 0.0, np.maximum(past_v, highest_v - config.max_v), 0.0)
    wanted_probes = max(config.probes, sensed.reads_temperature)
    flags = (
        flag_if(untrained > 0.0, Flag.OUT_OF_RANGE)
        + flag_if(config.cells - read > 0.0, Flag.VOLTAGE_SENSOR)
        + flag_if(where(has_current, 0.0, 1.0) > 0.0, Flag.CURRENT_SENSOR)
        + flag_if(wanted_probes - probes > 0.0, Flag.TEMPERATURE_SENSOR)
        + flag_if(past_v > PAST_LIMIT_V, Flag.PAST_LIMIT)
    )
    period = Period(
        *(dt_s, off_s, current_a, has_current, mean_v, lowest_v, highest_v),
        *(mean_c, coldest_c, hottest_c, mean_bleed_a, flags),
    )
    channels = Channels(reading, cells_v, difference_v, cells_c, bleed_a, probes)
    return period, channels, {"reading": reading, "voltage_v": cells_v, "temperature_c": mean_c}


def _within(values: Value, span: object) -> Value:
    low, high = np.array(span, np.float32)
    return (values >= low) & (values <= high)


def _summary(
    values: Value, known: Value, otherwise: Value | float, if_none: Value | float
) -> tuple[Value, ...]:
    """How many are known, and their mean, lowest and highest. The sum has `otherwise` too."""
    count = where(known, 1.0, 0.0).row_sum()
    mean = where(known, values, otherwise).row_sum() / count.at_least(1.0)
    lowest, highest = where(known, values, 1e9).row_min(), where(known, values, -1e9).row_max()
    return count, *(where(count > 0.0, one, if_none) for one in (mean, lowest, highest))
