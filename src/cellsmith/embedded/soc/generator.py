"""Writes an SOC estimator as C. The same estimator and name always give the same bytes."""

from typing import Any

import numpy as np
import pandas as pd

from cellsmith import __version__
from cellsmith.common.errors import InputError
from cellsmith.embedded.pil.firmware import firmware_files
from cellsmith.embedded.rendering import TARGET_WORDS, render
from cellsmith.embedded.selftest import STEPS, selftest_files
from cellsmith.embedded.tolerance import SOC_STD_TOLERANCE_SHARE, SOC_TOLERANCE
from cellsmith.embedded.values import feature_values, float_values, identity, table_bytes
from cellsmith.models.soc import ekf
from cellsmith.models.soc.estimator import Estimator
from cellsmith.models.soc.sensed import NO_VOLTAGE, Sensed

SWEEP_DROP_SHARE = 0.03  # Of the OCV curve's span, at 1 C.


def generate_soc_c(estimator: Estimator, name: str) -> dict[str, str]:
    """Each file's text, by its path below the bundle's `c/` folder."""
    if why := estimator.why_no_c:
        raise InputError(f"The estimator cannot be exported: {why}. Choose another.")
    sensed = Sensed.of(estimator.spec)
    shared = {
        **TARGET_WORDS["soc"],
        **feature_values(estimator.cell_net(), estimator.state, sensed.inputs),
        "ekf": ekf,
        "version": __version__,
        "spec": sensed,
        "kind": estimator.template,
        "title": estimator.title,
        "takes_hint": estimator.takes_hint,
        "model_id": _identity(estimator),
        "constant_bytes": estimator.constant_bytes,
        "no_voltage": NO_VOLTAGE,
        "middle_v": float(sensed.ocv(np.array(0.5))),
    }
    variants = ["compact"] if estimator.layers() else []
    files = {f"{name}.h": render("soc/model.h", name, **shared)}
    for variant in ("", *variants):
        values = float_values(estimator.constants(), estimator.layers(), compact=bool(variant))
        text = render("soc/model.c", name, **shared, **values | {"lanes": 1})
        files[f"{variant}/{name}.c".lstrip("/")] = text
    return files | {
        **selftest_files(name, shared | _known_vectors(estimator, sensed)),
        "misra/MISRA.md": render("MISRA.md", name, **shared),
        "example/main.c": render("soc/example.c", name, **shared),
        "cmake/CMakeLists.txt": render(
            "example/CMakeLists.txt", name, variants=variants, tracking=None
        ),
        **firmware_files(name),
    }


def _known_vectors(estimator: Estimator, sensed: Sensed) -> dict[str, Any]:
    """A made-up drive within the trained ranges, and what Python gives for it."""
    step, curve_v = np.arange(STEPS), sensed.ocv.voltage_v
    c_rate = (step // 2 * 13 % 32) / 16 - 1.5
    coldest_c, hottest_c = sensed.ranges.get("temperature_c", (0.0, 0.0))
    rows = pd.DataFrame(
        {
            "current_a": c_rate * sensed.capacity_ah,
            "temperature_c": coldest_c + (hottest_c - coldest_c) * (0.5 + 0.001 * step),
            "voltage_v": sensed.ocv(0.6 - 0.001 * step)
            + SWEEP_DROP_SHARE * np.ptp(curve_v) * c_rate,
        }
    )
    for signal in sensed.inputs:
        rows[signal] = rows[signal].clip(*np.interp((0.05, 0.95), (0, 1), sensed.ranges[signal]))
    inputs = sensed.input_table(rows.round(4))
    current_a, temperature_c, voltage_v = inputs.T[:, None].astype(float)
    estimate = estimator.run(voltage_v, current_a, temperature_c)
    std = 0.0 if estimate.soc_std is None else estimate.soc_std.min()
    return {
        "inputs": inputs,
        "tolerance": round(SOC_TOLERANCE + SOC_STD_TOLERANCE_SHARE * std, 5),
        "expected": estimate.soc[0].round(6),
        "integer_expected": {},
    }


def _identity(estimator: Estimator) -> str:
    """It changes with the state's layout too, so that a saved state of another is refused."""
    features = [one.name for one in net.features] if (net := estimator.cell_net()) else []
    tables = estimator.constants() | estimator.layers()
    form = f"soc {estimator.title} {estimator.state.size_bytes} {features}"
    return identity(form, table_bytes(tables))
