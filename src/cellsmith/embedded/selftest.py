"""The known vectors that a bundle's self-test holds."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from cellsmith.embedded.integer import IntegerNet
from cellsmith.embedded.integer_model import predict_in_integers
from cellsmith.models.voltage import VoltageModel

STEPS = 64
TOLERANCE_V = 5e-5
# A feature's last bit can tip its rounding to an integer, and the net carries that on.
INTEGER_TOLERANCE_V = 2e-3


def known_vectors(model: VoltageModel, integer: Mapping[str, IntegerNet]) -> dict[str, Any]:
    """A made-up sweep across the trained ranges, and what Python gives for it."""
    spec, step = model.spec, np.arange(STEPS)
    shares = {
        "current_a": (step // 2 * 13 % 32) / 31,
        "temperature_c": np.abs(step % 32 - 16) / 16,
        "soc": 1 - step / (STEPS - 1),
    }
    rows = pd.DataFrame(
        {s: np.interp(shares[s], (-0.05, 1.05), spec.ranges[s]).round(4) for s in spec.inputs}
    ).assign(segment=0)
    return {
        "inputs": spec.input_table(rows),
        "tolerance_v": TOLERANCE_V,
        "integer_tolerance_v": INTEGER_TOLERANCE_V,
        "expected_v": model.predict(rows).round(6),
        "integer_expected_v": {
            format: predict_in_integers(model, net, rows).round(6)
            for format, net in integer.items()
        },
    }
