"""The kinds of fault, their limits and their wording.

The pack estimator's alarms share these with the detector for pack logs, in `packs.faults`.
"""

from enum import IntFlag

from pydantic import Field, PositiveFloat

from cellsmith.common.records import Record

# What each says of a cell, given its size in per cent, millivolts or degrees.
FINDINGS = {
    "self_discharge": "has sunk {:.0f} mV against the pack",
    "resistance": "has {:.0f} % more resistance than the median cell",
    "capacity": "has about {:.0f} % less capacity than the median cell",
    "imbalance": "stays {:+.0f} mV from the median cell",
    "sensor": "gives a reading that is lost, stuck or not the cell's",
    "thermal": "shows a thermal event, with a probe at {:.0f} °C",
}
KINDS = tuple(FINDINGS)
NOTES = ("imbalance", "sensor")  # They accuse no cell of failing.
FEWEST_CELLS = 3  # Of two cells, neither is the odd one.
BAD_SAMPLES, BAD_S = 3, 20  # Frames are lost, and monitors wake, for less than this.
MIRROR_SHARE = 0.3  # How nearly two neighbours' moves cancel when their wire is at fault.
PROBE_MEMORY_S = 120.0
WARMING_C_PER_S = 0.03  # What load or weather may do between two samples.


class AlarmLimits(Record):
    """`NAME_alarm_limits_t`, at which alarms are raised. `LIMIT_MEANINGS` explains each."""

    leak_per_day: float = Field(default=0.005, gt=0, lt=1)
    resistance_share: PositiveFloat = 0.3
    capacity_share: float = Field(default=0.07, gt=0, lt=1)
    imbalance_soc: float = Field(default=0.03, gt=0, lt=1)
    spreads: PositiveFloat = 5.0
    rise_c: PositiveFloat = 10.0
    hottest_c: PositiveFloat = 80.0


LIMIT_MEANINGS = {
    "leak_per_day": "Of SOC. A lower limit also makes the estimate steadier and slower.",
    "resistance_share": "Above the other cells'.",
    "capacity_share": "Below the other cells'.",
    "imbalance_soc": "From the other cells, when they are full.",
    "spreads": "Those four grow to so many standard deviations between cells, but at most double.",
    "rise_c": "Of a probe, above its last two minutes.",
    "hottest_c": "However slowly it is reached.",
}


class CellAlarm(IntFlag):
    """The bits of a cell's `alarms`, in the order of `KINDS`."""

    SELF_DISCHARGE = 1
    RESISTANCE = 2
    CAPACITY = 4
    IMBALANCE = 8
    SENSOR = 16
    THERMAL = 32


# The present size of each kind, in that order too, whether or not its alarm is raised.
ALARM_SIZES = {
    "leak_per_day": "The SOC that it loses beyond the other cells and its counted bleed.",
    "excess_resistance": "As a share of the other cells', at equal temperature.",
    "capacity_shortfall": "As a share of the other cells' capacity.",
    "imbalance_soc": "How far it is above the other cells when they are full.",
    "unread_s": "How long its voltage has been lost, frozen or mirrored in a neighbour's.",
    "temperature_c": "Its probe's, or the pack's mean if that is missing.",
}


def alarm_finding(kind: str, size: float) -> str:
    """What a pack estimator's alarm says after the cell's name. `size` is as in `ALARM_SIZES`."""
    texts = FINDINGS | {
        "self_discharge": "loses {:.1f} points of SOC a day against the pack",
        "imbalance": "stays {:+.1f} points of SOC from the median cell",
    }
    text = texts[kind].replace("the median cell", "the other cells")
    return text.format(size if kind == "thermal" else 100 * size)
