import json
import subprocess
import sys

import pytest

from logs.logfiles import cell_log, drive, write_bdf
from pipelines.projects import run


@pytest.fixture
def log(tmp_path):
    """Three amperes out for six minutes."""
    return write_bdf(tmp_path / "a.csv", cell_log([-3.0] * 361))


def test_json_has_the_figures_of_the_design(log):
    facts = json.loads(run(log.parent, "cellsmith", "inspect", log, "--json").succeeded().stdout)
    expected = {"rows": 361, "duration_s": 360, "voltage_min_v": 3.81, "voltage_max_v": 3.91}
    expected |= {"current_min_a": -3, "current_max_a": -3, "net_charge_ah": -0.3}
    assert {key: facts[key] for key in expected} == pytest.approx(expected)
    assert isinstance(facts["warnings"], list)


def test_text_gives_units(log):
    text = run(log.parent, "cellsmith", "inspect", log).succeeded().stdout
    assert "3.81 to 3.91 V" in text
    assert "-0.3000 Ah" in text


def test_a_bad_file_does_not_hide_the_others(log):
    log.with_name("bad.csv").write_text("shopping,list\n1,2\n")
    outcome = run(log.parent, "cellsmith", "inspect", "a.csv", "bad.csv", "a.csv", "--json")
    outcome.refused("bad.csv")
    assert [json.loads(line)["file"] for line in outcome.stdout.splitlines()] == ["a.csv"] * 2


@pytest.mark.slow
def test_it_imports_no_torch_kedro_mlflow_or_matplotlib(log):
    barred = "import sys; sys.modules.update(torch=None, kedro=None, mlflow=None, matplotlib=None)"
    source = f"{barred}; from cellsmith.cli.main import main; main()"
    subprocess.run([sys.executable, "-c", source, "inspect", log], check=True)


def test_gaps_sign_and_repairs_are_shown(tmp_path):
    written = drive().drop(index=range(55, 95), columns="counter_ah")
    write_bdf(tmp_path / "a.csv", written.assign(current_a=-written["current_a"]))
    facts = json.loads(run(tmp_path, "cellsmith", "inspect", "a.csv", "--json").succeeded().stdout)
    assert [(gap["time_s"], gap["duration_s"]) for gap in facts["gaps"]] == [(54, 41)]
    assert [finding["check"] for finding in facts["findings"]] == ["gap", "flipped current"]
    assert "positive current discharges" in facts["understood"]["sign"]
    assert (facts["rate_hz"], facts["started"]) == (1, "2021-03-25T12:59:30")


def test_plots_of_files_with_one_name_do_not_replace_each_other(log):
    write_bdf(log.parent / "b/a.csv", drive(rows=20_000, peak_a=0.3).drop(range(55, 95)))
    command = (log.parent, "cellsmith", "inspect", "a.csv", "b/a.csv", "--plot")
    run(*command, "one.png").refused("Name a folder")
    run(*command, "plots").succeeded()
    pictures = sorted((log.parent / "plots").iterdir())
    assert [picture.name for picture in pictures] == ["a.csv.2.png", "a.csv.png"]
    assert all(picture.read_bytes().startswith(b"\x89PNG") for picture in pictures)


def test_a_url_and_the_reading_options_reach_the_reader(tmp_path):
    columns = {"a": drive()["voltage_v"], "b": -1000 * drive()["current_a"]}
    drive()[[]].assign(**columns).to_csv(tmp_path / "a.csv", index=False)
    options = ["--column", "voltage=a", "--column", "current=b [mA]", "--interval-s", "2"]
    options += ["--positive-current", "discharges", "--json"]
    outcome = run(tmp_path, "cellsmith", "inspect", (tmp_path / "a.csv").as_uri(), *options)
    facts = json.loads(outcome.succeeded().stdout)
    assert (facts["duration_s"], facts["current_min_a"], facts["current_max_a"]) == (398, -3, 0.75)
