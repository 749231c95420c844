"""An estimate of the Cortex-M7 instructions of one `step`, which needs no toolchain.

The costs were fitted to emulated counts of the generated C, built by GCC at -O2. `cellsmith bench`
gives the emulated count itself.
"""

import numpy as np

from cellsmith.cell.constants import charge_constants_ah, time_constants_s
from cellsmith.cell.model import VoltageModel

PER_STEP = 130  # The call, the checks of the inputs and the OCV table.
PER_FEATURE = 9
PER_COVERAGE_CHECK = 22
PER_RATE = 37  # The decay of a time constant or a hysteresis.
PER_WEIGHT = {"float32": 2.19, "int16": 0.93, "int8": 1.23}
PER_LAYER_OUTPUT = {"float32": 1.3, "int16": 5.5, "int8": 5.5}
PER_QUANTISED_FEATURE = 17
PER_RECURRENT_UNIT = 55
PER_RECURRENT_STATE = 15
PER_STRUCTURE_TERM = 3.8  # Of the physical circuit, with the gains that follow from them.
PER_TABLE_LOOK_UP = 145  # Of a family that has tables in place of layers.


def estimated_instructions(model: VoltageModel) -> int:
    """What the instruction budget is held against. The weights' values have no say."""
    net, format = model.net, model.spec.number_format
    layers = net.layers().values()
    count: float = PER_STEP + PER_FEATURE * len(net.features)
    count += PER_RATE * (
        len(time_constants_s(net.features)) + len(charge_constants_ah(net.features))
    )
    count += sum(
        PER_WEIGHT[format] * one.size + PER_LAYER_OUTPUT[format] * len(one) for one in layers
    )
    if model.spec.is_mapped:
        count += PER_COVERAGE_CHECK
    count += PER_STRUCTURE_TERM * np.size(net.constants().get("structure", ()))
    if not layers:
        count += PER_TABLE_LOOK_UP
    if format != "float32":
        count += PER_QUANTISED_FEATURE * len(net.features)
    if net.state_size:
        count += PER_RECURRENT_UNIT * sum(net.shape) + PER_RECURRENT_STATE * net.state_size
    return round(count)
