"""Checks of one log against physics and against the cycler's own counter."""

import numpy as np
import pandas as pd

from cellsmith.common.arrays import SECONDS_PER_HOUR
from cellsmith.logs.charge import gap_charge_ah, interval_charge_ah
from cellsmith.logs.log import Finding, UnreadableError, count_of

COUNTER_TOLERANCE = 0.02
MIN_VOLTAGE_STEP_V = 0.005


def check(samples: pd.DataFrame) -> list[Finding]:
    _refuse_wrong_sign(samples)
    return _compare_with_counter(samples)


def _refuse_wrong_sign(samples: pd.DataFrame) -> None:
    """Voltage follows current: it rises when the current steps towards charging."""
    step_a, step_v = np.diff(samples["current_a"]), np.diff(samples["voltage_v"])
    clear = (
        (np.abs(step_a) > 0.1 * samples["current_a"].abs().max())
        & (np.abs(step_v) > MIN_VOLTAGE_STEP_V)
        & (np.diff(samples["segment"]) == 0)
    )
    against = np.count_nonzero((step_a * step_v < 0) & clear)
    if clear.any():
        flipped = against > 0.8 * clear.sum()
    else:
        # With no step to go by, the voltage has to follow the charge.
        voltage_v = samples["voltage_v"].dropna().to_numpy()
        rise_v = voltage_v[-1] - voltage_v[0] if len(voltage_v) else 0.0
        steady = samples["current_a"].min() > 0 or samples["current_a"].max() < 0
        flipped = steady and rise_v * np.sign(samples["current_a"].iloc[0]) < -0.2
    if flipped:
        raise UnreadableError(
            "voltage falls when the current says charging, so the current's sign is flipped or "
            "missing. Make positive current charge the cell, and negative discharge it."
        )


def _compare_with_counter(samples: pd.DataFrame) -> list[Finding]:
    counter_ah = samples["counter_ah"].to_numpy()
    if np.isnan(counter_ah).all():
        return []
    counted_ah, integrated_ah = np.diff(counter_ah), interval_charge_ah(samples)
    peak_a = samples["current_a"].abs().max()
    possible_ah = peak_a * np.diff(samples["time_s"]) / SECONDS_PER_HOUR
    reset = (np.abs(counter_ah[1:]) <= possible_ah) & (np.abs(counted_ah) > 2 * possible_ah + 1e-3)
    reset |= (
        (np.diff(samples["segment"]) != 0) & np.isnan(gap_charge_ah(samples)) & (counted_ah != 0)
    )
    reset &= np.isfinite(counted_ah)
    findings = []
    if reset.any():
        detail = f"the Ah counter is reset {count_of(reset.sum(), 'time')}; current is integrated"
        findings.append(Finding("flagged", "counter reset", detail))
    compared = ~reset & np.isfinite(counted_ah)
    counter_total, current_total = counted_ah[compared].sum(), integrated_ah[compared].sum()
    throughput_ah = np.abs(integrated_ah).sum()
    if abs(counter_total - current_total) > COUNTER_TOLERANCE * throughput_ah + 0.002 * peak_a:
        detail = (
            f"the logged current adds up to {current_total:.3f} Ah, "
            f"but the Ah counter to {counter_total:.3f} Ah"
        )
        findings.append(Finding("flagged", "counter mismatch", detail))
    return findings
