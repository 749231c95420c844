"""A bundle's self-test, and the known vectors that it holds."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from cellsmith.common.arrays import MILLIVOLTS_PER_VOLT
from cellsmith.embedded.rendering import render
from cellsmith.embedded.tolerance import tolerance_mv
from cellsmith.models.integer import IntegerNet
from cellsmith.models.voltage import VoltageModel

STEPS = 64


def selftest_files(name: str, values: Mapping[str, Any]) -> dict[str, str]:
    """By their paths below the `c/` folder."""
    return {
        f"selftest/{name}_selftest.h": render("selftest/selftest.h", name),
        f"selftest/{name}_selftest.c": render("selftest/selftest.c", name, **values),
    }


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
        "tolerance": tolerance_mv(model.spec.number_format) / MILLIVOLTS_PER_VOLT,
        "integer_tolerance": tolerance_mv("int16") / MILLIVOLTS_PER_VOLT,
        "expected": model.predict(rows).round(6),
        "integer_expected": {
            format: model.in_integers(format, net).predict(rows).round(6)
            for format, net in integer.items()
        },
    }
