"""The known families. A new one is a module here, a line below and a C template."""

from cellsmith.common.errors import InputError, suggest
from cellsmith.models.circuit import Circuit
from cellsmith.models.ffnn import Ffnn
from cellsmith.models.gated import GatedCircuit
from cellsmith.models.gru import Gru
from cellsmith.models.linear import Linear
from cellsmith.models.lstm import Lstm
from cellsmith.models.monotone import MonotoneCircuit
from cellsmith.models.net import Net
from cellsmith.models.spec import Shape

FAMILIES: dict[str, type[Net]] = {
    net.family: net for net in (Linear, Circuit, Ffnn, GatedCircuit, MonotoneCircuit, Lstm, Gru)
}


def family_named(name: str, shape: Shape | None = None) -> type[Net]:
    """The family's class. A shape, if given, must be of its kind."""
    if name not in FAMILIES:
        raise InputError(f"'{name}' is not a model family. {suggest(name, FAMILIES)}")
    family = FAMILIES[name]
    if shape is not None and len(shape) not in family.shape_lengths:
        raise InputError(f"The shape of '{name}' is {family.shape_rule}, not {list(shape)}.")
    return family
