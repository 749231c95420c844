"""Steps a model's ONNX file through logs."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np
import onnxruntime
import pandas as pd

from cellsmith.common.arrays import FloatArray, equal_runs
from cellsmith.common.errors import InputError
from cellsmith.models.spec import ModelSpec
from cellsmith.signals.features import SIGNALS

ROWS_SIDE_BY_SIDE = 4_000_000


class OnnxStep:
    """One period of any number of cells. It keeps no state of its own."""

    def __init__(self, file: bytes, spec: ModelSpec) -> None:
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = 1
        advice = "Copy the bundle again, or train it again."
        try:
            session = onnxruntime.InferenceSession(file, options, ["CPUExecutionProvider"])
        except Exception as error:  # ONNX Runtime's errors have no narrower base.
            raise InputError(f"The bundle's ONNX cannot be run ({error}). {advice}") from error
        shapes = {one.name: one.shape for one in session.get_inputs()}
        if set(shapes) != {*spec.inputs, "state"}:
            raise InputError(f"The bundle's ONNX is not of the model that it describes. {advice}")
        self.spec, self._session, self._width = spec, session, shapes["state"][1]
        self._inputs = spec.inputs

    def fresh_state(self, cells: int) -> FloatArray:
        return np.zeros((cells, self._width), np.float32)

    def __call__(
        self, signals: Mapping[str, FloatArray], state: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """From each signal's value for each cell to their voltages and next states."""
        feed = {name: np.asarray(signals[name], np.float32)[:, None] for name in self._inputs}
        voltage_v, state = self._session.run(None, {**feed, "state": state})
        return voltage_v[:, 0], state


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
    model = OnnxStep(file, spec)
    inputs = np.concatenate([spec.input_table(rows) for rows in logs])
    signals = {signal: inputs[:, SIGNALS.index(signal)] for signal in spec.inputs}
    lengths = np.array(
        [run.stop - run.start for rows in logs for run in equal_runs(rows["segment"].to_numpy())]
    )
    longest_first = np.argsort(-lengths)
    starts, lengths = (np.cumsum(lengths) - lengths)[longest_first], lengths[longest_first]

    state, voltage_v = model.fresh_state(len(lengths)), np.empty(len(inputs), np.float32)
    for step in range(lengths[0]):
        rows = starts[lengths > step] + step
        feed = {signal: values[rows] for signal, values in signals.items()}
        voltage_v[rows], state = model(feed, state[: len(rows)])
    return voltage_v
