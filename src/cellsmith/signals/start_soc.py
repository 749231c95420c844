"""Finds the SOC at which a log starts from its first voltages."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from cellsmith.common.arrays import FloatArray

OPENING_S = 60.0
RESTED_C_RATE = 0.05
# A cell that was charged full relaxes by a few millivolts, and is still full.
FULL_FROM_SOC = 0.98

Predictor = Callable[[pd.DataFrame], FloatArray]


def opens_at_rest(rows: pd.DataFrame, capacity_ah: float) -> bool:
    first = rows.iloc[0]
    return bool(abs(first["current_a"]) <= RESTED_C_RATE * capacity_ah and first["voltage_v"] > 0)


def count_soc(rows: pd.DataFrame, start_soc: float, capacity_ah: float) -> FloatArray:
    charge_ah = rows["charge_ah"].to_numpy()
    # The first row of a log already holds a period's charge; that of a later stretch starts anew.
    return (
        start_soc + (charge_ah - (charge_ah[0] if rows["stretch"].iloc[0] else 0.0)) / capacity_ah
    )


def opening_rows(rows: pd.DataFrame, capacity_ah: float) -> pd.DataFrame:
    """The first row of a log that opens at rest, and the first minute of any other."""
    if opens_at_rest(rows, capacity_ah):
        return rows.iloc[:1]
    first_known_s = rows["time_s"][rows["voltage_v"].notna()].min()
    return rows[rows["time_s"] <= first_known_s + OPENING_S]


def fit_start_soc(rows: pd.DataFrame, predict: Predictor, capacity_ah: float) -> float:
    """The start, from 0 to 1, at which `predict` best meets the opening voltages; NaN if none."""
    opening = opening_rows(rows, capacity_ah)
    known = opening["voltage_v"].notna().to_numpy()
    if not known.any():
        return float("nan")
    current_a, measured_v = (opening[name].to_numpy()[known] for name in ("current_a", "voltage_v"))
    varied_a = current_a - current_a.mean()
    # Where the current varies, an error in the predictor's resistance can be told from one in SOC.
    to_resistance = varied_a / (varied_a @ varied_a + len(varied_a) * (0.1 * capacity_ah) ** 2)

    def misfit_v(start_soc: float) -> float:
        trial = opening.assign(soc=count_soc(opening, start_soc, capacity_ah))
        error_v = measured_v - predict(trial)[known]
        return float(np.abs(error_v - (to_resistance @ error_v) * current_a).mean())

    best = 0.5
    for reach, count in ((0.5, 26), (0.04, 9), (0.01, 11)):
        best = min(np.clip(best + np.linspace(reach, -reach, count), 0.0, 1.0), key=misfit_v)
    return 1.0 if best >= FULL_FROM_SOC else float(best)
