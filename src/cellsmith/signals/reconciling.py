"""Settles a stretch's SOC where its count and its rested voltages disagree."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from cellsmith.signals.ocv import OcvFit
from cellsmith.signals.scenarios import RESTING_C_RATE
from cellsmith.signals.start_soc import (
    FULL_FROM_SOC,
    OPENING_S,
    SAME_VOLTAGE_V,
    Predictor,
    count_soc,
    fit_start_soc,
    opens_at_rest,
    search_start_soc,
    whole_misfit,
)
from cellsmith.signals.stretch import MAX_COUNT_ERROR, Stretch

RECONCILED = "reconciled"
SETTLED_V = 0.005  # A voltage that moves less than this in a minute of rest is near the OCV.
DEEP_SOC_SPAN = 0.3  # A shallower stretch cannot show its capacity.
DISAGREEING_SOC = 0.05
CAPACITY_RATIOS = np.linspace(0.7, 1.3, 13)
KEPT_MISFIT_SHARE = 0.5  # Two more parameters always help a little, so they must help a lot.


def may_open_full(stretch: Stretch, capacity_ah: float) -> bool:
    """Whether a start below full was counted back, and a rested voltage can check it."""
    if not stretch.is_counted_back() or stretch.start_soc >= FULL_FROM_SOC:
        return False
    rows = stretch.ends[stretch.ends["time_s"] <= stretch.ends["time_s"].iloc[0] + OPENING_S]
    idle = (rows["current_a"].abs() <= RESTING_C_RATE * capacity_ah).cummin()
    # A cell that was charging a moment ago looks full too, but its voltage is falling.
    return opens_at_rest(rows, capacity_ah) and _is_settled(rows[idle])


def trust_full_opening(stretch: Stretch, predict: Predictor, capacity_ah: float) -> None:
    """Start a stretch full if its rested voltage says so, and rules out the counted start.

    The count to its full charge then misses some charge, as when a run was cut from the file.
    """
    first = stretch.ends.iloc[:1]
    above_v = first["voltage_v"].iloc[0] - predict(first.assign(soc=stretch.start_soc))[0]
    if above_v > SAME_VOLTAGE_V and fit_start_soc(first, predict, capacity_ah) == 1.0:
        stretch.set(1.0, "rested voltage")


def has_second_anchor(stretch: Stretch, capacity_ah: float) -> bool:
    """Whether a stretch is deep, and rests at one of its ends."""
    is_deep = stretch.highest_rise - stretch.lowest_rise > DEEP_SOC_SPAN
    return is_deep and bool(_rests(stretch, capacity_ah))


def fit_nuisances(
    stretch: Stretch, read_log: Callable[[], pd.DataFrame], fit: OcvFit, capacity_ah: float
) -> None:
    """Fit a stretch's start and capacity, if a rested voltage at an end contradicts its count.

    It reads every voltage, so it is not for a log that a model is scored on.
    """
    if not any(_disagrees(soc, rested_v, fit) for soc, rested_v in _rests(stretch, capacity_ah)):
        return
    rows = read_log().iloc[stretch.span]
    known, misfit_v = whole_misfit(rows, fit, capacity_ah)
    rise = count_soc(rows, 0.0, capacity_ah)[known]
    charges_before = np.searchsorted([one.run.stop for one in stretch.charges], known, "right")
    full_rises = np.array([one.end_rise for one in stretch.charges])

    def misfit_at(start_soc: float, ratio: float) -> float:
        return misfit_v(np.r_[start_soc, 1.0 - full_rises / ratio][charges_before] + rise / ratio)

    def best_start(ratio: float) -> float:
        if stretch.anchor == "setting" or stretch.start_soc == 1.0:
            return stretch.start_soc
        if stretch.anchor == "full charge" and not stretch.is_counted_back():
            return float(1.0 - full_rises[0] / ratio)
        within = 0.0, min(1.0, 1.0 - stretch.highest_rise / ratio + MAX_COUNT_ERROR)
        return search_start_soc(lambda soc: misfit_at(soc, ratio), (min(within), within[1]))

    def best_of(ratios: np.ndarray) -> tuple[float, float]:
        trials = [(best_start(ratio), float(ratio)) for ratio in ratios]
        return min(trials, key=lambda trial: misfit_at(*trial))

    _, ratio = best_of(CAPACITY_RATIOS)
    start_soc, ratio = best_of(ratio + np.linspace(-0.03, 0.03, 7))
    if misfit_at(start_soc, ratio) < KEPT_MISFIT_SHARE * misfit_at(stretch.start_soc, 1.0):
        stretch.set_capacity(round(ratio, 2))
        stretch.set(start_soc, RECONCILED)


def reconciled_detail(start_soc: float, capacity_ratio: float) -> str:
    return (
        f"its rested voltage contradicts its count, so it is fitted from an SOC of {start_soc:.2f} "
        f"with {100 * capacity_ratio:.0f} % of the capacity"
    )


def _rests(stretch: Stretch, capacity_ah: float) -> list[tuple[float, float]]:
    """The counted SOC and the voltage at each end at which the cell rests for a minute."""
    rows, rests = stretch.ends, []
    for soc, end in ((stretch.start_soc, 0), (stretch.end_soc(), -1)):
        near = rows[(rows["time_s"] - rows["time_s"].iloc[end]).abs() < OPENING_S]
        if near["current_a"].abs().max() <= RESTING_C_RATE * capacity_ah and _is_settled(near):
            rests.append((soc, float(near["voltage_v"].median())))
    return rests


def _is_settled(rows: pd.DataFrame) -> bool:
    return bool(rows["voltage_v"].max() - rows["voltage_v"].min() < SETTLED_V)


def _disagrees(soc: float, rested_v: float, fit: OcvFit) -> bool:
    """Whether no SOC near this one has such an OCV, with some room for hysteresis."""
    low_v, high_v = fit.curve(soc + np.array([-DISAGREEING_SOC, DISAGREEING_SOC]))
    return not low_v - SAME_VOLTAGE_V / 2 <= rested_v <= high_v + SAME_VOLTAGE_V / 2
