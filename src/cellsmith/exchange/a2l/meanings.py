"""What each member of the model's types means, with its unit and its range."""

import re

from cellsmith.bms.faults import ALARM_SIZES
from cellsmith.bms.spec import POSSIBLE_C
from cellsmith.power.limits import HIGHEST_V

Span = tuple[float, float]

# The types that the caller owns. Any other of the model's is described only inside one of these.
OWNED = (
    *("state", "input", "pack_input", "status", "sum", "health", "tracker", "allowed", "limits"),
    *("pack", "config", "cell", "watch", "alarm_limits", "output", "cell_output"),
)
CALIBRATED = ("config", "alarm_limits", "allowed", "health")
# Pointers aside, these are not described: scratch space, and the digits that a float lacks.
LEFT_OUT = (
    *("remainder", "soc_remainder", "pack.job", "pack.credit", "pack.sweep", "pack.trial"),
    *("pack.gathered_s", "pack.gathered_as", "pack.current_known_s", "mean.features"),
    *("cell.gathered_vs", "cell.knot", "watch.marks", "watch.linear_v", "watch.slope"),
    *("watch.by_resistance", "watch.noise", "alarms.turn", "alarms.known_probes"),
)
# The members that are sums of bits, and what those bits' names begin with in the header.
BIT_FIELDS = {
    "output.status": "",
    "cell_output.status": "",
    "cell_output.alarms": "ALARM_",
    "history.alarms": "ALARM_",
    "faults": "FAULT_",
    "sensor_fault": "FAULT_",
}
# What a plain number of the caller's may be said to hold.
QUANTITIES = {
    "voltage_v": "A cell's terminal voltage.",
    "soc": "The state of charge, from 0 to 1.",
    "soc_std": "One standard deviation of the SOC.",
    "current_a": "The current. Positive current charges.",
    "balancing_a": "The balancing current. A bleed current is negative.",
    "current_offset_a": "What the current sensor is estimated to read above the truth.",
    "temperature_c": "The temperature.",
    "sensor_fault": "What the last step found wrong with the sensors.",
}
# By `type.member` or by member. For the rest, a header's comment serves if it is a sentence.
TEXTS = QUANTITIES | {
    "faults": QUANTITIES["sensor_fault"],
    "status": "It is 0 when all is well.",
    "alarms": "The fault alarms that stand now.",
    "stuck": "Whether the current sensor is stuck.",
    "phase": "Whether the readings have changed since the first step.",
    "covariance": "The lower triangle of the filter's covariance, by rows.",
    "output.soc": "The pack's SOC: 0 when the first cell is empty, and 1 when the first is full.",
    "capacity_ah": "The capacity from full to empty, at a very low current.",
    "capacity_std_ah": "One standard deviation of the capacity.",
    "resistance_ratio": "The resistance, as a ratio to the trained cell's.",
    "resistance_std": "One standard deviation of the resistance ratio.",
    "usable_capacity_ah": "The capacity from full to min_v, at C/2 and the present temperature.",
    "time_to_empty_s": "The time to empty at the recent load.",
    "time_to_full_s": "The time to full, with the taper.",
    "charged_ah": "The charge put in over the pack's life.",
    "discharged_ah": "The charge drawn over the pack's life.",
    "cold_s": "The time with a probe below cold_c.",
    "hot_s": "The time with a probe above hot_c.",
    "cells": "The cells in series.",
    "probes": "The temperature probes.",
    "min_v": "The lowest voltage that a cell may reach. It must be below max_v.",
    "max_v": "The highest voltage that a cell may reach.",
    "max_discharge_a": "The most that each cell in parallel may give, with no sign.",
    "max_charge_a": "The most that each cell in parallel may take, with no sign.",
    "current_offset_std_a": "The current sensor's likely offset, for each cell in parallel.",
    "cold_c": "Time below this temperature is counted as cold.",
    "hot_c": "Time above this temperature is counted as hot.",
    "health.capacity": "The capacity, as a share of the trained cell's.",
    "health.resistance": "The resistance, as a share of the trained cell's.",
    "limit.current_a": "The most current that can be held, with no sign.",
    "limit.power_w": "The most power that can be held, with no sign.",
    "alarm_limits.leak_per_day": "The self-discharge that raises an alarm, in SOC a day.",
    "resistance_share": "The share above the other cells' resistance that raises an alarm.",
    "capacity_share": "The share below the other cells' capacity that raises an alarm.",
    "alarm_limits.imbalance_soc": "The SOC from the other cells, at full, that raises an alarm.",
    "spreads": "Slow alarms' limits grow to so many deviations between cells, but at most double.",
    "rise_c": "The rise of a probe above its last two minutes that raises an alarm.",
    "hottest_c": "The temperature of the hottest probe.",
    "alarm_limits.hottest_c": "The temperature that raises an alarm, however slowly it is reached.",
    **{f"cell_output.{name}": text for name, text in ALARM_SIZES.items()},
}
_DELTAS = {
    "delta_soc": "The cell's SOC less the mean cell's.",
    "delta_rate": "How much faster its SOC moves than the mean cell's, as a share.",
    "delta_resistance": "How much more resistance it has than the mean cell, as a share.",
    "delta_bias_v": "Its voltage channel's error.",
}
# The elements of each filter's `estimates`, by its type.
ESTIMATES = {
    "state": {
        "soc": QUANTITIES["soc"],
        "offset_a": QUANTITIES["current_offset_a"],
        "capacity_error": "How much faster the SOC moves than the trained cell's, as a share.",
        "bias_v": "The model's present error, which lasts for minutes.",
        "resistance_error": "The model's present error in resistance, as a share.",
        "polarisation_error": "The model's present error in polarisation, as a share.",
        "voltage_offset_v": "The voltage sensor's offset.",
        "growth": "The lasting growth of resistance, as a share.",
        "slow_growth": "The lasting growth of polarisation, as a share.",
        "history_a": "How the load long before the start differed from the one assumed.",
        "recent_a": "How the load just before the start differed from the one assumed.",
    },
    "tracker": {
        name: f"The tracked {name.replace('_', ' ')}, in its standard deviations."
        for name in ("offset", "gain", "polarisation", "resistance_change", "capacity_change")
    },
    "delta": _DELTAS,
    "history": _DELTAS | {"delta_leak_per_day": ALARM_SIZES["leak_per_day"]},
}

ANY: Span = (-1e9, 1e9)
# By the last word of a member's name.
UNITS: dict[str, tuple[str, Span]] = {
    "v": ("V", (-HIGHEST_V, HIGHEST_V)),
    "a": ("A", (-1e4, 1e4)),
    "c": ("degC", POSSIBLE_C),
    "s": ("s", (0.0, 1e12)),
    "as": ("As", ANY),
    "ah": ("Ah", (0.0, 1e9)),
    "w": ("W", (0.0, 1e7)),
    "wh": ("Wh", (0.0, 1e7)),
    "ohm": ("Ohm", (-100.0, 100.0)),
    "day": ("1/d", (-1.0, 1.0)),
    "soc": ("", (-1.0, 1.5)),
}
# Those of calibration values lie within what the C accepts.
SPANS: dict[str, Span] = {
    **dict.fromkeys(("output.soc", "cell_output.soc", "usable_soc", "soc_std"), (0.0, 1.0)),
    **dict.fromkeys(("resistance_ratio", "resistance_std", "capacity_ratio"), (0.0, 10.0)),
    **dict.fromkeys(("min_v", "max_v"), (0.001, HIGHEST_V)),
    **dict.fromkeys(("max_discharge_a", "max_charge_a", "limit.current_a"), (0.0, 1e4)),
    **dict.fromkeys(("alarm_limits.leak_per_day", "alarm_limits.imbalance_soc"), (1e-6, 1.0)),
    **dict.fromkeys(("resistance_share", "spreads"), (0.001, 100.0)),
    **dict.fromkeys(("rise_c", "alarm_limits.hottest_c"), (0.001, POSSIBLE_C[1])),
    **dict.fromkeys(("delta_rate", "delta_resistance", "capacity_error"), (-10.0, 10.0)),
    **dict.fromkeys(("resistance_error", "polarisation_error"), (-10.0, 10.0)),
    **dict.fromkeys(("growth", "slow_growth"), (-10.0, 10.0)),
    "capacity_share": (0.001, 1.0),
    "parallel": (0.001, 1e4),
    "voltage_std_v": (0.0, 1.0),
    "cycles": (0.0, 1e6),
}


def text_of(key: str, comment: str = "") -> str:
    """`key` is `type.member`."""
    member = key.partition(".")[2]
    if limit := re.fullmatch(r"(\w+)_(\d+)s_([aw])", member if "charge_" in member else ""):
        what = "current" if limit[3] == "a" else "power"
        return f"The most {limit[1]} {what} that can be held for {limit[2]} s, with no sign."
    stands_alone = re.fullmatch(r"[A-Z].*\.", comment) and not re.search(r"[Tt]h[eo]se ", comment)
    return TEXTS.get(key) or TEXTS.get(member) or (comment if stands_alone else "")


def unit_and_span(key: str) -> tuple[str, Span]:
    member = key.partition(".")[2]
    # A filter has the unit of its signal, and not of the constant that ends its name.
    signal = re.sub(r"_(diff|ewm)(_.*)?$", "", member)
    unit, span = UNITS.get(signal.rsplit("_", 1)[-1], ("", ANY))
    if member.startswith("delta_") or signal != member:
        span = (-max(map(abs, span)), max(map(abs, span)))
    if re.search(r"charge_\d+s_a", member):
        span = (0.0, span[1])
    return unit, SPANS.get(key) or SPANS.get(member) or span
