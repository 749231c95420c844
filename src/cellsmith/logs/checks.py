"""Compares the charge that the current adds up to with the cycler's own counter."""

import numpy as np
import pandas as pd

from cellsmith.common.arrays import SECONDS_PER_HOUR, BoolArray, FloatArray
from cellsmith.logs.charge import gap_charge_ah
from cellsmith.logs.log import Finding, count_of

COUNTER_TOLERANCE = 0.02
COUNTER_DIGIT_AH = 1e-3
EDGE_ALLOWANCE_H = 0.002  # A few seconds at the peak current, for the timing of steps.
LEAP_TO_STEP = 20.0


def counter_resets(samples: pd.DataFrame) -> BoolArray:
    """For each interval, whether the counter was set anew in it."""
    counter_ah, current_a = samples["counter_ah"].to_numpy(), samples["current_a"].to_numpy()
    moved_ah = np.abs(np.diff(counter_ah))
    peak_a = max(current_a.max(), -current_a.min())
    possible_ah = np.diff(samples["time_s"].to_numpy()) * (peak_a / SECONDS_PER_HOUR)
    # A coin cell's whole capacity may be less than a large cycler's last digit.
    digit_ah = min(COUNTER_DIGIT_AH, 0.01 * peak_a)
    reset = moved_ah > 2 * possible_ah + digit_ah
    segment = samples["segment"].to_numpy()
    gap = segment[1:] != segment[:-1]
    if reset.any():
        # Where only one of a charge and a discharge counter is reset, their net misses zero.
        usual_ah = np.median(moved_ah[moved_ah > 0])
        reset &= moved_ah > 1.5 * _last_digit_ah(moved_ah)
        leaps = (moved_ah > LEAP_TO_STEP * np.maximum(possible_ah, usual_ah)) & ~gap
        reset &= (np.abs(counter_ah[1:]) <= possible_ah) | leaps
    if gap.any():
        # Across a pause the test time stands still, so it sets no limit on a small drift.
        reset |= gap & np.isnan(gap_charge_ah(samples)) & (moved_ah > digit_ah)
    return reset


def _last_digit_ah(moved_ah: FloatArray) -> float:
    """The one step that a coarse counter takes now and then; 0 for a fine counter."""
    ticks_ah = moved_ah[moved_ah > 0]
    if not len(ticks_ah):
        return 0.0
    digit_ah = float(f"{ticks_ah.min():.3g}")
    return digit_ah if np.log10(digit_ah).is_integer() else 0.0


def compare_with_counter(samples: pd.DataFrame, integrated_ah: FloatArray) -> list[Finding]:
    counted_ah, reset = np.diff(samples["counter_ah"].to_numpy()), counter_resets(samples)
    findings = []
    if reset.any():
        detail = f"the Ah counter is reset {count_of(reset.sum(), 'time')}; current is integrated"
        findings.append(Finding("flagged", "counter reset", detail))
    compared = ~reset & np.isfinite(counted_ah)
    counter_total, current_total = counted_ah.sum(where=compared), integrated_ah.sum(where=compared)
    current_a = samples["current_a"].to_numpy()
    peak_a = max(current_a.max(), -current_a.min())
    allowed_ah = COUNTER_TOLERANCE * np.abs(integrated_ah).sum() + EDGE_ALLOWANCE_H * peak_a
    excess_ah = abs(counter_total - current_total) - allowed_ah
    if excess_ah > 0 and excess_ah > (1 + reset.sum()) * _last_digit_ah(np.abs(counted_ah)):
        detail = (
            f"the logged current adds up to {current_total:.4g} Ah, "
            f"but the Ah counter to {counter_total:.4g} Ah"
        )
        if in_gaps_ah := counted_ah[compared & (np.diff(samples["segment"]) != 0)].sum():
            detail += f", with {in_gaps_ah:.3g} Ah of that in gaps"
        findings.append(Finding("flagged", "counter mismatch", detail))
    return findings
