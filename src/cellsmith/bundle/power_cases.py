"""Asks a bundle for the limits that a simulator has found the truth of."""

import numpy as np
import pandas as pd

from cellsmith.bundle.power import limiter_of, moments_after
from cellsmith.bundle.prediction import predict_log
from cellsmith.bundle.storage import Bundle
from cellsmith.logs.reading import Frame
from cellsmith.models.power import Allowed


def answer_cases(
    bundle: Bundle,
    log: pd.DataFrame,
    cases: pd.DataFrame,
    most_a: tuple[float, float],
    extrapolate: bool = False,
) -> pd.DataFrame:
    """The cases with `given_a`, under these limits on discharge and charge current.

    The log starts full, and the model is given its current and temperature alone.
    """
    limiter, rows = limiter_of(bundle), predict_log(bundle, Frame(log), "onnx", 1.0).inputs
    after = np.unique(cases["row"])
    moments, parts = moments_after(limiter, rows, after), []
    for key, part in cases.groupby(["min_v", "max_v", "hold_s", "direction"]):
        min_v, max_v, hold_s, direction = key
        allowed = Allowed(min_v, max_v, *most_a, extrapolate)
        limit = limiter.limits(moments[after.searchsorted(part["row"])], allowed, hold_s)[direction]
        cap_a = most_a[direction == "charge"]
        parts.append(
            part.assign(
                given_a=limit.current_a,
                true_a=part["true_a"].clip(upper=cap_a),
                true_bound=np.where(part["true_a"] < cap_a, "voltage", "current"),
            )
        )
    return pd.concat(parts)
