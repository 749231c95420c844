"""Steps a model's ONNX file through logs."""

from collections.abc import Sequence

import numpy as np
import onnxruntime
import pandas as pd

from cellsmith.common.arrays import FloatArray, equal_runs
from cellsmith.models.spec import ModelSpec
from cellsmith.signals.features import SIGNALS


def run_onnx(file: bytes, spec: ModelSpec, logs: Sequence[pd.DataFrame]) -> FloatArray:
    """The voltages of all logs, end to end. Segments run side by side, as a pack's cells would."""
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    session = onnxruntime.InferenceSession(file, options, providers=["CPUExecutionProvider"])
    inputs = np.concatenate([spec.input_table(rows) for rows in logs])
    signals = {signal: inputs[:, [SIGNALS.index(signal)]] for signal in spec.inputs}
    lengths = np.array(
        [run.stop - run.start for rows in logs for run in equal_runs(rows["segment"].to_numpy())]
    )
    longest_first = np.argsort(-lengths)
    starts, lengths = (np.cumsum(lengths) - lengths)[longest_first], lengths[longest_first]

    width = next(one.shape[1] for one in session.get_inputs() if one.name == "state")
    state = np.zeros((len(lengths), width), np.float32)
    voltage_v = np.empty((len(inputs), 1), np.float32)
    for step in range(lengths[0]):
        rows = starts[lengths > step] + step
        feed = {signal: values[rows] for signal, values in signals.items()}
        voltage_v[rows], state = session.run(None, {**feed, "state": state[: len(rows)]})
    return voltage_v[:, 0]
