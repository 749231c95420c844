"""Forecasts of fade from a cell's measured capacities, as shares of its capacity when new.

The forecast goes on from the last capacity. It blends the cell's own slopes with the fade of the
training cells, lets the fade slow down, and takes back what a recent rest has recovered.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Self

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat, PositiveInt

from cellsmith.ageing.intervals import covering
from cellsmith.common.arrays import FloatArray, IntArray
from cellsmith.common.records import Record

LEAST_HISTORY = 12  # Cycles.
ORIGINS = 8  # Forecasts for each cell, spread over its life.
RECENT_CYCLES, RECOVERY_CYCLES = 30, 8
SLOWING_LIVES = (0.25, 1.0, 4.0)
PENALTY = 0.1
FURTHEST_LIVES = 4

# From a history, to the states of health these many cycles after its last.
Forecast = Callable[[FloatArray, IntArray], FloatArray]


def origins(life: FloatArray) -> Iterator[tuple[FloatArray, FloatArray]]:
    """Histories, each with what came after it."""
    for known in range(LEAST_HISTORY, len(life) - 2, max(len(life) // ORIGINS, 3)):
        yield life[:known], life[known:]


def steps(count: int) -> IntArray:
    return np.arange(1, count + 1)


def slope(history: FloatArray) -> float:
    return float(np.polyfit(np.arange(len(history)), history, 1)[0])


def scaled_errors(forecast: Forecast, lives: Sequence[FloatArray]) -> FloatArray:
    """Over the root of the cycles ahead, as errors add up in a random walk."""
    return np.concatenate(
        [
            (forecast(history, steps(len(came))) - came) / np.sqrt(steps(len(came)))
            for life in lives
            for history, came in origins(life)
        ]
    )


def first_below(soh: FloatArray, end_soh: float) -> int | None:
    """In cycles from now."""
    return int((soh <= end_soh).argmax()) + 1 if (soh <= end_soh).any() else None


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
        """The interval is from forecasts for cells that were left out in turn."""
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
        """The forecast, then its interval's ends. None is further than the forecast can tell."""
        if history[-1] <= end_soh:
            return [0, 0, 0]
        ahead = steps(FURTHEST_LIVES * self.longest_life)
        soh, half = self(history, ahead), wider * self.spread * np.sqrt(ahead)
        return [first_below(soh + side * half, end_soh) for side in (0, -1, 1)]
