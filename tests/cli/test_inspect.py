import json
import subprocess
import sys

import pytest

from logs.logfiles import cell_log, write_bdf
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


def test_it_imports_no_torch_kedro_or_mlflow(log):
    barred = "import sys; sys.modules.update(torch=None, kedro=None, mlflow=None)"
    source = f"{barred}; from cellsmith.cli.main import main; main()"
    subprocess.run([sys.executable, "-c", source, "inspect", log], check=True)
