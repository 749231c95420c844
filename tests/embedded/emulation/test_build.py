import numpy as np
import pytest

from cellsmith.cell.drivers import step_driver
from cellsmith.embedded.emulation.build import build_for
from cellsmith.embedded.emulation.image import link
from cellsmith.embedded.emulation.machine import STACK_TOP, Machine
from cellsmith.embedded.emulation.targets import COMMON_FLAGS
from cellsmith.embedded.host import host_program
from cellsmith.embedded.toolchain import host_fma_flags
from embedded.c_models import STRICT, records_of, write_c
from programs import output_of
from toy_models import BANK, SHAPES, toy_drive, toy_model

BUILDS = [
    *((family, "") for family in SHAPES),
    *(("gated", variant) for variant in ("compact", "int16", "int8")),
]
DRIVER = step_driver("cell")
FEATURES = (*BANK, "current_a_diff", "soc_diff_ewm_9.5s", "temperature_c_diff_ewm_100s")


@pytest.mark.parametrize(("family", "variant"), BUILDS)
def test_every_target_gives_the_host_s_bits(target, c_compiler, tmp_path, family, variant):
    if host_fma_flags() is None:
        pytest.skip("this processor has no fused multiply-add")
    model, rows = toy_model(family, features=FEATURES), toy_drive(500)
    # Far beyond the trained range, where integers saturate, and then a bad reading.
    rows.loc[400:450, "current_a"] *= 15
    rows.loc[460, "soc"] = np.nan
    folder, records = write_c(model, tmp_path), records_of(model, rows)
    with host_program(c_compiler, folder, DRIVER, variant) as program:
        expected = program.run(records)
    # GCC's default for its own dialects may fuse more than is written. It must find nothing.
    with build_for(target, folder, DRIVER, variant, ["-ffp-contract=fast", *STRICT]) as build:
        answers = build.run(records)
        undefined = output_of(target.gcc.replace("gcc", "nm"), "-u", build.objects[0]).split()
    np.testing.assert_array_equal(answers, expected)
    assert set(undefined) <= {"U", "memcpy", "memset"}, "no libm, and no helper for doubles"


@pytest.mark.parametrize(("family", "variant"), [("lstm", ""), *BUILDS[-4:], ("gated", "")])
def test_the_self_test_and_so_step_pack_pass_on_every_target(target, tmp_path, family, variant):
    folder = write_c(toy_model(family), tmp_path)
    sources = [folder / variant / "cell.c", folder / "selftest/cell_selftest.c"]
    flags = [*COMMON_FLAGS, f"-I{folder}", f"-DCELLSMITH_{variant.upper()}"]
    assert Machine(link(target, sources, ["cell_selftest"], flags)).call("cell_selftest") == 0


def test_the_stack_bound_covers_what_a_step_really_writes(any_target, tmp_path):
    model = toy_model("gated", (24, 24))
    with build_for(any_target, write_c(model, tmp_path), DRIVER) as build:
        machine, bound = (
            Machine(build.image("cell_step", "cell_init")),
            build.stack_bytes("cell_step"),
        )
        assert build.state_bytes() == model.state_bytes
    state, given = machine.reserve(model.state_bytes), machine.store([1, -3, 25, 0.5, 0])
    machine.call("cell_init", state, given)
    machine.write(STACK_TOP - 4096, np.full(1024, 0xDEADBEEF), "u4")
    assert machine.call("cell_step", state, given, machine.reserve(4)) == 0
    used = 4096 - 4 * np.argmax(machine.read(STACK_TOP - 4096, 1024, "u4") != 0xDEADBEEF)
    assert bound - 32 <= used <= bound
