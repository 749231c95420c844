import shutil
from pathlib import Path

import pytest

from cellsmith.bundle.storage import save_bundle
from cellsmith.cli.results import check_out
from cellsmith.common.errors import InputError
from cellsmith.packs.replay import fleet
from pipelines.projects import files_in
from promises.archives import unpack
from promises.commands import command
from promises.outputs import FORECASTER, LIMITS, LOG, SOC, VOLTAGE, flags

LINES = [
    f"predict {VOLTAGE} {LOG}",
    f"predict {SOC} {LOG}",
    f"power {VOLTAGE} {LOG} {flags(LIMITS)} --every-s 60",
    f"forecast {FORECASTER} {LOG}",
]


@pytest.fixture(autouse=True)
def _in_a_project(tmp_path, monkeypatch):
    monkeypatch.chdir(unpack("0.1.0", tmp_path))


@pytest.mark.parametrize(
    "line",
    [*LINES, f"pil {VOLTAGE} {LOG} --qemu", "faults pack.csv", "replay pack.csv"],
    ids=lambda line: line.split()[0],
)
def test_no_log_or_bundles_file_is_replaced_under_any_name(line):
    Path("soft.csv").symlink_to("cycles.csv")
    Path("hard.csv").hardlink_to(Path(VOLTAGE, "model.json"))
    before = files_in(Path())
    of_bundle = ("", "model.json", "weights.safetensors", "report.html", "c", "c/cell.c")
    others = (LOG, "pack.csv", "soft.csv", "hard.csv", "absent/../cycles.csv", "absent/../logs")
    for out in (*others, *(Path(VOLTAGE, file) for file in of_bundle)):
        command(f"{line} --out {out}").refused("Name a new f")
    assert files_in(Path()) == before


@pytest.mark.parametrize("line", LINES, ids=lambda line: line.split()[0])
def test_an_empty_file_and_an_earlier_result_are_replaced(line):
    (out := Path("out.csv")).touch()
    command(f"{line} --out {out}").succeeded()
    whole = out.read_text()
    out.write_text(whole[:200])
    command(f"{line} --out {out}").succeeded()
    assert out.read_text() == whole


def test_a_result_that_was_made_into_a_log_is_kept():
    (out := Path("out.csv")).write_text("time_s,predicted_voltage_v,current_a\n0,4.1,-1\n")
    with pytest.raises(InputError, match="no earlier result"):
        check_out(out, LOG)


def test_no_bundle_replaces_a_folder_of_logs_by_a_roundabout_path():
    with pytest.raises(InputError, match="is not a bundle"):
        save_bundle(files_in(Path(VOLTAGE)), Path("absent/../logs"))


def test_a_replay_replaces_neither_its_log_nor_what_a_link_points_to():
    reports = [fleet.VehicleReport(name, error="Unread.") for name in "ab"]
    fleet.write_reports(reports, out := Path("replayed"), {})
    shutil.copy("pack.csv", log := out / "fleet.csv")
    with pytest.raises(InputError, match="replayed log"):
        fleet.write_reports(reports, out, {"a": str(log)})
    log.unlink()
    log.symlink_to("../pack.csv")
    with pytest.raises(InputError, match="a link"):
        fleet.write_reports(reports, out, {})
