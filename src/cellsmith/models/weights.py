"""A model's weights as safetensors, a format that holds numbers and no code."""

from dataclasses import replace

import torch
from safetensors.torch import load, save

from cellsmith.models.integer import IntegerNet
from cellsmith.models.spec import ModelSpec
from cellsmith.models.voltage import VoltageModel

INTEGER_PREFIX = "integer."


def weights_file(model: VoltageModel) -> bytes:
    tensors = {name: value.clone().contiguous() for name, value in model.net.state_dict().items()}
    for name, table in model.integer.tables().items() if model.integer else ():
        tensors[INTEGER_PREFIX + name] = torch.tensor(table).contiguous()
    return save(tensors)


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
