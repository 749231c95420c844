"""A model's weights as safetensors, a format that holds numbers and no code."""

from safetensors.torch import load, save

from cellsmith.models.spec import ModelSpec
from cellsmith.models.voltage import VoltageModel


def weights_file(model: VoltageModel) -> bytes:
    return save(
        {name: value.clone().contiguous() for name, value in model.net.state_dict().items()}
    )


def with_weights(spec: ModelSpec, file: bytes) -> VoltageModel:
    model = VoltageModel.untrained(spec)
    model.net.load_state_dict(load(file))
    return model
