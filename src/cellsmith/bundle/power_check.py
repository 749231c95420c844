"""Holds the power limits' C to the Python, at moments of the test logs."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from cellsmith.bundle.code import c_on_disk, code_files
from cellsmith.bundle.inputs import with_possible_soc
from cellsmith.bundle.manifest import C_FOLDER, ONNX
from cellsmith.bundle.onnx_engine import OnnxStep
from cellsmith.bundle.power import moments_after
from cellsmith.bundle.replay import mismatch
from cellsmith.common.records import Record
from cellsmith.common.thinning import evenly
from cellsmith.embedded.names import power_stem
from cellsmith.embedded.power_host import PowerProgram, power_program
from cellsmith.embedded.toolchain import host_compiler
from cellsmith.models.power import (
    DIRECTIONS,
    HALVINGS,
    HIGHEST_V,
    HOLDS_S,
    MOST_PERIODS,
    Allowed,
    Bound,
    Limiter,
    PowerSettings,
)
from cellsmith.models.voltage import VoltageModel
from cellsmith.partitions.tables import Tables

MOST_LOGS = 4
MOST_ROWS_A_LOG = 20_000
MOMENTS_A_LOG = 40
TOLERANCE_V = 2e-4
WINDOW_SOC = (0.15, 0.85)  # Voltage limits at these OCVs bind often.


class PowerCheck(Record):
    settings: PowerSettings
    constant_bytes: int | None  # None if the C is left out.
    limits: int = 0  # That the C was checked on.
    by_voltage: int = 0
    largest_difference_a: float | None = None


def check_power(
    model: VoltageModel, settings: PowerSettings, code: Mapping[str, bytes], name: str, logs: Tables
) -> PowerCheck:
    """Raises if the C is off."""
    spec, compiler = model.spec, host_compiler()
    if f"{C_FOLDER}/{power_stem(name)}.c" not in code:
        return PowerCheck(settings=settings, constant_bytes=None)
    check = PowerCheck(settings=settings, constant_bytes=settings.constant_bytes(spec))
    if compiler is None:
        return check
    if model.integer:
        # The ONNX is in floats, so the same search is built on float C.
        code = {**code, **code_files(model.in_floats(), name)}
    limiter, names = Limiter(OnnxStep(code[ONNX], spec), spec, settings), list(logs)
    with c_on_disk(code) as folder, power_program(compiler, folder, name, spec) as program:
        found = pd.concat(
            _compare(limiter, program, names[index], logs[names[index]].iloc[:MOST_ROWS_A_LOG])
            for index in evenly(len(names), MOST_LOGS)
        )
    return check.model_copy(
        update={
            "limits": len(found),
            "by_voltage": int((found["bound"] == Bound.VOLTAGE).sum()),
            "largest_difference_a": float(found["off_a"].max()),
        }
    )


def _compare(limiter: Limiter, program: PowerProgram, log: str, rows: pd.DataFrame) -> pd.DataFrame:
    """Rounding can tip a trial, so the C must lie between a little tighter and looser limits."""
    spec = program.spec
    rows, after = with_possible_soc(rows, spec), evenly(len(rows), MOMENTS_A_LOG)
    moments, (low_a, high_a) = moments_after(limiter, rows, after), spec.ranges["current_a"]
    min_v, max_v = np.clip(spec.ocv(np.array(WINDOW_SOC)), 0.1, HIGHEST_V - 0.1).tolist()
    allowed = Allowed(min_v - 0.01, max_v + 0.01, -0.9 * low_a, 1.1 * high_a)
    tight, loose = (
        replace(allowed, min_v=allowed.min_v + shift_v, max_v=allowed.max_v - shift_v)
        for shift_v in (TOLERANCE_V, -TOLERANCE_V)
    )
    found = []
    for hold_s in np.minimum(HOLDS_S, MOST_PERIODS * spec.period_s).tolist():
        python = limiter.limits(moments, allowed, hold_s)
        in_c = program.limits(rows, after, allowed, hold_s)
        for direction, most_a in zip(DIRECTIONS, allowed.most_a, strict=True):
            c, expected, slack_a = in_c[direction], python[direction], 1.5 * most_a / 2**HALVINGS
            off_a, off_w = np.abs(c.current_a - expected.current_a), c.power_w - expected.power_w
            good = np.abs(off_w) <= TOLERANCE_V * most_a
            if (tipped := off_a > slack_a / 10).any():
                least_a, highest_a = (
                    limiter.limits(moments[tipped], edge, hold_s)[direction].current_a
                    for edge in (tight, loose)
                )
                tipped_a = c.current_a[tipped]
                good[tipped] = (tipped_a >= least_a - slack_a) & (tipped_a <= highest_a + slack_a)
            if not good.all():
                at = good.argmin()
                raise mismatch(
                    f"The C's {hold_s:g} s {direction} limit is {c.current_a[at]:.3f} A and "
                    f"{c.power_w[at]:.3f} W at {rows['time_s'].iloc[after[at]]:g} s of {log}, and "
                    f"Python's {expected.current_a[at]:.3f} A and {expected.power_w[at]:.3f} W. "
                    "The model can go without that C: set export.power to false."
                )
            found.append(pd.DataFrame({"off_a": off_a, "bound": c.bound}))
    return pd.concat(found)
