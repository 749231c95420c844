"""Runs a model on many short loads side by side, each from a fresh state."""

import numpy as np
import pandas as pd
import torch

from cellsmith.cell.model import ROWS_AT_ONCE, VoltageModel, run_integer
from cellsmith.cell.spec import ModelSpec
from cellsmith.common.arrays import SECONDS_PER_HOUR, FloatArray, IntArray

MOST_NUMBERS = 12_000_000  # Of features in memory.


def run_together(
    model: VoltageModel,
    current_a: FloatArray,
    temperature_c: FloatArray,
    soc: FloatArray,
    kept: IntArray,
    jumped: int = 0,
) -> FloatArray:
    """What `predict` gives at the steps `kept`. The inputs broadcast to `[run, step]`.

    The first `jumped` steps move the filters, but not a recurrent net.
    """
    signals = np.broadcast_arrays(current_a, temperature_c, soc)
    runs, steps = signals[0].shape
    at_once = max(MOST_NUMBERS // (steps * len(model.spec.features)), 1)
    parts = [
        _voltage_v(model, [signal[first : first + at_once] for signal in signals], kept, jumped)
        for first in range(0, runs, at_once)
    ]
    return np.vstack(parts)


def spread_over(spec: ModelSpec, signal: str, shares: FloatArray) -> FloatArray:
    """Points of a trained range, from 0 at its low end to 1. One NaN if it is not read."""
    if signal not in spec.inputs:
        return np.array([np.nan])
    low, high = spec.ranges[signal]
    return low + shares * (high - low)


def counted_soc(spec: ModelSpec, current_a: FloatArray, step: int, soc: FloatArray) -> FloatArray:
    """The SOC of runs that each pass through their `soc` at `step`."""
    change = np.cumsum(current_a, axis=1) * (spec.period_s / SECONDS_PER_HOUR / spec.capacity_ah)
    return change + (soc - change[:, step])[:, None]


def _voltage_v(
    model: VoltageModel, signals: list[FloatArray], kept: IntArray, jumped: int
) -> FloatArray:
    current_a, temperature_c, soc = (signal.astype(np.float32) for signal in signals)
    runs, steps = soc.shape
    rows = {
        "current_a": current_a.ravel(),
        "temperature_c": temperature_c.ravel(),
        "soc": soc.ravel(),
        "segment": np.arange(runs, dtype=np.int32).repeat(steps),
    }
    features = model.features(pd.DataFrame(rows, copy=False)).reshape(runs, steps, -1)
    if model.net.state_size:
        dynamic_v = _dynamic_v(model, features[:, jumped:])[:, kept - jumped]
    else:
        dynamic_v = _dynamic_v(model, features[:, kept])
    return model.spec.open_circuit_v(soc[:, kept]) + dynamic_v


def _dynamic_v(model: VoltageModel, features: FloatArray) -> FloatArray:
    if not model.integer:
        return model.net.run(torch.from_numpy(features), ROWS_AT_ONCE).numpy()
    runs, steps, count = features.shape
    at_once = max(ROWS_AT_ONCE // runs, 1)
    pieces = (features[:, at : at + at_once].reshape(-1, count) for at in range(0, steps, at_once))
    return np.hstack([run_integer(model.net, model.integer, p).reshape(runs, -1) for p in pieces])
