"""Steps a model's ONNX file through logs."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np
import onnxruntime
import pandas as pd

from cellsmith.bundle.manifest import REMEDY
from cellsmith.cell.spec import InputSpec
from cellsmith.common.arrays import FloatArray, equal_runs
from cellsmith.common.errors import InputError
from cellsmith.learning.graph import SELDOM

ROWS_SIDE_BY_SIDE = 4_000_000


class OnnxStep:
    """Advances any number of cells by one period. The caller keeps their states."""

    def __init__(self, file: bytes, spec: InputSpec) -> None:
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = 1
        try:
            if SELDOM.encode() in file:
                file = _with_branches(file)
            session = onnxruntime.InferenceSession(file, options, ["CPUExecutionProvider"])
        except Exception as error:  # ONNX Runtime's errors have no narrower base.
            raise InputError(f"The bundle's ONNX cannot be run ({error}). {REMEDY}") from error
        shapes = {one.name: one.shape for one in session.get_inputs()}
        self.inputs = [*spec.inputs, *spec.further_inputs]
        if set(shapes) != {*self.inputs, "state"}:
            raise InputError(f"The bundle's ONNX is not of the model that it describes. {REMEDY}")
        self.spec, self._session, self._width = spec, session, shapes["state"][1]
        self.outputs = [one.name for one in session.get_outputs()[:-1]]
        # The metadata names further outputs, which are columns of the next state.
        noted = session.get_modelmeta().custom_metadata_map.items()
        columns = {k.removesuffix("_column"): int(v) for k, v in noted if k.endswith("_column")}
        self.outputs, self._columns = [*self.outputs, *columns], list(columns.values())

    def fresh_state(self, cells: int, hint: FloatArray | float | None = None) -> FloatArray:
        """The states before a first step. One with a `hint` begins with a flag and that SOC."""
        state = np.zeros((cells, self._width), np.float32)
        if hint is not None:
            state[:, 0], state[:, 1] = 1.0, hint
        return state

    def __call__(
        self, signals: Mapping[str, FloatArray], state: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """Give `[cell, output]` and the next states, from each signal's value for each cell."""
        feed = {name: np.asarray(signals[name], np.float32)[:, None] for name in self.inputs}
        *outputs, state = self._session.run(None, {**feed, "state": state})
        if self._columns:
            outputs.append(state[:, self._columns])
        return np.hstack(outputs), state


def _with_branches(file: bytes) -> bytes:
    """The imports are here, since only an EKF needs them."""
    import onnx

    from cellsmith.learning.onnx_graph import with_branches

    return with_branches(onnx.load_model_from_string(file)).SerializeToString()


def run_onnx_by_log(
    file: bytes, spec: InputSpec, logs: Iterable[pd.DataFrame]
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


def run_onnx(file: bytes, spec: InputSpec, logs: Sequence[pd.DataFrame]) -> FloatArray:
    """The voltages of all logs, end to end."""
    return run_segments(OnnxStep(file, spec), logs)[:, 0]


def run_segments(
    model: OnnxStep, logs: Sequence[pd.DataFrame], first_state: FloatArray | None = None
) -> FloatArray:
    """`[row, output]` of all logs, end to end. Segments run side by side, like a pack's cells."""
    usual = model.spec.further_inputs
    logs = [
        rows.assign(**{name: usual[name] for name in usual if name not in rows}) for rows in logs
    ]
    signals = {
        signal: np.concatenate([rows[signal].to_numpy(np.float32) for rows in logs])
        for signal in model.inputs
    }
    lengths = np.array(
        [run.stop - run.start for rows in logs for run in equal_runs(rows["segment"].to_numpy())]
    )
    longest_first = np.argsort(-lengths)
    starts, lengths = (np.cumsum(lengths) - lengths)[longest_first], lengths[longest_first]

    state = model.fresh_state(len(lengths)) + (0 if first_state is None else first_state)
    outputs = np.empty((lengths.sum(), len(model.outputs)), np.float32)
    for step in range(lengths[0]):
        rows = starts[lengths > step] + step
        feed = {signal: values[rows] for signal, values in signals.items()}
        outputs[rows], state = model(feed, state[: len(rows)])
    return outputs
