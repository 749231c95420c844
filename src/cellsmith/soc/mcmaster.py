"""An entry for McMaster's blind SOC test: the ONNX step as tables, and a script that runs them."""

import io
import json
import runpy
import zipfile
from collections.abc import Iterable
from importlib.resources import files
from typing import Any

import numpy as np
import onnx
import pandas as pd
from onnx import helper, numpy_helper

from cellsmith.common.arrays import FloatArray
from cellsmith.common.files import scratch_folder
from cellsmith.learning.onnx_graph import with_branches
from cellsmith.soc.estimators.inputs import READINGS

PERIOD_S = 1.0
SCRIPT = "Model.py"


def entry_path(name: str) -> str:
    return f"mcmaster/{name}.zip"


def entry_files(step: onnx.ModelProto, name: str, period_s: float) -> dict[str, bytes]:
    """The entry's zip file by its path, or nothing if the estimator has another period."""
    if period_s != PERIOD_S:
        return {}
    graph = with_branches(step).graph
    state = next(one for one in graph.input if one.name == "state")
    program = {"state_size": state.type.tensor_type.shape.dim[1].dim_value, **_program(graph)}
    tables: dict[str, Any] = {one.name: numpy_helper.to_array(one) for one in graph.initializer}
    parameters, entry = io.BytesIO(), io.BytesIO()
    np.savez(parameters, program=json.dumps(program).encode(), **tables)
    script = (files(__package__) / "templates" / f"{SCRIPT}.txt").read_bytes()
    with zipfile.ZipFile(entry, "w") as archive:
        for file, content in ((SCRIPT, script), ("parameters.npz", parameters.getvalue())):
            # A bare ZipInfo has a fixed date, so the same estimator gives the same bytes.
            archive.writestr(zipfile.ZipInfo(file), content, zipfile.ZIP_DEFLATED)
    return {entry_path(name): entry.getvalue()}


def run_entry(entry: bytes, rows: pd.DataFrame) -> FloatArray:
    """Run an entry's script along rows. That is safe only if this process has just made it."""
    with scratch_folder() as folder:
        zipfile.ZipFile(io.BytesIO(entry)).extractall(folder)
        model = runpy.run_path(str(folder / SCRIPT))["Model"]
    state, socs = None, []
    for current_a, temperature_c, voltage_v in rows[list(READINGS)].to_numpy(np.float32):
        soc, state = model([current_a, voltage_v, temperature_c], state)
        socs.append(soc)
    return np.array(socs)


def _program(graph: onnx.GraphProto) -> dict[str, Any]:
    return {"steps": list(_steps(graph.node)), "result": graph.output[0].name}


def _steps(nodes: Iterable[onnx.NodeProto]) -> Iterable[list[Any]]:
    """Yield each node as its operation, its result's name, its operands' names and branches."""
    for node in nodes:
        given = {one.name: helper.get_attribute_value(one) for one in node.attribute}
        branches = [_program(given[key]) for key in ("else_branch", "then_branch") if key in given]
        yield [node.op_type, node.output[0], list(node.input), branches]
