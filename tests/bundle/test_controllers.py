"""The checks of integer variants, raw samples and emulated targets."""

import re

import numpy as np
import pandas as pd
import pytest

from cellsmith.bundle.target_check import check_targets
from cellsmith.cell.model import VoltageModel
from cellsmith.common.errors import CellsmithError
from cellsmith.embedded.emulation.targets import TARGETS
from cellsmith.embedded.settings import ExportSettings
from cellsmith.embedded.toolchain import host_fma_flags
from cellsmith.signals.resampling import resample
from cellsmith.voltage.check import check_code
from cellsmith.voltage.code import code_files
from cellsmith.voltage.description import describe_export
from cellsmith.voltage.export import VoltageExport
from embedded.c_models import toy_integer_nets
from programs import require_programs
from toy_models import toy_drive, toy_model

LOGS = {"long": toy_drive(300), "short": toy_drive(120, seed=1)}
DEVICE = ExportSettings(cells=12, emulated_rows=200)
MODEL = toy_model("gated", (5, 4))
NETS = toy_integer_nets(MODEL)

pytestmark = pytest.mark.usefixtures("c_compiler")


def test_an_integer_weight_that_is_off_by_one_fails():
    code = code_files(MODEL, "cell", NETS)
    text = code["c/int8/cell.c"].decode()
    first = re.search(r"\.output = \{\s*\{\s*\{.*?\},\s*\{\s*\{ (-?\d+)", text, re.DOTALL)
    nearer_zero = int(first[1]) - (1 if int(first[1]) > 0 else -1)
    code["c/int8/cell.c"] = f"{text[: first.start(1)]}{nearer_zero}{text[first.end(1) :]}".encode()
    with pytest.raises(CellsmithError, match="int8 C differs from its reference"):
        check_code(MODEL, code, "cell", LOGS, NETS)


def test_raw_samples_are_scored_at_their_own_rate_whatever_their_jitter():
    truth = toy_drive(3000).assign(counter_ah=np.nan, clock_s=np.nan, other_clock_s=np.nan)
    truth["soc"] = 0.9 + 0.1 * np.cumsum(truth["current_a"]) / 3600 / 3.0
    at_10_hz = VoltageModel(MODEL.spec.model_copy(update={"period_s": 0.1}), MODEL.net)
    truth["voltage_v"] = at_10_hz.predict(truth) + 0.002
    samples = {
        f"late by {late_s}": truth.assign(time_s=0.1 * truth.index + late_s * (truth.index % 3))
        for late_s in (0.001, -0.001)
    }
    logs = {name: resample(name, log, 1.0) for name, log in samples.items()}
    logs = {name: rows.assign(soc=0.9 + rows["charge_ah"] / 3.0) for name, rows in logs.items()}
    raw = check_code(MODEL, code_files(MODEL, "cell"), "cell", logs, samples=samples).raw_rate
    assert (raw.dt_s, raw.errors.logs, raw.errors.rows) == (0.1, 2, 6000)
    assert raw.errors.mae_mv == pytest.approx(2.0, abs=0.1)


def test_every_target_and_variant_is_replayed_and_costed(monkeypatch):
    monkeypatch.setattr("cellsmith.bundle.target_check.SOFT_FLOAT_ROWS", 60)
    require_programs(*(target.gcc for target in TARGETS.values()))
    code = code_files(MODEL, "cell", NETS)
    targets = check_targets(VoltageExport(MODEL, "cell"), code, LOGS, DEVICE)
    replays = pd.DataFrame(dict(replay) for replay in targets.replays)
    assert set(replays["target"]) == set(TARGETS)
    assert list(replays["rows"]) == [
        60 if one == "cortex-m0plus" else 200 for one in replays["target"]
    ]
    assert set(replays["variant"]) == {"fast", "compact", "int16", "int8"}
    assert set(replays["same_bits_as_host"]) == {None if host_fma_flags() is None else True, True}
    assert len(targets.costs) == 3 * len(replays) and not targets.notes

    monkeypatch.setattr(
        "cellsmith.bundle.target_check.available_targets", lambda: [TARGETS["cortex-m7"]]
    )
    code["c/cell.c"] = code["c/cell.c"].replace(b"*voltage_v +=", b"*voltage_v -=")
    with pytest.raises(CellsmithError, match=r"C on cortex-m7\) has its voltage_v [\d.]+ mV"):
        check_targets(VoltageExport(MODEL, "cell"), code, LOGS, DEVICE)


def test_with_no_toolchain_the_report_says_what_to_install(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    code = code_files(MODEL, "cell")
    targets = check_targets(VoltageExport(MODEL, "cell"), code, LOGS, DEVICE)
    section = describe_export(check_code(MODEL, code, "cell", LOGS), targets, 1.0)
    assert any("apt install gcc-arm-none-eabi" in table.note for table in section.tables)
