"""The pack's state of energy (SOE). The C is `soe.c.j2`.

The outputs are arithmetic on what `usage` remembers and `cut_offs` finds:

    usable capacity = charge from full to the cut-off of a steady C/2
    charge left     = charge to the first cut-off under the recent peaks
    energy          = charge left · (mean OCV on the way + the drop under the usual load)
    time to full    = time at constant current + τ · ln(current / the current at which it ends)

Currents are those of one trained cell, and charges are shares of its capacity.
"""

from typing import cast

import numpy as np

from cellsmith.bms import cut_offs, usage
from cellsmith.bms.cut_offs import LEAST_DIVISOR, Search
from cellsmith.bms.usage import CONSTANT, FULL, REST_C_RATES, TAPER, Charge, Drive
from cellsmith.bms.view import PackView
from cellsmith.cell.model import VoltageModel
from cellsmith.cell.net import Ecm
from cellsmith.cell.state import StateField
from cellsmith.cell.stepping import StateMatrix, Updates
from cellsmith.common.arrays import SECONDS_PER_HOUR
from cellsmith.learning.graph import Value, join, where

OUTPUTS = {
    "usable_soc": "For display: 0 at cut-off and 1 at full. It never jumps.",
    "usable_capacity_ah": "From full to min_v, at C/2 and the present temperature.",
    "energy_wh": "What can still be drawn at the recent load and temperature.",
    "time_to_empty_s": "At the recent load, whether or not it flows now.",
    "time_to_full_s": "With the taper. Between charges, at the last one's current.",
}

GAUSS_SHARES, GAUSS_WEIGHTS = (0.1127, 0.5, 0.8873), (5 / 18, 8 / 18, 5 / 18)
TAPER_GAIN = 1.5  # The measured τ replaces the model's this fast, for each e-fold of current.
# Lost lithium cuts off the foot of the OCV curve, where ordinary use does not go. So this share of
# the fade that is seen is taken to be lost there too, up to a bound, as some cells fade evenly.
UNSEEN_FADE, MOST_UNSEEN_SOC = 0.5, 0.035

SETTLING_S = 120.0  # How fast what is shown takes up a changed estimate.
# The usable SOC departs from the counted charge by at most this a second, and this in one step.
SLEW_PER_S, MOST_SLEW = 0.001, 0.005
LAST_SOC, LAST_V = 0.01, 0.2  # The last point goes only as a cell is seen this near min_v.
RECHARGED_SOC, KEY_ON_S = 0.1, 120.05  # A rise that is found so soon was made with the key off.
# The countdown falls by between 0.05 and 1.95 s a second, unless it is further off than both.
MOST_RATE_CHANGE, JUMP_SHARE, JUMP_S = 0.95, 0.25, 300.0


def fields(model: VoltageModel) -> list[StateField]:
    return [
        *usage.fields(len(cast(Ecm, model.net).branches)),
        *cut_offs.FIELDS,
        StateField("usable_soc"),
        StateField("time_to_full_s"),
        StateField("key_off_soc", "The mean cell's."),
        StateField("key_on_s", "How long a recharge with the key off may still be found."),
    ]


def step_soe(
    model: VoltageModel, view: PackView, state: StateMatrix, reserve_soc: float = 0.0
) -> tuple[dict[str, Value], Updates]:
    config, period, mean = view.config, view.period, view.mean
    ecm, capacity_ah = cast(Ecm, model.net), model.spec.capacity_ah
    capacity_as = SECONDS_PER_HOUR * capacity_ah
    use = usage.follow_use(model, view, state)
    drive, charge, before = use.drive, use.charge, use.last_charge
    tapers, is_full = charge.stage == TAPER, charge.stage == FULL

    # In the taper, what the current is seen to do replaces the model's time constant.
    taper_s = where(state.started, state["taper_s"], cut_offs.USUAL_TAPER_S)
    fall = (before.charging_a - charge.charging_a) / charge.charging_a.at_least(LEAST_DIVISOR)
    seen_s = taper_s + TAPER_GAIN * (period.dt_s - taper_s * fall.clip(-0.5, 0.5))
    taper_s = where(tapers, seen_s.clip(*cut_offs.TAPER_RANGE_S), taper_s)
    search = Search(*(state[name] for name in Search._fields))._replace(taper_s=taper_s)
    full_soc = cut_offs.full_soc_at(model, config.max_v)
    search = cut_offs.advance(model, view, drive, charge, full_soc, search, state.started)

    emptiest, weakest, fullest = view.emptiest, view.weakest_discharging, view.fullest
    unseen_soc = (UNSEEN_FADE * (1.0 - mean.capacity_ratio)).clip(0.0, MOST_UNSEEN_SOC)
    empty_soc = unseen_soc + (cut_offs.soc_span(model.spec)[0] + reserve_soc)
    test_soc, emptiest_soc, weakest_soc = search.cut_offs.at_least(empty_soc).split(
        [1] * cut_offs.KNEE
    )
    of_emptiest = (emptiest.soc - emptiest_soc) * emptiest.capacity_ratio
    left = of_emptiest.at_most((weakest.soc - weakest_soc) * weakest.capacity_ratio).relu()
    room = (full_soc - fullest.soc) * fullest.capacity_ratio
    usable = (room + (emptiest.soc - test_soc) * emptiest.capacity_ratio).relu()
    socs = (mean.soc - left / mean.capacity_ratio * GAUSS_SHARES).split([1] * len(GAUSS_SHARES))
    ocv_v = (join(*map(ecm.ocv.above_middle_v, socs)) * GAUSS_WEIGHTS).row_sum()
    mean_v = (ocv_v + ecm.ocv.middle_v + search.drop_v).at_least(config.min_v)

    # Near full, the current tells the room far better than the SOC does.
    flowing_a = where(tapers, charge.charging_a, charge.constant_a).at_least(LEAST_DIVISOR)
    end_a = charge.end_a.at_most(0.95 * flowing_a)
    in_taper = search.taper_s * (flowing_a - 0.5 * end_a) / capacity_as
    room = where(is_full, 0.0, where(tapers, in_taper, room.relu()))
    constant_s = (room - in_taper).relu() * capacity_as / flowing_a
    # A pack that is past the knee already will begin at a lower current.
    begins_a = flowing_a - (in_taper - room).relu() * capacity_as / search.taper_s
    to_full_s = constant_s - search.taper_s * _log(end_a / begins_a.at_least(end_a))
    counts = (charge.stage == CONSTANT) & (before.stage == CONSTANT)
    counted_s = _counted_down(state["time_to_full_s"], to_full_s, period.dt_s, tapers)
    to_full_s = where(tapers, counted_s, where(counts, counted_s, to_full_s))

    resumed = state.started & (period.off_s > 0.0)
    key_on_s = where(resumed, KEY_ON_S, state["key_on_s"])
    # What is counted after key-on is no sign of a recharge before it.
    moved = use.read_a * period.dt_s / capacity_as
    key_off_soc = state["key_off_soc"] + moved / mean.capacity_ratio
    recharged = (key_on_s > 0.0) & (mean.soc - key_off_soc > RECHARGED_SOC)
    key_on_s = (key_on_s - period.dt_s).relu()
    goal = left / (left + room).at_least(LEAST_DIVISOR)
    is_sure = abs(use.current_a) > REST_C_RATES[1] * capacity_ah
    shown = _glide(state["usable_soc"], left, room, moved, is_sure, is_full, view)
    shown = where(state.started, where(recharged, goal, shown), goal)

    nominal_ah = config.parallel * capacity_ah
    outputs = {
        "usable_soc": shown,
        "usable_capacity_ah": nominal_ah * usable,
        "energy_wh": config.cells * nominal_ah * left * mean_v,
        "time_to_empty_s": left * capacity_as / -drive.load_a,
        "time_to_full_s": to_full_s,
    }
    return outputs, {
        **{Drive._fields: join(*drive), Charge._fields: join(*charge)},
        **{Search._fields: join(*search), "usable_soc": shown, "time_to_full_s": to_full_s},
        "key_off_soc": where(key_on_s > 0.0, key_off_soc, mean.soc),
        "key_on_s": key_on_s,
    }


def _log(share: Value) -> Value:
    """Four times a Padé approximant at the fourth root. It is within 1 % from 0.01 to 1."""
    root = np.sqrt(np.sqrt(share))
    return 12.0 * (root * root - 1.0) / (root * (root + 4.0) + 1.0)


def _counted_down(shown_s: Value, estimate_s: Value, dt_s: Value, tapers: Value) -> Value:
    """It never rises in the taper, where a little noise is worth minutes."""
    error_s = estimate_s - (shown_s - dt_s)
    most_s = MOST_RATE_CHANGE * dt_s
    change_s = (error_s * dt_s / (dt_s + SETTLING_S)).clip(-most_s, most_s)
    jumps = where(tapers, 0.0, abs(error_s)) > (JUMP_SHARE * shown_s).at_least(JUMP_S)
    return where(jumps, estimate_s, (shown_s - dt_s + change_s).relu())


def _glide(
    shown: Value,
    left: Value,
    room: Value,
    moved: Value,
    is_sure: Value,
    is_full: Value,
    view: PackView,
) -> Value:
    """The usable SOC goes the same share of its way to 0 or 1 as the charge goes of its own.

    It slowly takes up what error is left, but a current that surely flows keeps it moving.
    """
    dt_s, lowest_v, size = view.period.dt_s, view.period.lowest_v, abs(moved)
    paced = moved * where(
        moved > 0.0,
        (1.0 - shown) / (room + size + LEAST_DIVISOR),
        shown / (left + size + LEAST_DIVISOR),
    )
    gain = where(is_full, 1.0, dt_s / (dt_s + SETTLING_S))
    step = paced + gain * (left / (left + room).at_least(LEAST_DIVISOR) - (shown + paced))
    step = where(is_sure & ((step - 0.5 * paced) * moved <= 0.0), 0.5 * paced, step)
    counted = moved / (left + room).at_least(RECHARGED_SOC)
    slew = (SLEW_PER_S * dt_s).at_most(MOST_SLEW)
    step = step.clip(-(-counted).relu() - slew, counted.relu() + slew)
    flows = size > REST_C_RATES[0] * dt_s / SECONDS_PER_HOUR
    last = LAST_SOC * ((lowest_v - view.config.min_v) / LAST_V).clip(0.0, 1.0)
    step = where(flows & (step * moved <= 0.0), 0.0, step)
    return (shown + step).clip(shown.at_most(last), 1.0)
