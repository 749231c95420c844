"""Judges state of power (SOP) limits against true ones, from a simulator or a cycler's pulses."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from cellsmith.common.arrays import true_runs

REST_C_RATE = 0.02
LENGTH_TOLERANCE = 0.05
STEADY_SHARE = 0.02


def pulses_in(samples: pd.DataFrame, capacity_ah: float, hold_s: float) -> pd.DataFrame:
    """Each constant current that was held for `hold_s` between rests.

    With the voltage limit at the furthest voltage that a pulse reached, its current is the true
    limit. A pulse that the cycler cut short or tapered tells none, and is not `steady`.
    """
    time_s, current_a, voltage_v = samples[["time_s", "current_a", "voltage_v"]].to_numpy().T
    pulses = []
    for run in true_runs(np.abs(current_a) > REST_C_RATE * capacity_ah):
        length_s = time_s[run.stop - 1] - time_s[run.start]
        if not run.start or length_s > (1 + LENGTH_TOLERANCE) * hold_s:
            continue
        level_a = np.median(current_a[run])
        # The first sample may catch the current as it rises.
        steady = np.allclose(current_a[run][1:], level_a, rtol=STEADY_SHARE)
        pulses.append(
            {
                "start_s": time_s[run.start],
                "direction": "charge" if level_a > 0 else "discharge",
                "true_a": abs(level_a),
                "limit_v": (np.nanmax if level_a > 0 else np.nanmin)(voltage_v[run]),
                "steady": steady and length_s >= (1 - LENGTH_TOLERANCE) * hold_s,
            }
        )
    return pd.DataFrame(pulses, columns=["start_s", "direction", "true_a", "limit_v", "steady"])


def steps_in(samples: pd.DataFrame, capacity_ah: float, hold_s: float) -> pd.DataFrame:
    """Each step to a heavier constant current that lasted `hold_s`, with the `row` before it.

    Like a pulse, it tells the true limit for the furthest voltage that it reached in that time.
    """
    time_s, current_a, voltage_v = samples[["time_s", "current_a", "voltage_v"]].to_numpy().T
    heavier_a = np.sign(current_a[1:]) * np.diff(current_a)
    least_a, steps = REST_C_RATE * capacity_ah, []
    for row in np.flatnonzero((heavier_a > least_a) & (np.abs(current_a[1:]) > least_a)):
        last = time_s.searchsorted(time_s[row] + (1 + LENGTH_TOLERANCE) * hold_s, "right") - 1
        held, level_a = slice(row + 1, last + 1), current_a[row + 1]
        lasted = time_s[last] - time_s[row] >= (1 - LENGTH_TOLERANCE) * hold_s
        if lasted and np.ptp(current_a[held]) <= STEADY_SHARE * abs(level_a):
            limit_v = (np.max if level_a > 0 else np.min)(voltage_v[held])
            steps.append((row, "charge" if level_a > 0 else "discharge", abs(level_a), limit_v))
    return pd.DataFrame(steps, columns=["row", "direction", "true_a", "limit_v"])


def judge_limits(cases: pd.DataFrame, by: Sequence[str] = ()) -> pd.DataFrame:
    """Compare the columns `given_a` and `true_a`. A true limit of zero gives no share."""
    judged = cases.assign(
        all="all",
        bold=cases["given_a"] > cases["true_a"],
        share=cases["given_a"] / cases["true_a"].where(cases["true_a"] > 0),
    )
    return judged.groupby(list(by) or "all").agg(
        cases=("bold", "size"),
        too_bold=("bold", "sum"),
        too_bold_share=("bold", "mean"),
        median_share=("share", "median"),
        highest_share=("share", "max"),
    )
