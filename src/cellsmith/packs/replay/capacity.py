"""Readings of a pack's capacity: charge over the change of SOC, in charges or between rests."""

from itertools import pairwise

import numpy as np
import pandas as pd
from scipy.integrate import cumulative_trapezoid

from cellsmith.common.arrays import SECONDS_PER_HOUR, BoolArray, FloatArray, row_medians
from cellsmith.packs.log import PackLog
from cellsmith.packs.replay.inputs import usual_period_s
from cellsmith.packs.replay.trend import NoFigureError
from cellsmith.signals.ocv import OcvCurve

BRIDGED_S, BRIDGED_PERIODS = 120.0, 2.5  # Charge is counted across no longer a silence.
SENSOR_STD = 0.015  # The current sensor's gain and offset, which no log shows.

TRUSTED_SOC = (0.05, 0.95)  # Nearer the ends a BMS holds its SOC back, or pulls it to the end.
SLIP_SOC = 0.003  # From one point to the next, an SOC that counts charge strays no further.
LEAST_CHARGE_SOC = 0.1
CHARGE_STD, CHARGE_END_STD_SOC = 0.007, 0.002
DISCHARGING_SHARE = 0.02  # Of a high current. Less is a pause in a charge.

REST_S = 1800.0
QUIET_C_RATE = 0.05
REST_STD_V = 0.008  # What is left of relaxation and hysteresis, and the curve's own error.
MOST_REST_STD_SOC = 0.025
LEAST_REST_SOC = 0.25
RELAXING_SOC = 0.08  # A voltage that moves further while the logger is off was not resting.
PARKED_SOC = 0.015
CURVE_STD = 0.015
# Lost lithium cuts off the OCV curve's end, so a new cell's curve shows only a part of the fade.
UNSEEN_FADE_STD = 0.5


def from_charges(log: PackLog) -> tuple[pd.DataFrame, list[str]]:
    """A reading for each charge, by the vehicle's own SOC, and notes on what was left out.

    An SOC in whole percent is exact only as it changes, so charge is counted from one such moment
    to the next. A stretch with a gap, a jump or a stall is left out of both charge and SOC.
    """
    if log.soc is None:
        raise NoFigureError("it has no SOC column")
    counted_ah, gaps = _counted(log)
    ends = log.current_a < -DISCHARGING_SHARE * np.percentile(np.abs(log.current_a), 95)
    ends[1:] |= np.diff(log.time_s) > SECONDS_PER_HOUR
    rows = pd.DataFrame(
        {"time_s": log.time_s, "soc": log.soc, "ah": counted_ah, "gaps": gaps.cumsum()}
    ).assign(charge=ends.cumsum())
    rows = rows.dropna()
    before, moved = rows.shift(), rows.diff()
    is_tick = (np.floor(100 * rows["soc"] + 1e-6).diff() != 0) & (moved["charge"] == 0)
    # The SOC changed at some moment between two rows, so each tick is put half way.
    ticks = ((rows + before) / 2).assign(row_ah=moved["ah"].abs(), in_gap=moved["gaps"] > 0)[
        is_tick
    ]
    trusted = ticks["soc"].between(*TRUSTED_SOC)
    steps = (
        ticks[["soc", "ah"]]
        .diff()
        .assign(
            time_s=ticks["time_s"],
            charge=ticks["charge"],
            unsure_ah=ticks["row_ah"].rolling(2).mean(),
            has_gap=(ticks["gaps"].diff() > 0) | ticks["in_gap"],
        )[(ticks["charge"].diff() == 0) & trusted & trusted.shift(fill_value=False)]
    )

    readings, gapped, slipped = [], 0, 0
    for _, charge in steps.groupby("charge"):
        whole = charge[~charge["has_gap"]]
        rising = whole[(whole["soc"] > 0) & (whole["ah"] > 0)]
        if rising["soc"].sum() < LEAST_CHARGE_SOC:
            continue
        rough_ah = (rising["ah"] / rising["soc"]).median()
        slip_ah = (whole["ah"] - rough_ah * whole["soc"]).abs()
        kept = whole[slip_ah <= SLIP_SOC * rough_ah + whole["unsure_ah"]]
        if (span := kept["soc"].sum()) >= LEAST_CHARGE_SOC and kept["ah"].sum() > 0:
            std = np.hypot(CHARGE_STD, CHARGE_END_STD_SOC / span)
            readings.append((kept["time_s"].iloc[-1], kept["ah"].sum() / span, std, SENSOR_STD))
            gapped += len(whole) < len(charge)
            slipped += len(kept) < len(whole)
    if not readings:
        raise NoFigureError(
            f"it logs no charge over {100 * LEAST_CHARGE_SOC:g} points of its SOC, between "
            f"{100 * TRUSTED_SOC[0]:g} and {100 * TRUSTED_SOC[1]:g} %"
        )
    causes = {"the log has a gap": gapped, "the SOC jumps or stalls": slipped}
    return _table(readings), [
        f"In {count} of its {len(readings)} charges {cause}, and that stretch is left out."
        for cause, count in causes.items()
        if count
    ]


def from_rests(log: PackLog, ocv: OcvCurve, new_ah: float) -> pd.DataFrame:
    """A reading for each two rests that lie far enough apart on a steep part of the OCV curve.

    A gap counts as a rest if the pack is quiet at both its ends, and no other signal has moved.
    """
    counted_ah, gaps = _counted(log)
    voltage_v = pd.Series(row_medians(log.possible_voltages_v())).bfill(limit=2).to_numpy()
    curve_v = np.maximum.accumulate(ocv.voltage_v) + 1e-9 * np.arange(len(ocv.soc))
    soc, low, high = (
        np.interp(voltage_v + off_v, curve_v, ocv.soc, left=np.nan, right=np.nan)
        for off_v in (0.0, -2 * REST_STD_V, 2 * REST_STD_V)
    )
    soc_std = (high - low) / 4
    quiet = np.abs(log.current_a) < QUIET_C_RATE * new_ah
    # A charge that tapers off is often logged only up to its last small current.
    calm = np.abs(log.current_a) < 2 * QUIET_C_RATE * new_ah
    is_parked = calm & np.roll(calm, 1) & (np.abs(soc - np.roll(soc, 1)) < RELAXING_SOC)
    if log.soc is not None:  # It shows a short drive that the voltage would not.
        is_parked &= ~(np.abs(log.soc - np.roll(log.soc, 1)) > PARKED_SOC)
    if log.speed_kmh is not None:
        is_parked &= ~(log.speed_kmh + np.roll(log.speed_kmh, 1) > 0)
    lost = gaps & ~is_parked
    busy_s = np.maximum.accumulate(np.where(~quiet | lost, log.time_s, log.time_s[0]))
    rested = quiet & (log.time_s - busy_s >= REST_S) & (soc_std < MOST_REST_STD_SOC)
    rests = np.flatnonzero(rested & ~np.r_[rested[1:] & ~lost[1:], False])

    readings, chain = [], lost.cumsum()
    first = rests[0] if len(rests) else 0
    for previous, row in pairwise(rests):
        if chain[row] != chain[previous]:
            first = row
        elif abs(span := soc[row] - soc[first]) >= LEAST_REST_SOC:
            if (capacity_ah := (counted_ah[row] - counted_ah[first]) / span) > 0:
                std = np.hypot(soc_std[row], soc_std[first]) / abs(span)
                readings.append(
                    (log.time_s[row], capacity_ah, std, np.hypot(SENSOR_STD, CURVE_STD))
                )
            first = row
    if not readings:
        raise NoFigureError(
            f"it has no two rests of {REST_S / 60:g} minutes, {100 * LEAST_REST_SOC:g} points of "
            "SOC apart where the bundle's OCV curve is steep, with the charge between them logged"
        )
    table = _table(readings)
    fade = (1 - table["value"].rolling(9, center=True, min_periods=1).median() / new_ah).clip(
        0, 0.3
    )
    return table.assign(shared_std=np.hypot(table["shared_std"], UNSEEN_FADE_STD * fade))


def _counted(log: PackLog) -> tuple[FloatArray, BoolArray]:
    """The charge counted up to each row with the gaps left out, and the rows that end a gap."""
    since_s = np.diff(log.time_s, prepend=log.time_s[0])
    gaps = since_s > max(BRIDGED_S, BRIDGED_PERIODS * usual_period_s(log))
    logged_s = np.where(gaps, 0.0, since_s).cumsum()
    return cumulative_trapezoid(log.current_a, logged_s, initial=0.0) / SECONDS_PER_HOUR, gaps


def _table(readings: list) -> pd.DataFrame:
    return pd.DataFrame(readings, columns=["time_s", "value", "std", "shared_std"])
