import shutil

import numpy as np
import pytest

from cellsmith.cell.drivers import replay_records, step_driver
from cellsmith.common.errors import CellsmithError, InputError
from cellsmith.embedded.pil import qemu
from cellsmith.embedded.pil.board import connect, firmware_id
from cellsmith.embedded.pil.qemu import INSTRUCTION_S, QEMU, TARGET, open_qemu
from embedded.pil.boards import write_c
from programs import require_programs
from toy_models import toy_drive, toy_model

ROWS = 120
MOST_INSTRUCTIONS_OF_A_CALL = 8  # Three arguments, the branch, and keeping the results.


@pytest.fixture
def tools():
    require_programs(QEMU, TARGET.gcc)


def on_qemu(c_folder, name, records):
    driver = step_driver(name)
    with open_qemu(c_folder, driver) as line:
        board = connect(line, firmware_id(c_folder, driver), timeout_s=60.0)
        answers, ticks = board.run(records, outputs=2)
    return answers, ticks / board.timer_hz / INSTRUCTION_S


def unicorn_counts(build, records):
    from cellsmith.embedded.emulation.machine import Machine

    init, step = f"{build.driver.name}_init", f"{build.driver.name}_step"
    machine = Machine(build.image(step, init), counting=True)
    state, output = machine.reserve(build.state_bytes()), machine.reserve(4)
    for starts, *values in records:
        sample = machine.store([*values, 0.0])
        if starts:
            machine.call(init, state, sample)
        machine.call(step, state, sample, output)
        yield machine.profile.total()


@pytest.mark.usefixtures("tools")
@pytest.mark.parametrize(("family", "name"), [("gated", "cell"), ("lstm", "Pil")])
def test_qemu_and_unicorn_agree_on_every_bit_and_every_count(tmp_path, family, name):
    pytest.importorskip("unicorn")
    from cellsmith.embedded.emulation.build import build_for

    model = toy_model(family)
    rows = toy_drive(ROWS)
    rows.loc[30, "temperature_c"], rows.loc[40, "current_a"] = 55.0, np.nan
    records = replay_records(model.spec, rows.assign(segment=np.arange(ROWS) // 70))
    answers, instructions = on_qemu(write_c(model, tmp_path, name), name, records)
    with build_for(TARGET, tmp_path, step_driver(name)) as build:
        expected, counts = build.run(records), list(unicorn_counts(build, records))
    assert set(expected[:, 1]) == {0, 1, 2}
    assert answers.tobytes() == expected.tobytes()
    np.testing.assert_allclose(instructions, instructions.round(), 0, 0.1)
    (call,) = set(instructions.round() - counts)
    assert 0 < call <= MOST_INSTRUCTIONS_OF_A_CALL


def test_missing_tools_are_named(pil_c, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(CellsmithError, match="apt install gcc-arm-none-eabi qemu-system-arm"):
        on_qemu(pil_c, "cell", [])


@pytest.mark.usefixtures("tools")
def test_a_bundle_without_the_firmware_is_refused(pil_c, tmp_path):
    folder = shutil.copytree(pil_c, tmp_path / "c", ignore=shutil.ignore_patterns("pil"))
    with pytest.raises(InputError, match=r"cell_pil\.h: it is missing"):
        on_qemu(folder, "cell", [])


@pytest.mark.usefixtures("tools")
def test_a_qemu_that_stops_is_quoted(pil_c, monkeypatch):
    monkeypatch.setattr(qemu, "OPTIONS", ("-M", "no-such-board"))
    with pytest.raises(CellsmithError, match=r"(?s)QEMU has stopped.*unsupported machine"):
        on_qemu(pil_c, "cell", [])
