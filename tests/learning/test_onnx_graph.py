"""Every exported ONNX is fit for an importer that has no control flow."""

import re
from pathlib import Path

import numpy as np
import onnxruntime

from cellsmith.bundle.onnx_engine import OnnxStep
from cellsmith.learning.onnx_graph import with_branches
from cellsmith.soc.estimators.inputs import SocInputs
from toy_estimators import KINDS, sensed_drive, toy_estimator
from toy_packs import toy_pack

PAGE = Path(__file__).parents[2] / "docs" / "pipelines.md"


def test_the_estimators_use_just_the_operators_that_the_manual_lists():
    listed = re.search(r"operators are among these: (.*?)\.", PAGE.read_text(encoding="utf-8"))
    models = [one.onnx() for one in (*map(toy_estimator, (*KINDS, "physical")), toy_pack())]
    used = {node.op_type for model in models for node in model.graph.node}
    assert used == set(re.findall(r"\w+", listed[1]))
    assert not used & {"If", "Loop", "Scan"}


def test_the_file_gives_the_same_bits_as_the_branches_that_are_run_in_its_place():
    estimator = toy_estimator("circuit")
    model, rows = estimator.onnx(), sensed_drive(30)
    assert "If" in {node.op_type for node in with_branches(model).graph.node}
    as_written = onnxruntime.InferenceSession(model.SerializeToString())
    branched = OnnxStep(model.SerializeToString(), SocInputs.of(estimator.spec))
    rows.loc[10:15, "voltage_v"] = -32768.0
    state = branched.fresh_state(2)
    for index, row in rows.iterrows():
        if index == 20:
            state[1] = 0.0  # One cell starts afresh while the other goes on.
        signals = {name: np.full(2, row[name], np.float32) for name in branched.inputs}
        feed = {name: one[:, None] for name, one in signals.items()}
        *outputs, next_state = as_written.run(None, feed | {"state": state})
        found, state = branched(signals, state)
        np.testing.assert_array_equal(found[:, :-1], np.hstack(outputs))
        np.testing.assert_array_equal(state, next_state)
