import pytest

from cellsmith.common.errors import CellsmithError
from cellsmith.embedded.emulation.image import link
from cellsmith.embedded.emulation.machine import Machine
from cellsmith.embedded.emulation.targets import TARGETS
from programs import require_programs

# Each turn of the loop is five instructions, and four more are outside it.
LOOPS = {
    "arm": """.syntax unified; .thumb; .global spin; .type spin, %function
        spin: movs r1, #0; add.w r2, r1, #1
        1: cmp r0, #1000; it eq; addeq r1, r1, #1; subs r0, r0, #1; bne 1b
        mov r0, r1; bx lr""",
    "cortex-r5": """.syntax unified; .arm; .global spin; .type spin, %function
        spin: mov r1, #0; add r2, r1, #1
        1: cmp r0, #1000; nop; addeq r1, r1, #1; subs r0, r0, #1; bne 1b
        mov r0, r1; bx lr""",
    "cortex-m0plus": """.syntax unified; .thumb; .global spin; .type spin, %function
        spin: movs r1, #0; dmb
        1: nop; dmb; adds r1, r1, #1; subs r0, r0, #1; bne 1b
        mov r0, r1; bx lr""",
    "riscv": """.global spin; .type spin, @function
        spin: li a1, 0; addi a2, a1, 1000
        1: addi a1, a1, 1; xori a2, a1, 1000; nop; addi a0, a0, -1; bnez a0, 1b
        mv a0, a1; ret""",
    "ppc": """.global spin; .type spin, @function
        spin: li 4, 0; mtctr 3
        1: addi 4, 4, 1; nop; nop; nop; bdnz 1b
        mr 3, 4; blr""",
}


@pytest.mark.parametrize("counted_in", ["C", "Python"])
def test_instructions_are_counted_exactly_even_when_skipped(
    any_target, tmp_path, monkeypatch, counted_in
):
    if counted_in == "Python":
        monkeypatch.setenv("CC", "no-such-compiler")
    loop = LOOPS.get(any_target.name) or LOOPS[any_target.architecture.name]
    (tmp_path / "spin.s").write_text(loop + "\n")
    machine = Machine(link(any_target, [tmp_path / "spin.s"], ["spin"], ["-ffreestanding"]), True)
    for turns in (37, 1):
        machine.call("spin", turns)
        assert machine.profile == {"spin": 4 + 5 * turns}


def test_soft_floats_are_counted_alike_in_c_and_in_python(c_compiler, tmp_path, monkeypatch):
    target = TARGETS["cortex-m0plus"]
    require_programs(target.gcc)
    (tmp_path / "work.c").write_text(
        "void inner(float *x) { x[0] = x[0] * x[1] + x[2]; }\n"
        "void outer(float *x) { x[1] /= x[2]; inner(x); x[2] -= x[0]; inner(x); }\n"
    )
    image, profiles = link(target, [tmp_path / "work.c"], ["outer"], ["-ffreestanding"]), []
    for compiler in (c_compiler.command[0], "no-such-compiler"):
        monkeypatch.setenv("CC", compiler)
        machine = Machine(image, counting=True)
        machine.call("outer", machine.store([1.5, 2.5, 3.5]), watched="inner")
        profiles.append(machine.profile)
    assert profiles[0] == profiles[1]
    assert set(profiles[0]) == {"inner", "__aeabi_fmul", "__aeabi_fadd"}


def test_a_fault_is_an_error_and_not_a_result(any_target, tmp_path):
    (tmp_path / "peek.c").write_text("int peek(const int *at) { return *at; }\n")
    machine = Machine(link(any_target, [tmp_path / "peek.c"], ["peek"], ["-ffreestanding"]))
    assert machine.call("peek", machine.store([0x01020304], "u4")) == 0x01020304
    with pytest.raises(CellsmithError, match=f"peek on the emulated {any_target.name} stopped"):
        machine.call("peek", 0x7000_0000)
