"""A penalty that keeps the voltage falling with more discharge, where the net can see the load."""

import numpy as np
import torch
from torch import Tensor

from cellsmith.cell.sanity import CURRENTS, HISTORY_S, HOLDS_S
from cellsmith.cell.spec import ModelSpec
from cellsmith.common.arrays import SECONDS_PER_HOUR, FloatArray
from cellsmith.learning.gauss_newton import STEPS_A_ROUND, Predict

TRIED_PAIRS, KEPT_PAIRS = 4000, 96
MARGIN_V = 0.001  # The least fall between a pair's two currents.
WEIGHT = 0.5


class FallingPenalty:
    """Tries pairs of neighbouring currents from the same made-up state, and keeps the worst."""

    def __init__(self, spec: ModelSpec, predict: Predict) -> None:
        self._spec, self._predict, self._calls = spec, predict, 0
        self._random = np.random.default_rng(int(torch.randint(2**31, ())))
        self._worst = self._pairs(KEPT_PAIRS)

    def __call__(self, weights: Tensor) -> Tensor:
        if self._calls % STEPS_A_ROUND == 0:
            tried = torch.cat([self._worst, self._pairs(TRIED_PAIRS)], dim=1)
            falls_v = self._predict(weights.detach(), tried).diff(dim=0)[0]
            self._worst = tried[:, falls_v.argsort()[:KEPT_PAIRS]]
        self._calls += 1
        return WEIGHT * (MARGIN_V - self._predict(weights, self._worst).diff(dim=0)).relu().mean()

    def _pairs(self, count: int) -> Tensor:
        """`[lower or higher current, pair, feature]`, at the end of a hold that follows a load."""
        spec, random = self._spec, self._random

        def drawn(low: float, high: float) -> FloatArray:
            """The ends, where a net is least sure, are drawn more often."""
            return np.interp(random.uniform(-0.1, 1.1, count), (0, 1), (low, high))

        low_a, high_a = spec.ranges["current_a"]
        step_a = (high_a - low_a) / (CURRENTS - 1)
        current_a = drawn(low_a, high_a - step_a) + np.array([[0.0], [step_a]])
        before_a = drawn(low_a / 2, high_a / 2) * (random.random(count) < 0.7)
        hold_s = random.choice([spec.period_s, *HOLDS_S, max(HOLDS_S)], count)
        soc = drawn(*spec.ranges["soc"]) + current_a * hold_s / (
            SECONDS_PER_HOUR * spec.capacity_ah
        )
        signals = {"current_a": current_a, "soc": soc.clip(*spec.ranges["soc"])}
        if "temperature_c" in spec.ranges:
            signals["temperature_c"] = drawn(*spec.ranges["temperature_c"])
        table = np.zeros((2, count, len(spec.features)), np.float32)
        for column, lag in enumerate(spec.feature_list()):
            if lag.signal == "current_a" and lag.has_memory:
                before = lag.goal(before_a) * -np.expm1(-lag.elapsed(before_a, HISTORY_S))
                left = np.exp(-lag.elapsed(current_a, 1.0) * hold_s)
                table[..., column] = lag.goal(current_a) + (before - lag.goal(current_a)) * left
            elif not lag.differenced:
                table[..., column] = signals[lag.signal]
        return torch.from_numpy(table)
