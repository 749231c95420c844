import json
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
import typer

from cellsmith.bundle.prediction import predict_log
from cellsmith.bundle.storage import open_bundle
from cellsmith.cli.exits import clean_exit
from cellsmith.cli.pil import pil
from cellsmith.embedded.pil.qemu import QEMU, TARGET
from embedded.pil.boards import (
    HostBoard,
    build_on_host,
    dropped,
    pty_to,
    reset_before,
    swallow,
)
from logs.logfiles import cell_log, write_bdf
from programs import require_programs
from toy_bundles import write_toy_bundle
from toy_models import toy_drive, toy_model

PATIENT = ("--timeout-s", 60)


@dataclass(frozen=True)
class Outcome:
    status: int
    stdout: str
    stderr: str


@pytest.fixture(scope="module")
def toy_bundle(tmp_path_factory):
    return write_toy_bundle(toy_model("gated"), tmp_path_factory.mktemp("bundle"))


@pytest.fixture(scope="module")
def firmware(c_compiler, toy_bundle, tmp_path_factory):
    return build_on_host(c_compiler, toy_bundle / "c", tmp_path_factory.mktemp("firmware"))


@pytest.fixture
def log(tmp_path):
    current_a = np.r_[np.zeros(10), toy_drive(190)["current_a"]]
    return write_bdf(tmp_path / "log.csv", cell_log(current_a).drop(columns="clock_s"))


@pytest.fixture
def run(toy_bundle, log, capsys):
    app = typer.Typer(pretty_exceptions_enable=False, rich_markup_mode=None)
    app.command()(pil)

    def run(*options):
        with pytest.raises(SystemExit) as stop, clean_exit():
            app([str(one) for one in (toy_bundle, log, *options)])
        return Outcome(stop.value.code, *capsys.readouterr())

    return run


@pytest.fixture
def on_pty(run, firmware):
    def on_pty(*options, program=firmware, faults=None):
        with pty_to(HostBoard(program, faults)) as device:
            return run("--port", device, "--rows", 20, *PATIENT, *options)

    return on_pty


def test_qemu_gives_what_predict_gives_and_calls_its_counts_emulated(run, toy_bundle, log):
    require_programs(QEMU, TARGET.gcc)
    outcome = run("--qemu", *PATIENT, "--json", "--out", log.with_name("out.csv"))
    assert outcome.status == 0, outcome.stderr
    facts, table = json.loads(outcome.stdout), pd.read_csv(log.with_name("out.csv"))
    expected = predict_log(open_bundle(toy_bundle), log).table[["time_s", "predicted_voltage_v"]]
    np.testing.assert_allclose(table[["time_s", "board_voltage_v"]], expected, 0, 5e-5)
    assert (facts["emulated"], facts["passed"], facts["rows"]) == (True, True, 200)
    assert facts["largest_difference_mv"] == pytest.approx(table["difference_mv"].max(), abs=1e-6)
    assert 100 < facts["max_step_emulated_instructions"] < 5000
    assert not any("time_us" in key for key in (*facts, *table))


def test_a_serial_board_is_timed_in_microseconds(on_pty):
    outcome = on_pty("--initial-soc", 0.8, "--baud", 57_600)
    assert outcome.status == 0, outcome.stderr
    assert "20, from an SOC of 0.800" in outcome.stdout
    assert "min 250.00, mean 250.00, max 250.00 µs" in outcome.stdout  # 500 ticks at 2 MHz.


def test_a_board_that_is_off_fails_unless_that_is_allowed(on_pty, c_compiler, toy_bundle, tmp_path):
    off = "(*voltage_v += 0.0001f, (s))"
    program = build_on_host(c_compiler, toy_bundle / "c", tmp_path, status=off)
    outcome = on_pty("--json", "--out", tmp_path / "out.csv", program=program)
    facts = json.loads(outcome.stdout)
    assert (outcome.status, facts["passed"]) == (1, False)
    assert facts["largest_difference_mv"] == pytest.approx(0.1, abs=0.005)
    assert "--tolerance-mv" in outcome.stderr
    assert len(pd.read_csv(tmp_path / "out.csv")) == 20
    assert on_pty("--tolerance-mv", 0.2, program=program).status == 0


@pytest.mark.parametrize(
    ("status", "phrase"),
    [("CELL_BAD_INPUT", "refused 20 of 20"), ("(*voltage_v = 0.0f / 0.0f, (s))", "nan mV")],
)
def test_a_missing_voltage_never_passes(on_pty, c_compiler, toy_bundle, tmp_path, status, phrase):
    program = build_on_host(c_compiler, toy_bundle / "c", tmp_path, status=status)
    outcome = on_pty("--json", program=program)
    assert (outcome.status, json.loads(outcome.stdout)["largest_difference_mv"]) == (1, None)
    assert phrase in outcome.stderr


def test_a_timer_that_stands_still_gives_no_time(on_pty, c_compiler, toy_bundle, tmp_path):
    outcome = on_pty(program=build_on_host(c_compiler, toy_bundle / "c", tmp_path, timer="0u"))
    assert outcome.status == 0
    assert "not timed" in outcome.stdout
    assert "never moved" in outcome.stderr


@pytest.mark.parametrize(
    ("faults", "options", "phrase"),
    [
        ({5: lambda board, request: board.answer(dropped(request, 8))}, (), "way to the board"),
        ({5: lambda board, request: dropped(board.answer(request), 8)}, (), "way from the board"),
        ({5: reset_before}, (), "row 5 of 20: the board has reset"),
        (dict.fromkeys(range(3), swallow), ("--timeout-s", 0.05), "is silent"),
    ],
    ids=["request", "answer", "reset", "silent"],
)
def test_a_fault_gives_a_message_and_no_figure(on_pty, tmp_path, faults, options, phrase):
    outcome = on_pty("--out", tmp_path / "out.csv", *options, faults=faults)
    assert (outcome.status, outcome.stdout) == (1, "")
    assert phrase in outcome.stderr
    assert not (tmp_path / "out.csv").exists()


@pytest.mark.parametrize(
    ("options", "phrase"),
    [
        ((), "either --port"),
        (("--qemu", "--port", "none"), "either --port"),
        (("--qemu", "--baud", 9600), "Drop --baud"),
        (("--qemu", "--timeout-s", "inf"), "--timeout-s is inf"),
        (("--qemu", "--tolerance-mv", "nan"), "--tolerance-mv is nan"),
        (("--qemu", "--rows", 0), "--rows"),
        (("--qemu", "--out", "log.csv"), "the log itself"),
        (("--port", "no-such-port"), "no such port"),
    ],
)
def test_bad_options_are_refused(run, tmp_path, monkeypatch, options, phrase):
    monkeypatch.chdir(tmp_path)
    outcome = run(*options)
    assert outcome.status == 2
    assert phrase in outcome.stderr
