"""Finds the SOC at which a log starts from its voltages."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from cellsmith.common.arrays import FloatArray, IntArray
from cellsmith.signals.features import feature_table
from cellsmith.signals.ocv import LOADS, OcvFit
from cellsmith.signals.tables import ROBUST_FLOOR_V

OPENING_S = 60.0
RESTED_C_RATE = 0.05
# A cell that was charged full relaxes by a few millivolts, and is still full.
FULL_FROM_SOC = 0.98
SAME_VOLTAGE_V = 0.03
ALIGNED_ROWS = 1000
CIRCUIT_STIFFNESS = 1e-4

# From rows with the model's inputs and `segment` to volts.
Predictor = Callable[[pd.DataFrame], FloatArray]


def opens_at_rest(rows: pd.DataFrame, capacity_ah: float) -> bool:
    first = rows.iloc[0]
    return bool(abs(first["current_a"]) <= RESTED_C_RATE * capacity_ah and first["voltage_v"] > 0)


def opens_with_long_rest(rows: pd.DataFrame, capacity_ah: float) -> bool:
    """Whether the first minute is idle. One idle sample may be just a pause in a drive."""
    opening_a = rows["current_a"][rows["time_s"] < rows["time_s"].iloc[0] + OPENING_S]
    idle = opening_a.abs().max() <= RESTED_C_RATE * capacity_ah
    return bool(idle) and opens_at_rest(rows, capacity_ah)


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


def fit_start_soc(
    rows: pd.DataFrame,
    predict: Predictor,
    capacity_ah: float,
    within: tuple[float, float] = (0.0, 1.0),
) -> float:
    """The start at which `predict` best meets the opening voltages; NaN if there are none."""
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

    return search_start_soc(misfit_v, within)


def align_start_soc(
    rows: pd.DataFrame, fit: OcvFit, capacity_ah: float, within: tuple[float, float]
) -> float:
    """The start at which the whole log lies best along the OCV curve; NaN with no voltages.

    It reads every voltage, so it is not for a log that a model is scored on.
    """
    if rows["voltage_v"].isna().all():
        return float("nan")
    known, misfit_v = whole_misfit(rows, fit, capacity_ah)
    rise = count_soc(rows, 0.0, capacity_ah)[known]
    return search_start_soc(lambda start_soc: misfit_v(start_soc + rise), within)


def whole_misfit(
    rows: pd.DataFrame, fit: OcvFit, capacity_ah: float
) -> tuple[IntArray, Callable[[FloatArray], float]]:
    """A sample of the rows, and a function from their SOC to the rough circuit's mean error."""
    known = np.flatnonzero(rows["voltage_v"].notna())
    known = known[:: len(known) // ALIGNED_ROWS + 1]
    rise = count_soc(rows, 0.0, capacity_ah)[known]
    loads = feature_table(rows, LOADS, {}, fit.period_s)[known]
    measured_v, temperature_c = (rows[n].to_numpy()[known] for n in ("voltage_v", "temperature_c"))
    # A colder log than the circuit has seen sags more, and must not be read as an emptier one.
    c_rates = loads.astype(float) / capacity_ah
    columns = np.c_[c_rates, c_rates * (rise - rise.mean())[:, None]]
    stiffness = CIRCUIT_STIFFNESS * len(known) * np.eye(columns.shape[1])

    def misfit_v(soc: FloatArray) -> float:
        error_v = measured_v - fit.curve(soc) - fit.drops_v(soc, temperature_c, loads).sum(axis=1)
        weights = np.ones(len(known))
        for _ in range(3):
            weighted = columns.T * (weights / weights.mean())
            change = np.linalg.solve(weighted @ columns + stiffness, weighted @ error_v)
            left_v = np.abs(error_v - columns @ change)
            weights = 1 / np.maximum(left_v, ROBUST_FLOOR_V)
        return float(left_v.mean())

    return known, misfit_v


def search_start_soc(misfit_v: Callable[[float], float], within: tuple[float, float]) -> float:
    """The start with the least misfit. One that is nearly full is taken as full."""
    best = 0.5
    for reach, count in ((0.5, 26), (0.04, 9), (0.01, 11)):
        # Highest first, so that a tie on a flat curve goes to the fuller start.
        trials = np.unique(np.clip(best + np.linspace(-reach, reach, count), *within))[::-1]
        best = min(trials, key=misfit_v)
    return 1.0 if best >= FULL_FROM_SOC else float(best)
