"""Any PyTorch net's weights as safetensors, a format that holds numbers and no code."""

from collections.abc import Mapping
from functools import partial
from typing import TypeVar

from safetensors.torch import load, save
from torch import Tensor, nn

from cellsmith.common.sealed import Index, Stored

AnyNet = TypeVar("AnyNet", bound=nn.Module)


def tensors_file(tensors: Mapping[str, Tensor]) -> bytes:
    # Safetensors refuses views, and tensors that share their memory.
    return save({name: value.clone().contiguous() for name, value in tensors.items()})


def net_files(nets: Mapping[str, nn.Module]) -> dict[str, bytes]:
    return {f"{name}.safetensors": tensors_file(net.state_dict()) for name, net in nets.items()}


def load_nets(stored: Stored[Index], nets: dict[str, AnyNet]) -> dict[str, AnyNet]:
    """Fill untrained nets from the files that `net_files` made of nets with the same names."""
    for name, net in nets.items():
        stored.load(f"{name}.safetensors", partial(fill, net))
    return nets


def fill(net: nn.Module, file: bytes) -> None:
    net.load_state_dict(load(file))
