import pytest

from cellsmith.cell.families import FAMILIES
from cellsmith.cell.instructions import estimated_instructions
from cellsmith.embedded.emulation.bench import bench
from cellsmith.embedded.emulation.targets import TARGETS
from cellsmith.embedded.settings import DeviceSettings
from cellsmith.voltage.export import VoltageExport
from embedded.c_models import toy_integer_nets, write_c
from programs import require_programs
from toy_models import toy_model

# The costs were fitted to nets of other shapes than these.
CASES = [
    *((family, None, "float32") for family in FAMILIES),
    ("gated", (32, 20), "int16"),
    ("ffnn", (36, 28, 8), "int8"),
]


@pytest.mark.parametrize(("family", "shape", "format"), CASES)
def test_the_estimate_is_within_a_tenth_of_the_emulated_count(family, shape, format, tmp_path):
    target = TARGETS["cortex-m7"]
    require_programs(target.gcc)
    model = toy_model(family, shape)
    if format != "float32":
        model = model.in_integers(format, toy_integer_nets(model)[format])
    folder = write_c(model, tmp_path, integer={})
    step, *_ = bench(folder, VoltageExport(model, "cell"), [target], DeviceSettings(cells=1))
    assert estimated_instructions(model) == pytest.approx(step.instructions_per_cell, rel=0.1)
