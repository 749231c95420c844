"""Refuses a log whose current has the wrong sign, or none. The voltage is the witness."""

import numpy as np
import pandas as pd

from cellsmith.logs.charge import SLOW_INTERVAL_S
from cellsmith.logs.log import UnreadableError

MIN_STEP_SHARE_OF_PEAK = 0.1
MIN_VOLTAGE_STEP_V = 0.005
FLIPPED_SHARE = 0.8
MIN_DRIFT_V = 0.2
UNSIGNED_FALL_V = 0.3
FIX = "Make positive current charge the cell, and negative current discharge it."


def refuse_wrong_sign(samples: pd.DataFrame) -> None:
    rows = samples[["time_s", "voltage_v", "current_a", "segment"]].dropna()
    if len(rows) < 2 or not rows["current_a"].any():
        return
    if _is_flipped(rows):
        raise UnreadableError(
            "voltage moves against the current, so the current's sign is flipped or missing. " + FIX
        )
    if (rows["current_a"] >= 0).all() and (fall_s := _fall_while_charging_s(rows)) is not None:
        raise UnreadableError(
            f"current is never negative, yet by {fall_s:,.0f} s voltage has fallen "
            f"{UNSIGNED_FALL_V} V at the same current, so the sign is missing. {FIX}"
        )


def _is_flipped(rows: pd.DataFrame) -> bool:
    """Voltage follows current: it rises when the current steps towards charging."""
    current_a, voltage_v = rows["current_a"].to_numpy(), rows["voltage_v"].to_numpy()
    step_a, step_v, size_a = np.diff(current_a), np.diff(voltage_v), np.abs(current_a)
    # Between slow rows a charge can begin to taper while voltage still rises: that is no step.
    sudden = (np.diff(rows["time_s"]) <= SLOW_INTERVAL_S) | (
        np.minimum(size_a[:-1], size_a[1:]) < MIN_STEP_SHARE_OF_PEAK * np.abs(step_a)
    )
    clear = (
        (sudden | (current_a[:-1] * current_a[1:] < 0))
        & (np.abs(step_a) > MIN_STEP_SHARE_OF_PEAK * size_a.max())
        & (np.abs(step_v) > MIN_VOLTAGE_STEP_V)
        & (np.diff(rows["segment"]) == 0)
    )
    if clear.any():
        return bool(np.mean((step_a * step_v)[clear] < 0) > FLIPPED_SHARE)
    # With no step to go by, the voltage has to follow the charge.
    loaded = size_a > MIN_STEP_SHARE_OF_PEAK * size_a.max()
    steady = loaded[:-1] & (current_a[:-1] * current_a[1:] > 0) & (np.diff(rows["segment"]) == 0)
    return bool((step_v * np.sign(current_a[1:]))[steady].sum() < -MIN_DRIFT_V)


def _fall_while_charging_s(rows: pd.DataFrame) -> float | None:
    """When voltage first lies well below what it was at about the same current, if it does."""
    voltage_v, current_a = rows["voltage_v"], rows["current_a"]
    level = (current_a / current_a.max() / MIN_STEP_SHARE_OF_PEAK).round()
    # Charges joined in one file, and stray readings, fall at once and not under a new load.
    jump = (voltage_v.diff().abs() > UNSIGNED_FALL_V) & (
        (level.diff() == 0) | (rows["time_s"].diff() > SLOW_INTERVAL_S)
    )
    highest_v = voltage_v.groupby([rows["segment"], jump.cumsum(), level]).cummax()
    fallen = (highest_v - voltage_v > UNSIGNED_FALL_V) & (level > 0)
    return float(rows["time_s"][fallen].iloc[0]) if fallen.any() else None
