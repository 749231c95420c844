"""What the parts of a pack's step hand to one another. The C has a struct for each.

Currents are those of one trained cell, and ratios are to the trained cell.
"""

from typing import NamedTuple

from cellsmith.bms.spec import PackConfig
from cellsmith.learning.graph import Value


class Period(NamedTuple):
    """One period's readings, once they have been checked."""

    dt_s: Value
    off_s: Value  # How long the controller was off before it. It is 0 but after a key cycle.
    current_a: Value  # With the mean bleed current. It is 0 if the reading is missing.
    has_current: Value
    voltage_v: Value  # The mean over the cells, or `NO_VOLTAGE`.
    lowest_v: Value  # These two are `NO_VOLTAGE` too, if no cell has a reading.
    highest_v: Value
    temperature_c: Value  # The mean over the probes. With none, the last that was known.
    coldest_c: Value  # With no probe, these two are that same temperature.
    hottest_c: Value
    balancing_a: Value  # The mean over the cells.
    flags: Value  # A column for each `Flag`: 1 if it is set, or else 0.


class MeanCell(NamedTuple):
    """The EKF's estimate of the cell whose voltage is the pack's mean."""

    soc: Value  # It may lie a little outside 0 to 1.
    soc_variance: Value
    capacity_ratio: Value
    capacity_variance: Value
    resistance_ratio: Value  # It scales all that the model adds to the OCV.
    resistance_variance: Value
    offset_a: Value  # What the current sensor reads above the truth.
    bias_v: Value  # The rest of the model's present error, which lasts for minutes.
    innovation_v: Value  # What this period's voltage shows beyond that. It is 0 with none.
    ohm: Value  # The trained cell's resistance to a steady current, as it now stands.
    features: Value  # The model's, with this SOC and the true branch currents.
    flags: Value  # Like a period's, with what the EKF has found added.


class Cell(NamedTuple):
    """One cell's estimate, or each cell's with a column for each."""

    soc: Value  # It may lie a little outside 0 to 1.
    soc_variance: Value
    capacity_ratio: Value
    capacity_variance: Value
    resistance_ratio: Value  # At equal temperature.
    resistance_variance: Value


class PackView(NamedTuple):
    """All that the state of power and of energy are worked out from."""

    config: PackConfig
    period: Period
    mean: MeanCell
    emptiest: Cell  # It has the least charge left,
    fullest: Cell  # and this has the least room.
    weakest_discharging: Cell  # It reaches `min_v` at the lowest current,
    weakest_charging: Cell  # and this `max_v`.
