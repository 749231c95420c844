"""Steps a model's ONNX file through logs."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import onnxruntime
import pandas as pd

from cellsmith.common.arrays import FloatArray, equal_runs
from cellsmith.models.spec import ModelSpec
from cellsmith.signals.features import SIGNALS

ROWS_SIDE_BY_SIDE = 4_000_000


def run_onnx_by_log(
    file: bytes, spec: ModelSpec, logs: Iterable[pd.DataFrame]
) -> Iterator[FloatArray]:
    """Each log's voltages, with as many logs run at once as memory allows."""
    waiting = iter(logs)
    while True:
        group: list[pd.DataFrame] = []
        for rows in waiting:
            group.append(rows[[*spec.inputs, "segment"]].copy())
            if sum(map(len, group)) >= ROWS_SIDE_BY_SIDE:
                break
        if not group:
            return
        yield from np.split(run_onnx(file, spec, group), np.cumsum(list(map(len, group)))[:-1])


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
