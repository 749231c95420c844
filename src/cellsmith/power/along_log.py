"""A bundle's power limits along a log. Nothing here imports PyTorch."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from cellsmith.bundle.manifest import ONNX
from cellsmith.bundle.onnx_engine import OnnxStep
from cellsmith.bundle.prediction import predict_log
from cellsmith.bundle.storage import Bundle
from cellsmith.cell.health import AS_TRAINED, Health
from cellsmith.common.arrays import IntArray
from cellsmith.common.errors import InputError
from cellsmith.logs.reading import Frame
from cellsmith.power.limits import Bound, CellStates, OperatingLimits, SopEstimator

MOMENTS_AT_ONCE = 4096
BOUND_NAMES = np.array([bound.name.lower() for bound in Bound])


def sop_estimator_of(
    bundle: Bundle, health: Health = AS_TRAINED, model: OnnxStep | None = None
) -> SopEstimator:
    spec, settings = bundle.manifest.model, bundle.manifest.power
    if settings is None:
        raise InputError(f"{bundle.folder}: it has no power limits. Train it again.")
    return SopEstimator(model or OnnxStep(bundle.read(ONNX), spec), spec, settings, health)


def states_after(sop: SopEstimator, rows: pd.DataFrame, after: IntArray) -> CellStates:
    """The cell as the rows at these rising positions leave it."""
    model = sop.model
    signals = {name: rows[name].to_numpy(np.float32) for name in sop.spec.inputs}
    starts = np.r_[True, np.diff(rows["segment"]) != 0]
    states, taken = model.fresh_state(len(after)), 0
    for row in range(after[-1] + 1):
        if starts[row]:
            state = model.fresh_state(1)
        _, state = model({name: values[row : row + 1] for name, values in signals.items()}, state)
        if row == after[taken]:
            states[taken], taken = state[0], taken + 1
    temperature_c = signals.get("temperature_c", np.full(len(rows), np.nan))
    return CellStates(
        states, temperature_c[after].astype(float), signals["soc"][after].astype(float)
    )


def limit_table(
    sop: SopEstimator, moments: CellStates, allowed: OperatingLimits, holds_s: Sequence[float]
) -> pd.DataFrame:
    """A table of `soc` and limits, as in `discharge_10s_a`, `..._w` and `..._bound`."""
    parts = []
    for first in range(0, len(moments.soc), MOMENTS_AT_ONCE):
        some = moments[first : first + MOMENTS_AT_ONCE]
        columns: dict[str, Any] = {"soc": some.soc}
        for hold_s in holds_s:
            for direction, limit in sop.limits(some, allowed, hold_s).items():
                stem = f"{direction}_{hold_s:g}s"
                columns[f"{stem}_a"], columns[f"{stem}_w"] = limit.current_a, limit.power_w
                columns[f"{stem}_bound"] = BOUND_NAMES[limit.bound]
        parts.append(pd.DataFrame(columns))
    return pd.concat(parts, ignore_index=True)


def limits_along(
    sop: SopEstimator,
    rows: pd.DataFrame,
    allowed: OperatingLimits,
    holds_s: Sequence[float],
    every_s: float | None = None,
) -> pd.DataFrame:
    """The limits along a prediction's inputs, each for a hold that starts as its row ends."""
    if every_s is not None and not 0 < every_s < np.inf:
        raise InputError(f"--every-s is {every_s:g}. Give a number of seconds above 0.")
    stride = min(max(round((every_s or 0) / sop.spec.period_s), 1), len(rows))
    after = np.arange(0, len(rows), stride)
    table = limit_table(sop, states_after(sop, rows, after), allowed, holds_s)
    table.insert(0, "time_s", rows["time_s"].to_numpy()[after])
    return table


def answer_cases(
    bundle: Bundle,
    log: pd.DataFrame,
    cases: pd.DataFrame,
    most_a: tuple[float, float],
    extrapolate: bool = False,
) -> pd.DataFrame:
    """Add the bundle's limit, `given_a`, to cases whose true limit a simulator has found.

    `most_a` caps the discharge and the charge current. The log starts full, and the model is given
    its current and temperature alone.
    """
    sop, rows = sop_estimator_of(bundle), predict_log(bundle, Frame(log), "onnx", 1.0).inputs
    after = np.unique(cases["row"])
    moments, parts = states_after(sop, rows, after), []
    for key, part in cases.groupby(["min_v", "max_v", "hold_s", "direction"]):
        min_v, max_v, hold_s, direction = key
        allowed = OperatingLimits(min_v, max_v, *most_a, extrapolate)
        limit = sop.limits(moments[after.searchsorted(part["row"])], allowed, hold_s)[direction]
        cap_a = most_a[direction == "charge"]
        parts.append(
            part.assign(
                given_a=limit.current_a,
                true_a=part["true_a"].clip(upper=cap_a),
                true_bound=np.where(part["true_a"] < cap_a, "voltage", "current"),
            )
        )
    return pd.concat(parts)
