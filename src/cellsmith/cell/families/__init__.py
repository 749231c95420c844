"""The known families. A new one is a module here, a line below and a C template."""

from cellsmith.cell.families.circuit import Circuit
from cellsmith.cell.families.ffnn import Ffnn
from cellsmith.cell.families.gated import GatedCircuit
from cellsmith.cell.families.gru import Gru
from cellsmith.cell.families.linear import Linear
from cellsmith.cell.families.lstm import Lstm
from cellsmith.cell.families.monotone import MonotoneCircuit
from cellsmith.cell.families.physical import PhysicalCircuit
from cellsmith.cell.net import Net
from cellsmith.cell.spec import Shape
from cellsmith.common.errors import InputError, suggest

FAMILIES: dict[str, type[Net]] = {
    net.family: net
    for net in (Linear, Circuit, Ffnn, GatedCircuit, MonotoneCircuit, PhysicalCircuit, Lstm, Gru)
}


def family_named(name: str, shape: Shape | None = None) -> type[Net]:
    """The family's class. A shape, if given, must be of its kind."""
    if name not in FAMILIES:
        raise InputError(f"'{name}' is not a model family. {suggest(name, FAMILIES)}")
    family = FAMILIES[name]
    if shape is not None and len(shape) not in family.shape_lengths:
        raise InputError(f"The shape of '{name}' is {family.shape_rule}, not {list(shape)}.")
    return family
