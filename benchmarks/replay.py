"""Times the replay of 180 cells in C beside onnxruntime stepping the same model, cells batched.

Run `python -m benchmarks.replay BUNDLE...` from the checkout. It exits with 2 if the two sides
disagree, and, unless it prints JSON, with 1 if the goal is missed. docs/results/vehicles.md has
the method.
"""

import argparse
import json
import os
import sys
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import onnxruntime
import pandas as pd

from cellsmith.bundle.engines import compiler_of_engine
from cellsmith.bundle.manifest import ONNX
from cellsmith.bundle.sources import c_folder
from cellsmith.bundle.storage import Bundle, open_bundle
from cellsmith.cell.pack_host import PackInputs, pack_program
from cellsmith.common.arrays import MILLIVOLTS_PER_VOLT, FloatArray
from cellsmith.common.errors import CellsmithError
from cellsmith.embedded.tolerance import tolerance_mv
from cellsmith.packs.replay.inputs import logged_inputs
from cellsmith.packs.truck import TruckSettings, simulate_truck

GOAL = 3.0
REPEATS = 3
TRUCK = TruckSettings(hours=5, period_s=1)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("bundles", type=Path, nargs="+", help="Of voltage models.")
    parser.add_argument("--json", action="store_true", help="Print the figures, and judge none.")
    given = parser.parse_args()
    try:
        versions = [compiler_of_engine().version(), f"onnxruntime {onnxruntime.__version__}"]
        timings = [_compare(open_bundle(folder)) for folder in given.bundles]
    except CellsmithError as error:
        print(error, file=sys.stderr)
        return 2
    if given.json:
        print(json.dumps({"versions": versions, "timings": timings}))
        return 0
    print(", ".join(versions), pd.DataFrame(timings).to_string(index=False), sep="\n\n")
    return int(min(one["ratio"] for one in timings) < GOAL)


def _compare(bundle: Bundle) -> dict[str, Any]:
    """Times are for one cell and step."""
    spec, inputs = bundle.manifest.model, _inputs(bundle)
    built = pack_program(
        compiler_of_engine(), c_folder(bundle), bundle.manifest.name, TRUCK.cells, spec.period_s
    )
    with built as program:
        c_s, c_v = _best(lambda: program(inputs))
    onnx_s, onnx_v = _best(_onnx_replay(bundle, inputs))
    apart_mv = MILLIVOLTS_PER_VOLT * np.abs(c_v - onnx_v).max()
    if not apart_mv <= tolerance_mv(spec.number_format):
        raise CellsmithError(f"{bundle.folder}: the two sides are {apart_mv:.3f} mV apart.")
    return {
        "family": spec.family,
        "shape": spec.shape,
        "c_ns": 1e9 * c_s / c_v.size,
        "onnxruntime_ns": 1e9 * onnx_s / c_v.size,
        "ratio": onnx_s / c_s,
        "largest_difference_mv": float(apart_mv),
    }


def _inputs(bundle: Bundle) -> PackInputs:
    """The truck's duty at the model's own period, with a temperature and an SOC for each cell."""
    spec = bundle.manifest.model
    inputs = logged_inputs(simulate_truck(TRUCK), TRUCK.capacity_ah / spec.capacity_ah)
    spread = np.random.default_rng(0).normal(size=(2, TRUCK.cells))
    return replace(
        inputs,
        time_s=inputs.time_s * spec.period_s,
        temperature_c=(inputs.temperature_c + spread[0]).astype(np.float32),
        soc=(inputs.soc + 0.01 * spread[1]).astype(np.float32),
    )


def _onnx_replay(bundle: Bundle, inputs: PackInputs) -> Callable[[], FloatArray]:
    """The bare session, with every input laid out beforehand."""
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    session = onnxruntime.InferenceSession(bundle.read(ONNX), options, ["CPUExecutionProvider"])
    shape = inputs.soc.shape
    signals = {
        name: np.broadcast_to(getattr(inputs, name).reshape(shape[0], -1), shape)
        .astype(np.float32, order="C")
        .reshape(*shape, 1)
        for name in bundle.manifest.model.inputs
    }
    width = next(one.shape[1] for one in session.get_inputs() if one.name == "state")

    def replay() -> FloatArray:
        state = np.zeros((TRUCK.cells, width), np.float32)
        voltages_v = np.empty((*shape, 1), np.float32)
        for row in range(shape[0]):
            feed = {name: values[row] for name, values in signals.items()}
            voltages_v[row], *_, state = session.run(None, feed | {"state": state})
        return voltages_v[:, :, 0]

    return replay


def _best(run: Callable[[], FloatArray]) -> tuple[float, FloatArray]:
    """The least processor time, that of child processes included, and the answer."""

    def used_s() -> float:
        return time.process_time() + os.times().children_user + os.times().children_system

    seconds = []
    for _ in range(REPEATS):
        before_s = used_s()
        answer = run()
        seconds.append(used_s() - before_s)
    return min(seconds), answer


if __name__ == "__main__":
    sys.exit(main())
