"""Keeps the voltage falling with more discharge, where the net can see the load."""

from itertools import product

import numpy as np
import torch
from torch import Tensor
from torch.func import grad_and_value, vmap

from cellsmith.cell.sanity import CURRENTS, HISTORY_S, HOLDS_S, SOCS, TEMPERATURES
from cellsmith.cell.spec import ModelSpec
from cellsmith.common.arrays import SECONDS_PER_HOUR, FloatArray
from cellsmith.learning.gauss_newton import STEPS_A_ROUND, LeastChange, Predict, Problem

TRIED_PAIRS, KEPT_PAIRS = 4000, 96
MARGIN_V = 0.002  # The least fall between a pair's two currents, at the usual drop.
USUAL_DROP_V = 0.3
WEIGHT = 0.1
MOST_REPAIRS = 150


class FallingPenalty:
    """Tries pairs of neighbouring currents from the same made-up state, and keeps the worst."""

    def __init__(self, spec: ModelSpec, predict: Predict) -> None:
        self._spec, self._predict, self._calls = spec, predict, 0
        self._middle_v = float(np.median(spec.ocv.voltage_v))
        self._random = np.random.default_rng(int(torch.randint(2**31, ())))
        self._worst = self._random_pairs(KEPT_PAIRS)

    def __call__(self, weights: Tensor) -> Tensor:
        if self._calls % STEPS_A_ROUND == 0:
            self._keep_worst(weights.detach(), self._random_pairs(TRIED_PAIRS))
        self._calls += 1
        return WEIGHT * self._shortfalls_v(self._predict(weights, self._worst)).relu().mean()

    def repaired(self, problem: Problem, weights: Tensor) -> Tensor:
        """The nearest weights with which no voltage rises, over a whole grid of pairs too.

        A heavier penalty cannot do this: its steps go where no log holds the net, and ruin it.
        """
        holds_s = [self._spec.period_s, *HOLDS_S]
        shares = (np.linspace(0, 1, count) for count in (CURRENTS - 1, SOCS, TEMPERATURES))
        grid = self._pairs(*np.array(list(product(holds_s, (-1, 0, 1), *shares))).T)
        least_change = None
        for _ in range(MOST_REPAIRS):
            if self._keep_worst(weights, grid) >= 0:
                break
            least_change = least_change or LeastChange(problem, weights)
            jacobian, falls_v = vmap(grad_and_value(self._fall_v), (None, 1))(weights, self._worst)
            weights = weights + least_change(jacobian, MARGIN_V - falls_v)
        return weights

    def _fall_v(self, weights: Tensor, pair: Tensor) -> Tensor:
        return self._predict(weights, pair).diff()[0]

    def _keep_worst(self, weights: Tensor, more: Tensor) -> float:
        """Gives the least fall, in volts."""
        tried = torch.cat([self._worst, more], dim=1)
        voltages_v = self._predict(weights, tried)
        self._worst = tried[:, self._shortfalls_v(voltages_v).topk(KEPT_PAIRS).indices]
        return float(voltages_v.diff(dim=0).min())

    def _shortfalls_v(self, voltages_v: Tensor) -> Tensor:
        """A peak current in the cold may drop many volts, so a fall is taken as a share of that."""
        drops_v = (voltages_v[0].detach() - self._middle_v).abs().clamp(min=USUAL_DROP_V)
        return MARGIN_V - voltages_v.diff(dim=0)[0] * USUAL_DROP_V / drops_v

    def _random_pairs(self, count: int) -> Tensor:
        """The ends of each range, where a net is least sure, are drawn more often."""
        random = self._random
        holds_s = random.choice([self._spec.period_s, *HOLDS_S, max(HOLDS_S)], count)
        before = random.uniform(-1.2, 1.2, count).clip(-1, 1) * (random.random(count) < 0.7)
        return self._pairs(holds_s, before, *random.uniform(-0.1, 1.1, (3, count)).clip(0, 1))

    def _pairs(self, hold_s: FloatArray, before: FloatArray, *shares: FloatArray) -> Tensor:
        """`[lower or higher current, pair, feature]`, at the end of a hold that follows a load.

        `before` is that load, from -1 to 1 for half the peak discharge and charge. `shares` are
        of the trained ranges of current, SOC and temperature.
        """
        spec = self._spec
        low_a, high_a = spec.ranges["current_a"]
        step_a = (high_a - low_a) / (CURRENTS - 1)
        current_a = np.interp(shares[0], (0, 1), (low_a, high_a - step_a)) + step_a * np.c_[0:2]
        before_a = np.interp(before, (-1, 0, 1), (low_a / 2, 0, high_a / 2))
        soc = np.interp(shares[1], (0, 1), spec.ranges["soc"])
        soc = soc + current_a * hold_s / (SECONDS_PER_HOUR * spec.capacity_ah)
        signals = {"current_a": current_a, "soc": soc.clip(*spec.ranges["soc"])}
        if "temperature_c" in spec.ranges:
            signals["temperature_c"] = np.interp(shares[2], (0, 1), spec.ranges["temperature_c"])
        table = np.zeros((2, len(hold_s), len(spec.features)), np.float32)
        for column, lag in enumerate(spec.feature_list()):
            if lag.signal == "current_a" and lag.has_memory:
                state = lag.goal(before_a) * -np.expm1(-lag.elapsed(before_a, HISTORY_S))
                left = np.exp(-lag.elapsed(current_a, 1.0) * hold_s)
                table[..., column] = lag.goal(current_a) + (state - lag.goal(current_a)) * left
            elif not lag.differenced:
                table[..., column] = signals[lag.signal]
        return torch.from_numpy(table)
