"""What an earlier version stored opens, and gives what it gave then. All of it is simulated."""

import io
import runpy
from pathlib import Path

import pandas as pd
import pytest

from cellsmith import __version__
from cellsmith.embedded.pil.qemu import QEMU, TARGET
from cellsmith.pipelines.parameters import checked_parameters
from programs import require_programs
from promises.archives import output_file, unpack, versions
from promises.commands import printed
from promises.outputs import LOG, OUTPUTS, SOC, VOLTAGE, catalog, configuration, thinned

pytestmark = pytest.mark.filterwarnings("ignore::cellsmith.LogWarning")

USUAL = {"atol": 5e-5, "rtol": 1e-6}  # The export allows its float32 C 0.05 mV.
TOLERANCES = {
    "capacity": {"atol": 2e-4},  # It is printed to 0.1 mAh.
    # These hold limits found by halving, where rounding may decide the last step.
    "power_limits": {"rtol": 2e-3},
    "service": {"rtol": 2e-3},
    "bms": {"atol": 5e-4, "rtol": 2e-3},  # As its export allows.
    "bms_service": {"atol": 5e-4, "rtol": 2e-3},
}
CASES = [
    (version, name, engine)
    for version in versions()
    for name, engines in OUTPUTS.items()
    if version == __version__ or output_file(version, name).exists()
    for engine in engines
]


@pytest.fixture(autouse=True)
def _in_the_project(version, tmp_path, monkeypatch):
    monkeypatch.chdir(unpack(version, tmp_path))


@pytest.mark.parametrize(("version", "name", "engine"), CASES)
def test_each_engine_gives_the_stored_output(version, name, engine, caplog):
    if engine == "c":
        require_programs("gcc")
    then = pd.read_csv(output_file(version, name))
    now = pd.read_csv(io.StringIO(thinned(OUTPUTS[name][engine]()).to_csv(index=False)))
    assert len(then)
    pd.testing.assert_frame_equal(
        now[then.columns], then, check_dtype=False, **TOLERANCES.get(name, USUAL)
    )
    assert "no seal" not in caplog.text and "edited" not in caplog.text


@pytest.mark.parametrize("version", versions())
def test_every_dataset_that_the_project_holds_loads(version):
    datasets = catalog()
    held = [name for name in configuration()["catalog"] if datasets.exists(name)]
    assert {"split", "scores", "log_files", "bundle", "health_bundle", "trips_fleet"} < set(held)
    for name in held:
        assert datasets.load(name) is not None


@pytest.mark.parametrize("version", versions())
def test_the_projects_code_and_parameters_are_still_understood(version):
    source = {path.stem: runpy.run_path(str(path)) for path in Path("src/my_cell").glob("*.py")}
    assert "training" in source["pipeline_registry"]["register_pipelines"]()
    assert "run" in source["cli"]["cli"].commands
    assert checked_parameters(configuration()["parameters"]).resampling.ocv_points == 8


@pytest.mark.parametrize("bundle", [VOLTAGE, SOC])
@pytest.mark.parametrize("version", versions())
def test_the_stored_c_still_runs_on_an_emulated_board(version, bundle):
    require_programs(QEMU, TARGET.gcc)
    assert printed(f"pil {bundle} {LOG} --qemu --rows 30 --timeout-s 60")["passed"].item()
