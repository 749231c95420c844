"""The SOCs at which the model reaches a voltage limit under load. The C is `cut_offs.c.j2`.

They are carried from period to period, and each in turn is found anew by bisection, at two runs of
the net a period.
"""

from typing import NamedTuple, cast

import numpy as np
import pandas as pd

from cellsmith.bms.usage import CONSTANT, TEST_C_RATE, Charge, Drive
from cellsmith.bms.view import PackView
from cellsmith.cell.constants import Constants
from cellsmith.cell.model import VoltageModel
from cellsmith.cell.net import Ecm
from cellsmith.cell.spec import InputSpec
from cellsmith.cell.state import StateField
from cellsmith.common.arrays import SECONDS_PER_HOUR
from cellsmith.learning.graph import Operand, Value, join, seldom_where, where

# The searches, in their turns. The last finds where a charge's constant current ends.
TURNS = ("TEST", "EMPTIEST", "WEAKEST", "KNEE")
TEST, EMPTIEST, WEAKEST, KNEE = range(len(TURNS))
RUNS = 6  # Of the net in a turn. The first finds the drop, and the others halve the bracket.
RUNS_A_PERIOD = 2
DROP_SHARE = 0.4  # The drop is read this far up from the cut-off, since it grows towards it.
TOP_SOCS = (0.6, 0.85, 0.97, 1.0)  # Where the rested voltage is kept, to find full from max_v.

USUAL_TAPER_S, TAPER_RANGE_S = 600.0, (30.0, 3600.0)
LEAST_DIVISOR = 1e-6

FIELDS = [
    StateField("turn", "Which cut-off is being sought,", type="uint32_t"),
    StateField("run", "and how many runs of the net that has had.", type="uint32_t"),
    StateField("beyond", "The end of the bracket that is beyond the voltage limit."),
    StateField("beyond_v", "By how much. These two are 0 until their ends have been tried."),
    StateField("within_v", "The margin at the other end."),
    StateField("cut_offs", "SOCs, by turn.", KNEE),
    StateField("drop_v", "The mean cell's voltage less its OCV, under the usual load."),
    StateField("taper_s", "The time constant of the current at max_v."),
]


class Search(NamedTuple):
    """The bisection that is under way, and what the earlier ones found."""

    turn: Value
    run: Value
    beyond: Value
    beyond_v: Value
    within_v: Value
    cut_offs: Value
    drop_v: Value
    taper_s: Value


def constants(model: VoltageModel) -> Constants:
    """The OCV table alone would not do, since a model's offset can be large near full."""
    rests = {"current_a": 0.0, "temperature_c": 25.0, "soc": TOP_SOCS}
    rested_v = model.predict(pd.DataFrame(rests | {"segment": range(len(TOP_SOCS))}))
    rising_v = 0.001 * np.arange(len(TOP_SOCS))
    return {"top_v": np.round(np.maximum.accumulate(rested_v - rising_v) + rising_v, 3)}


def soc_span(spec: InputSpec) -> tuple[float, float]:
    """The EKF's SOC stays in the trained range, so a cell that gets to its edge is empty."""
    low, high = spec.ranges["soc"]
    return low, min(high, 1.0)


def full_soc_at(model: VoltageModel, max_v: float) -> float:
    """SOC 1 is the end of the training logs' charges. A lower `max_v` stops short of it."""
    top_v = np.array(constants(model)["top_v"], np.float32)
    below = min(max_v - top_v[0], 0.0) * (TOP_SOCS[1] - TOP_SOCS[0]) / (top_v[1] - top_v[0])
    return max(float(np.interp(max_v, top_v, TOP_SOCS) + below), 0.0)


def advance(
    model: VoltageModel,
    view: PackView,
    drive: Drive,
    charge: Charge,
    full_soc: float,
    search: Search,
    started: Value,
) -> Search:
    """The first period makes a whole turn, and so does one as long as a turn.

    To save a run, the first period takes its drop from the first halving.
    """
    ecm, spec, period = cast(Ecm, model.net), model.spec, view.period
    lowest_soc, highest_soc = soc_span(spec)
    test_a = TEST_C_RATE * spec.capacity_ah
    # The slowest branches of a short drive have yet to reach its mean.
    peaks_a = drive.peaks_a.at_most(drive.older_peaks_a).at_most(drive.load_a)
    usual_a = (drive.products / drive.load_a).clip(peaks_a, drive.load_a)
    rms_a = drive.load_a / np.sqrt(drive.load_a / usual_a.columns([0]))

    def run_once(s: Search) -> Search:
        drops, knee = s.run == 0.0, s.turn == KNEE
        weak = (s.turn == WEAKEST) & (s.run > 0.0)
        steady_a = where(knee, charge.constant_a, -test_a)
        driven = where(drops, 0.0, abs(s.turn - (EMPTIEST + WEAKEST) / 2)) <= 0.5
        ratio = where(
            weak, view.weakest_discharging.resistance_ratio, view.emptiest.resistance_ratio
        )
        ratio = where(knee, view.fullest.resistance_ratio, ratio)
        ratio = where(drops, view.mean.resistance_ratio, ratio)
        # The bracket is on the root of the distance from the edge, where the voltage bends most.
        edge = where(knee, highest_soc, lowest_soc)
        span = where(knee, -1.0, 1.0) * (highest_soc - lowest_soc)
        half = where(s.run == np.arange(RUNS), 0.5 ** np.arange(RUNS), 0.0).row_sum()
        middle = s.beyond + half
        cut_off = s.cut_offs.columns([EMPTIEST])
        on_the_way = (cut_off + DROP_SHARE * (view.mean.soc - cut_off)).clip(
            lowest_soc, highest_soc
        )
        soc = where(drops, on_the_way, edge + span * middle * middle)
        features = _features(
            model,
            soc,
            where(weak, period.coldest_c, period.temperature_c),
            where(driven, where(drops, usual_a, peaks_a), steady_a),
            where(driven, rms_a, steady_a),
        )
        ocv_v = ecm.ocv.above_middle_v(soc)
        drop_v = ratio * (ecm.respond(features, 1.0).voltage_v - ocv_v)
        limits_v = np.array([view.config.min_v, view.config.max_v]) - ecm.ocv.middle_v
        spare_v = where(knee, limits_v[1] - (ocv_v + drop_v), (ocv_v + drop_v) - limits_v[0])

        within = spare_v > 0.0
        beyond = where(drops, 0.0, where(within, s.beyond, middle))
        beyond_v = where(drops, 0.0, where(within, s.beyond_v, -spare_v))
        within_v = where(drops, 0.0, where(within, spare_v, s.within_v))
        root = beyond + half * beyond_v / (beyond_v + within_v).at_least(LEAST_DIVISOR)
        found, done = edge + span * root * root, s.run == RUNS - 1.0
        # Under a steady current the depth at the knee is that current times the taper's τ.
        depth_ah = (full_soc - found) * view.fullest.capacity_ratio * spec.capacity_ah
        taper_s = (SECONDS_PER_HOUR * depth_ah / charge.constant_a).clip(*TAPER_RANGE_S)
        is_own = where(started, abs(s.turn - np.arange(KNEE)), 0.0) == 0.0
        return Search(
            where(done, where(knee, TEST, s.turn + 1.0), s.turn),
            where(done, 0.0, s.run + 1.0),
            *(beyond, beyond_v, within_v),
            where(done & is_own, found, s.cut_offs),
            where(s.run <= where(started, 0.0, 1.0), drop_v, s.drop_v),
            where(done & knee & (charge.stage <= CONSTANT), taper_s, s.taper_s),
        )

    searches = [search]
    for _ in range(RUNS):
        searches.append(run_once(searches[-1]))
    turn_s = (RUNS / RUNS_A_PERIOD - 0.5) * spec.period_s
    hurries = where(started, period.dt_s, turn_s) >= turn_s
    chosen = seldom_where(hurries, join(*searches[-1]), join(*searches[RUNS_A_PERIOD]))
    return Search(*chosen.split([one.width for one in search]))


def _features(
    model: VoltageModel, soc: Value, temperature_c: Value, branches_a: Value, lasting_a: Value
) -> Value:
    """Those of a cell with these branch currents, whose other states have settled."""
    ecm, signals = cast(Ecm, model.net), {"soc": soc, "current_a": lasting_a}
    if "temperature_c" in model.spec.inputs:
        signals["temperature_c"] = temperature_c.clip(*model.spec.ranges["temperature_c"])
    columns: list[Operand] = [
        0.0 if one.differenced else one.goal(signals[one.signal]) for one in ecm.features
    ]
    return join(*columns).with_columns(ecm.branches, branches_a)
