"""A cell's fade as a trend and recoveries, and its forecast as a share of the capacity when new.

The forecast goes on from the last capacity. It blends the cell's own slopes with the fade of the
training cells, lets the fade slow down, and takes back what a recent rest has recovered.
"""

import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Self

import numpy as np
import pandas as pd
from pydantic import NonNegativeFloat, PositiveFloat, PositiveInt

from cellsmith.common.arrays import FloatArray, IntArray
from cellsmith.common.records import Record
from cellsmith.health.small import covering

STL_PERIOD = 7  # Cycles. Rests come at no fixed period, so recoveries fall to the remainder.
LEAST_RECOVERY = 0.01  # Of the capacity.
LEAST_STL_CYCLES = 3 * STL_PERIOD
LEAST_HISTORY = 12  # Cycles.
ORIGINS = 8  # Forecasts for each cell, spread over its life.
RECENT_CYCLES, RECOVERY_CYCLES = 30, 8
SLOWING_LIVES = (0.25, 1.0, 4.0)
PENALTY = 0.1
FURTHEST_LIVES = 4

# From a history, to the states of health these many cycles after its last.
Forecast = Callable[[FloatArray, IntArray], FloatArray]


def every_cycle(cycles: pd.DataFrame) -> pd.Series:
    """One cell's capacity by cycle. A dropped cycle repeats the one before."""
    known_ah = cycles.set_index("cycle")["capacity_ah"].dropna()
    return known_ah.reindex(range(known_ah.index[0], known_ah.index[-1] + 1)).ffill()


def decompose(cycles: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """STL's trend by cycle; and by cell, the recoveries and Dickey-Fuller p-values."""
    from statsmodels.tsa.seasonal import STL
    from statsmodels.tsa.stattools import adfuller

    curves, tests = [], []
    for cell, own in cycles.groupby("cell", sort=False):
        capacity_ah = every_cycle(own)
        curve = capacity_ah.reset_index().assign(cell=cell, trend_ah=np.nan, recovery=False)
        if len(capacity_ah) >= LEAST_STL_CYCLES and np.ptp(np.diff(capacity_ah)) > 0:
            values_ah = capacity_ah.to_numpy()
            trend_ah = STL(values_ah, period=STL_PERIOD, seasonal=31, robust=True).fit().trend
            above_ah = values_ah - trend_ah
            rise_ah = np.diff(values_ah, prepend=np.inf)
            curve["trend_ah"] = trend_ah
            curve["recovery"] = (rise_ah > LEAST_RECOVERY * trend_ah) & (above_ah > 0)
            with warnings.catch_warnings(action="ignore"):
                p_values = [adfuller(one)[1] for one in (values_ah, above_ah)]
            fade_mah = 1000 * (trend_ah[0] - trend_ah[-1]) / (len(trend_ah) - 1)
            tests.append((cell, fade_mah, curve["recovery"].sum(), *p_values))
        curves.append(curve)
    columns = ["cell", "fade_mah_a_cycle", "recoveries", "capacity_p", "remainder_p"]
    return pd.concat(curves, ignore_index=True), pd.DataFrame(tests, columns=columns)


def origins(life: FloatArray) -> Iterator[tuple[FloatArray, FloatArray]]:
    """Yield histories from several points of a life, each with what came after it."""
    for known in range(LEAST_HISTORY, len(life) - 2, max(len(life) // ORIGINS, 3)):
        yield life[:known], life[known:]


def steps(count: int) -> IntArray:
    return np.arange(1, count + 1)


def slope(history: FloatArray) -> float:
    return float(np.polyfit(np.arange(len(history)), history, 1)[0])


def scaled_errors(forecast: Forecast, lives: Sequence[FloatArray]) -> FloatArray:
    """The forecast's errors over the root of the cycles ahead, as they add up in a random walk."""
    return np.concatenate(
        [
            (forecast(history, steps(len(came))) - came) / np.sqrt(steps(len(came)))
            for life in lives
            for history, came in origins(life)
        ]
    )


def first_below(soh: FloatArray, end_soh: float) -> int | None:
    """The cycles from now until `soh` first reaches `end_soh`, or None if it never does."""
    return int((soh <= end_soh).argmax()) + 1 if (soh <= end_soh).any() else None


def cycles_left(
    forecast: Forecast, half_width: float, history: FloatArray, end_soh: float, furthest: int
) -> list[int | None]:
    """The likely, soonest and latest cycles to the end of life. None is beyond `furthest`."""
    ahead = steps(furthest)
    soh, half = forecast(history, ahead), half_width * np.sqrt(ahead)
    return [first_below(soh + side * half, end_soh) for side in (0, -1, 1)]


def _terms(history: FloatArray, ahead: IntArray, slowing_cycles: float) -> FloatArray:
    slowed = slowing_cycles * np.log1p(ahead / slowing_cycles)
    recovered = history[-1] - history[-RECOVERY_CYCLES:].min()
    settled = 1 - np.exp(-2 * ahead / RECOVERY_CYCLES)
    slopes = slope(history[-RECENT_CYCLES:]), slope(history)
    return np.column_stack([slowed, slowed * slopes[0], slowed * slopes[1], settled * recovered])


class FadeForecaster(Record):
    weights: tuple[float, float, float, float]
    slowing_cycles: PositiveFloat
    spread: NonNegativeFloat = 0.0  # The interval's half width, one cycle ahead.
    longest_life: PositiveInt

    @classmethod
    def fit(cls, lives: Sequence[FloatArray]) -> Self:
        """Fit the forecaster. Its interval comes from forecasts for cells left out in turn."""
        whole, groups = cls._fit(lives), min(len(lives), 6)
        errors = [
            scaled_errors(
                cls._fit([one for i, one in enumerate(lives) if i % groups != group] or lives),
                lives[group::groups],
            )
            for group in range(groups)
        ]
        return whole.model_copy(update={"spread": covering(np.concatenate(errors), len(lives))})

    @classmethod
    def _fit(cls, lives: Sequence[FloatArray]) -> Self:
        cases = [case for life in lives for case in origins(life)]
        root = np.concatenate([np.sqrt(steps(len(came))) for _, came in cases])
        change = np.concatenate([came - history[-1] for history, came in cases]) / root
        longest, fits = max(map(len, lives)), []
        for slowing in np.multiply(SLOWING_LIVES, longest):
            terms = np.vstack(
                [_terms(history, steps(len(came)), slowing) for history, came in cases]
            )
            terms /= root[:, None]
            # Only the cell's own slopes are held back, so in doubt it fades as the others did.
            normal = terms.T @ terms
            normal += np.diag(np.diag(normal) * (0, PENALTY, PENALTY, 0))
            weights = np.linalg.lstsq(normal, terms.T @ change, rcond=1e-14)[0]
            fits.append((np.square(terms @ weights - change).sum(), slowing, tuple(weights)))
        _, slowing, weights = min(fits)
        return cls(weights=weights, slowing_cycles=slowing, longest_life=longest)

    def __call__(self, history: FloatArray, ahead: IntArray) -> FloatArray:
        return history[-1] + _terms(history, ahead, self.slowing_cycles) @ self.weights

    def cycles_to(
        self, history: FloatArray, end_soh: float, wider: float = 1.0
    ) -> list[int | None]:
        """The likely, soonest and latest cycles to `end_soh`. None is beyond its reach."""
        if history[-1] <= end_soh:
            return [0, 0, 0]
        furthest = FURTHEST_LIVES * self.longest_life
        return cycles_left(self, wider * self.spread, history, end_soh, furthest)
