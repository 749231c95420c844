"""What is remembered of the pack's recent drives and charges. The C is `usage.c.j2`."""

from typing import NamedTuple, cast

import numpy as np

from cellsmith.bms.view import PackView
from cellsmith.cell.model import VoltageModel
from cellsmith.cell.net import Ecm
from cellsmith.cell.state import StateField
from cellsmith.cell.stepping import StateMatrix
from cellsmith.learning.graph import Value, where

TEST_C_RATE = 0.5  # Of a capacity test, and of a drive or a charge before any has been seen.
# A current within the sensor's stated offset is a rest. These bound that band.
REST_C_RATES = (0.005, 0.04)
# Times that end in .05 lie between two ticks, so that rounding does not decide.
STOP_S = 300.05  # A pause this long ends a drive.
REGEN_S = 30.05  # Current that flows in within this time of a discharge is part of the drive.
LOAD_TAU_S = 600.0
LAST_DRIVE_S = 60.0  # The weight that one drive's mean has in the next.
BLOCK_S = 900.05  # A peak is remembered for one to two of these, of driving.

HELD_V = 0.03  # Within this of max_v, a falling current is the taper.
TAPER_SHARE = 0.9  # Of the constant current.
SAGGED_V = 0.06  # This far below max_v, the last full charge no longer counts.
CHARGE_TAU_S = 10.0
CHANGED_SHARE = 0.2  # A current that is this far from its mean is a new setting, not noise.
USUAL_END_C_RATE, HIGHEST_END_C_RATE = 0.02, 0.11


class Drive(NamedTuple):
    """The recent discharge. The last three have a column for each branch current."""

    pause_s: Value
    pause_as: Value
    driven_s: Value
    block_s: Value
    load_a: Value
    products: Value
    peaks_a: Value
    older_peaks_a: Value


class Charge(NamedTuple):
    charging_a: Value
    constant_a: Value
    end_a: Value
    stage: Value


STAGES = ("IDLE", "CONSTANT", "TAPER", "FULL")
IDLE, CONSTANT, TAPER, FULL = map(float, range(len(STAGES)))


class Use(NamedTuple):
    read_a: Value  # The string's current as it was read,
    current_a: Value  # and less the sensor's offset.
    drive: Drive
    charge: Charge
    last_charge: Charge  # A period ago.


def fields(branches: int) -> list[StateField]:
    return [
        StateField("pause_s", "Since the last discharge,"),
        StateField("pause_as", "and the charge that has come in since."),
        StateField("driven_s", "The weight of the means."),
        StateField("block_s", "How long the peaks have been gathered."),
        StateField("load_a", "The drive's mean current."),
        StateField("products", "The mean of the current times each branch's.", branches),
        StateField("peaks_a", "Each branch's lowest current,", branches),
        StateField("older_peaks_a", "and its lowest in the block before.", branches),
        StateField("charging_a", "The present charge's current, smoothed."),
        StateField("constant_a", "Its current before the taper."),
        StateField("end_a", "Where the last full charge ended."),
        StateField("stage", "Of the charge.", type="uint32_t"),
    ]


def follow_use(model: VoltageModel, view: PackView, state: StateMatrix) -> Use:
    """A current flows only if it does both as read and as corrected."""
    period, capacity_ah = view.period, model.spec.capacity_ah
    test_a, end_a = TEST_C_RATE * capacity_ah, USUAL_END_C_RATE * capacity_ah
    first = {"pause_s": STOP_S, "load_a": -test_a, "constant_a": test_a, "end_a": end_a}

    def kept(name: str) -> Value:
        return where(state.started, state[name], first.get(name, 0.0))

    drive, charge = Drive(*map(kept, Drive._fields)), Charge(*map(kept, Charge._fields))
    read_a = where(period.has_current, period.current_a - period.balancing_a, 0.0)
    current_a = where(period.has_current, read_a - view.mean.offset_a, 0.0)
    rest_a = np.clip(view.config.current_offset_std_a, *np.multiply(REST_C_RATES, capacity_ah))
    discharges = -read_a.at_least(current_a) > rest_a
    pause_s = drive.pause_s + period.dt_s + period.off_s
    charges = (read_a.at_most(current_a) > rest_a) & (pause_s > REGEN_S)
    return Use(
        read_a,
        current_a,
        _follow_drive(drive, view, cast(Ecm, model.net), current_a, discharges, charges, rest_a),
        _follow_charge(charge, view, capacity_ah, read_a, discharges, charges),
        charge,
    )


def _follow_drive(
    drive: Drive,
    view: PackView,
    ecm: Ecm,
    current_a: Value,
    discharges: Value,
    charges: Value,
    rest_a: float,
) -> Drive:
    """A pause counts only once the drive goes on, so that a rest or a charge leaves no mark."""
    dt_s, branches_a = view.period.dt_s, view.mean.features.columns(ecm.branches)
    pause_s = drive.pause_s + view.period.off_s
    is_new = pause_s >= STOP_S
    span_s = dt_s + where(is_new, 0.0, pause_s)
    drawn_as = current_a * dt_s + where(is_new, 0.0, drive.pause_as)
    driven_s = drive.driven_s.at_most(where(is_new, LAST_DRIVE_S, LOAD_TAU_S)) + span_s
    block_s = drive.block_s + span_s
    ends = block_s >= BLOCK_S
    peaks_a = drive.peaks_a.at_most(branches_a)
    driving = Drive(
        *(dt_s * 0.0, dt_s * 0.0, driven_s, where(ends, 0.0, block_s)),
        (drive.load_a + (drawn_as - drive.load_a * span_s) / driven_s).at_most(-rest_a),
        drive.products + (current_a * dt_s * branches_a - drive.products * span_s) / driven_s,
        where(ends, 0.0, peaks_a),
        where(ends, peaks_a, drive.older_peaks_a),
    )
    pausing = drive._replace(
        pause_s=where(charges, STOP_S, (pause_s + dt_s).at_most(STOP_S)),
        pause_as=where(is_new, 0.0, drive.pause_as + current_a * dt_s),
    )
    return Drive(*(where(discharges, *pair) for pair in zip(driving, pausing, strict=True)))


def _follow_charge(
    charge: Charge,
    view: PackView,
    capacity_ah: float,
    read_a: Value,
    discharges: Value,
    charges: Value,
) -> Charge:
    """A charge is full when its current stops in the taper, at no more than about C/10."""
    period, stage = view.period, charge.stage
    unread_v = where(stage >= TAPER, 0.0, 1.0)  # With no reading, it is taken to be as it was.
    headroom_v = where(period.highest_v > 0.0, view.config.max_v - period.highest_v, unread_v)
    is_held, flows = headroom_v <= HELD_V, read_a > 0.5 * charge.charging_a
    was_tapering = stage == TAPER
    goes_on = was_tapering & is_held & flows
    ends = was_tapering & period.has_current & (read_a <= 0.5 * charge.charging_a)
    ends &= charge.charging_a <= HIGHEST_END_C_RATE * capacity_ah

    change_a = read_a - charge.charging_a
    smooth_a = charge.charging_a + change_a * period.dt_s / (period.dt_s + CHARGE_TAU_S)
    steady = (stage == CONSTANT) & (abs(change_a) <= CHANGED_SHARE * charge.charging_a)
    charging_a = where(goes_on, smooth_a, where(steady, smooth_a, read_a))
    highest_a = charge.constant_a.at_least(charging_a)
    constant_a = where(is_held & (stage > IDLE) & (stage <= TAPER), highest_a, charging_a)
    constant_a = where(charges, constant_a, charge.constant_a)
    begins = is_held & (charging_a <= TAPER_SHARE * constant_a)

    stays_full = (stage == FULL) & (headroom_v <= SAGGED_V)
    stage = where(charges, where(begins, TAPER, CONSTANT), IDLE)
    stage = where(goes_on, TAPER, where(stays_full, where(discharges, IDLE, FULL), stage))
    return Charge(
        charging_a,
        constant_a,
        where(ends, charge.charging_a, charge.end_a),
        where(ends, FULL, stage),
    )
