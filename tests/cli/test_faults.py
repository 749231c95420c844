import json

import pandas as pd
import pytest
from typer.testing import CliRunner

from cellsmith.cli.main import app
from cellsmith.common.errors import InputError
from packs.faults.faulty_packs import CHANGED_ROW, HOUR, altered, parked


def faults(*arguments):
    return CliRunner().invoke(app, ["faults", *map(str, arguments)], catch_exceptions=False)


@pytest.fixture
def file(tmp_path):
    log = altered("runaway")
    table = pd.DataFrame({"time": map(log.clock, log.time_s), "Current [A]": log.current_a})
    table[list(log.cell_names)], table[list(log.probe_names)] = log.voltages_v, log.temperatures_c
    table.to_csv(file := tmp_path / "<b>pack.csv", index=False)
    return file


@pytest.mark.slow
def test_json_has_a_line_for_the_alarm_and_the_report_its_evidence(file, tmp_path):
    result = faults(file, "--json", "--out", out := tmp_path / "out")
    (alarm,) = map(json.loads, result.stdout.splitlines())
    time = f"2025-03-03T06:{CHANGED_ROW // 2}:00"
    assert (alarm["cell"], alarm["time"], alarm["kind"]) == ("V_6", time, "thermal")
    assert "not a safety function" in result.stderr
    assert (out / "evidence/001_thermal.png").exists()
    assert "&lt;b&gt;pack.csv" in (out / "report.html").read_text()

    (out / "c/mine.c").write_text("kept")
    with pytest.raises(InputError, match="no fault report"):
        faults(file, "--out", out)
    assert (out / "c/mine.c").read_text() == "kept"


def test_limits_are_used_and_checked(file):
    assert "thermal" not in faults(file, "--limit", "rise_c=50").stdout
    for limit, words in (("sink=3", "Did you mean 'sink_mv'"), ("sink_mv=-3", "greater than 0")):
        with pytest.raises(InputError, match=words):
            faults(file, "--limit", limit)


def test_a_parked_pack_is_judged_though_nothing_shows_the_sign_of_its_current(tmp_path):
    log = parked(hours=12)
    log.voltages_v[:, 4] -= 0.03 * log.time_s / (24 * HOUR)
    table = pd.DataFrame(log.voltages_v, columns=log.cell_names)
    table.assign(time_s=log.time_s, current_a=0.2).to_csv(file := tmp_path / "a.csv", index=False)
    result = faults(file)
    assert "self_discharge  V_5" in result.stdout
    assert "took positive current to charge" in result.stderr
