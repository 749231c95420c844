"""Emulated counts are exact and repeat, so they can be tested as times cannot."""

import re
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from cellsmith.cell.model import VoltageModel
from cellsmith.cell.tracker import TrackingSettings
from cellsmith.embedded.emulation.bench import bench
from cellsmith.embedded.emulation.targets import TARGETS, available_targets, what_to_install
from cellsmith.embedded.settings import DeviceSettings
from cellsmith.embedded.toolchain import CompileError
from cellsmith.signals.ocv import OcvCurve
from cellsmith.signals.presets import FeatureSettings, preset
from cellsmith.voltage.export import VoltageExport
from cellsmith.voltage.tracker_export import TrackerExport
from embedded.c_models import write_c
from programs import require_programs
from toy_models import toy_model

DEVICE = DeviceSettings(cells=60, clock_mhz=100, cycles_per_instruction=2)


@pytest.fixture(scope="module")
def default_model():
    """Of the shape that the default budget gives."""
    features = tuple(feature.name for feature in preset("bank", FeatureSettings(), 3.0))
    model = toy_model("gated", (24, 24), features)
    ocv = OcvCurve(soc=tuple(np.linspace(0, 1, 41)), voltage_v=tuple(np.linspace(3, 4.2, 41)))
    return VoltageModel(model.spec.model_copy(update={"ocv": ocv}), model.net)


def test_the_default_model_keeps_within_its_costs(target, default_model, tmp_path):
    step, pack, _ = bench(
        write_c(default_model, tmp_path), VoltageExport(default_model, "cell"), [target], DEVICE
    )
    multiply_adds = 10 * 24 + 24 * 24 + 24 * 9
    assert multiply_adds < pack.instructions_per_cell < step.instructions_per_cell
    assert step.worst_instructions_per_cell <= 3000 and pack.worst_instructions_per_cell <= 2200
    assert step.state_bytes == pack.state_bytes == 56
    assert step.stack_bytes <= (256 if target.architecture.name == "arm" else 320)
    assert 0 <= step.constant_bytes - default_model.constant_bytes <= 64
    assert sum(step.profile.values()) == pytest.approx(step.instructions_per_cell, abs=1)


def test_load_follows_from_the_count_the_pack_and_the_clock(default_model, tmp_path):
    target = TARGETS["cortex-m7"]
    require_programs(target.gcc)
    folder = write_c(default_model, tmp_path)
    step, pack, _ = bench(folder, VoltageExport(default_model, "cell"), [target], DEVICE)
    busy_s = 60 * pack.instructions_per_cell * 2 / 100e6
    assert pack.mean_load_percent == pytest.approx(100 * busy_s / 1.0, rel=1e-3)
    assert pack.peak_load_percent == pytest.approx(100 * busy_s / 0.1, rel=1e-3)
    assert pack.spread_peak_load_percent == pytest.approx(pack.peak_load_percent / 10, rel=0.05)

    compact, *_ = bench(folder, VoltageExport(default_model, "cell"), [target], DEVICE, "compact")
    assert compact.code_bytes < step.code_bytes / 2


def test_held_gains_keep_within_their_cost_and_the_worst_call_is_told(default_model, tmp_path):
    target = TARGETS["cortex-m7"]
    require_programs(target.gcc)
    features = tuple(feature.name for feature in preset("physical", FeatureSettings(), 3.0))
    toy = toy_model("physical", (20, 16), features)
    model = VoltageModel(toy.spec.model_copy(update={"ocv": default_model.spec.ocv}), toy.net)
    folder = write_c(model, tmp_path, integer={})
    _, pack, held = bench(folder, VoltageExport(model, "cell"), [target], DEVICE)
    assert held.instructions_per_cell <= 650
    assert held.worst_instructions_per_cell > pack.instructions_per_cell
    assert held.state_bytes - pack.state_bytes == 4 * (3 + model.net.gain_count)


def test_with_no_cross_compiler_it_says_what_to_install(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    assert available_targets() == []
    assert "apt install gcc-arm-none-eabi gcc-powerpc-linux-gnu" in what_to_install()


def test_a_target_that_cannot_be_built_is_left_out_unless_it_was_asked_for(tmp_path):
    good = TARGETS["cortex-m7"]
    require_programs(good.gcc)
    bad, model, notes = replace(good, name="old", machine_flags=("-mold",)), toy_model("linear"), []
    run = partial(bench, write_c(model, tmp_path), VoltageExport(model, "cell"), device=DEVICE)
    assert {cost.target for cost in run([bad, good], note=notes.append)} == {good.name}
    assert len(notes) == 1 and notes[0].startswith("old was not emulated")
    with pytest.raises(CompileError, match="-mold"):
        run([bad])
    with pytest.raises(CompileError, match="-mold"):
        run([bad], note=notes.append)


def test_a_missing_compiler_costs_only_its_own_target(monkeypatch):
    require_programs(*(target.gcc for target in TARGETS.values()))
    monkeypatch.setitem(TARGETS, "rv32imafc", replace(TARGETS["rv32imafc"], gcc="no-such-gcc"))
    assert {target.name for target in available_targets()} == set(TARGETS) - {"rv32imafc"}
    assert re.match("To emulate rv32imafc, .* gcc-riscv64-unknown-elf", what_to_install())
    assert what_to_install([TARGETS["cortex-r5"]]) is None


def test_tracking_adds_a_bounded_cost_to_the_models(target, tmp_path):
    model = toy_model("linear")
    folder, device = write_c(model, tmp_path), DeviceSettings(cells=6)
    parts = VoltageExport(model, "cell"), TrackerExport(model, "cell", TrackingSettings())
    for plain, tracked in zip(
        *(bench(folder, one, [target], device)[:2] for one in parts), strict=True
    ):
        assert 300 < tracked.instructions_per_cell - plain.instructions_per_cell < 1500
        assert 0 < tracked.constant_bytes - plain.constant_bytes < 100
        assert tracked.state_bytes - plain.state_bytes == 92
        assert tracked.stack_bytes > plain.stack_bytes
