"""Checks of one log against physics and against the cycler's own counter."""

import numpy as np
import pandas as pd

from cellsmith.common.arrays import SECONDS_PER_HOUR
from cellsmith.logs.charge import gap_charge_ah, interval_charge_ah
from cellsmith.logs.log import Finding, count_of
from cellsmith.logs.sign import refuse_wrong_sign

COUNTER_TOLERANCE = 0.02
COUNTER_DIGIT_AH = 1e-3
EDGE_ALLOWANCE_H = 0.002  # A few seconds at the peak current, for the timing of steps.


def check(samples: pd.DataFrame) -> list[Finding]:
    refuse_wrong_sign(samples)
    return _compare_with_counter(samples)


def _compare_with_counter(samples: pd.DataFrame) -> list[Finding]:
    counter_ah = samples["counter_ah"].to_numpy()
    if np.isnan(counter_ah).all():
        return []
    counted_ah, integrated_ah = np.diff(counter_ah), interval_charge_ah(samples)
    peak_a = samples["current_a"].abs().max()
    possible_ah = peak_a * np.diff(samples["time_s"]) / SECONDS_PER_HOUR
    reset = (np.abs(counter_ah[1:]) <= possible_ah) & (
        np.abs(counted_ah) > 2 * possible_ah + COUNTER_DIGIT_AH
    )
    gap = np.diff(samples["segment"]) != 0
    # Across a pause the test time stands still, so it sets no limit on a small drift.
    reset |= gap & np.isnan(gap_charge_ah(samples)) & (np.abs(counted_ah) > COUNTER_DIGIT_AH)
    findings = []
    if reset.any():
        detail = f"the Ah counter is reset {count_of(reset.sum(), 'time')}; current is integrated"
        findings.append(Finding("flagged", "counter reset", detail))
    compared = ~reset & np.isfinite(counted_ah)
    counter_total, current_total = counted_ah[compared].sum(), integrated_ah[compared].sum()
    throughput_ah = np.abs(integrated_ah).sum()
    allowed_ah = COUNTER_TOLERANCE * throughput_ah + EDGE_ALLOWANCE_H * peak_a
    if abs(counter_total - current_total) > allowed_ah:
        detail = (
            f"the logged current adds up to {current_total:.3f} Ah, "
            f"but the Ah counter to {counter_total:.3f} Ah"
        )
        if in_gaps_ah := counted_ah[compared & gap].sum():
            detail += f", with {in_gaps_ah:.3f} Ah of that in gaps"
        findings.append(Finding("flagged", "counter mismatch", detail))
    return findings
