import pytest

from cellsmith.common.errors import CellsmithError
from cellsmith.embedded.emulation.image import link
from cellsmith.embedded.emulation.machine import Machine

# Each turn of the loop is five instructions, and four more are outside it.
LOOPS = {
    "arm": """.syntax unified; .thumb; .global spin; .type spin, %function
        spin: movs r1, #0; add.w r2, r1, #1
        1: cmp r0, #1000; it eq; addeq r1, r1, #1; subs r0, r0, #1; bne 1b
        mov r0, r1; bx lr""",
    "ppc": """.global spin; .type spin, @function
        spin: li 4, 0; mtctr 3
        1: addi 4, 4, 1; nop; nop; nop; bdnz 1b
        mr 3, 4; blr""",
}


@pytest.mark.parametrize("turns", [1, 37])
def test_instructions_are_counted_exactly_even_when_skipped(target, tmp_path, turns):
    (tmp_path / "spin.s").write_text(LOOPS[target.architecture.name] + "\n")
    machine = Machine(link(target, [tmp_path / "spin.s"], ["spin"], ["-ffreestanding"]), True)
    machine.call("spin", turns)
    assert machine.profile == {"spin": 4 + 5 * turns}


def test_a_fault_is_an_error_and_not_a_result(target, tmp_path):
    (tmp_path / "peek.c").write_text("int peek(const int *at) { return *at; }\n")
    machine = Machine(link(target, [tmp_path / "peek.c"], ["peek"], ["-ffreestanding"]))
    assert machine.call("peek", machine.store([0x01020304], "u4")) == 0x01020304
    with pytest.raises(CellsmithError, match=f"peek on the emulated {target.name} stopped"):
        machine.call("peek", 0x7000_0000)
