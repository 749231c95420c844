"""Writes a voltage model's weights as safetensors, and rebuilds it from them and its spec."""

from dataclasses import replace

import torch
from safetensors.torch import load

from cellsmith.cell.model import VoltageModel
from cellsmith.cell.spec import ModelSpec
from cellsmith.learning.integer import IntegerNet
from cellsmith.learning.tensors import tensors_file

INTEGER_PREFIX = "integer."


def weights_file(model: VoltageModel) -> bytes:
    tables = model.integer.tables() if model.integer else {}
    integer = {INTEGER_PREFIX + name: torch.tensor(table) for name, table in tables.items()}
    return tensors_file({**model.net.state_dict(), **integer})


def with_weights(spec: ModelSpec, file: bytes) -> VoltageModel:
    model, tensors = VoltageModel.untrained(spec), load(file)
    tables = {
        name.removeprefix(INTEGER_PREFIX): tensors.pop(name).numpy()
        for name in list(tensors)
        if name.startswith(INTEGER_PREFIX)
    }
    model.net.load_state_dict(tensors)
    if spec.number_format == "float32":
        return model
    return replace(model, integer=IntegerNet.from_tables(tables, model.net.layers()))
