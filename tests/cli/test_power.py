import json

import pandas as pd
import pytest

import cellsmith
from logs.logfiles import write_bdf
from pipelines.projects import run, small_drive

LIMITS = {"min_v": 3.6, "max_v": 4.1, "max_discharge_a": 8.0, "max_charge_a": 1.5}
FLAGS = [part for name, v in LIMITS.items() for part in (f"--{name.replace('_', '-')}", v)]
pytestmark = pytest.mark.filterwarnings("ignore::cellsmith.LogWarning")


def test_the_command_the_log_and_the_estimator_give_the_same_limits(trained, tmp_path):
    log, model = write_bdf(tmp_path / "log.csv", small_drive(1)), cellsmith.load(trained.bundle)
    options = ["--out", "p.csv", "--initial-soc", 0.9, "--every-s", 50]
    run(tmp_path, "cellsmith", "power", trained.bundle, log, *FLAGS, *options).succeeded()
    table = model.power_limits(log, **LIMITS, initial_soc=0.9, every_s=50)
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "p.csv"), table, atol=1e-4)
    assert "voltage" in set(table["discharge_30s_bound"])

    cell = model.estimator(0.9)
    for row in small_drive(1)[:401].itertuples():
        cell.step(row.current_a, row.temperature_c)
    stepped = model.power_limits(cell, **LIMITS).filter(regex="_a$").iloc[0]
    assert dict(stepped) == pytest.approx(dict(table.iloc[8][stepped.index]), abs=0.05)


def test_a_signed_current_is_refused_and_nothing_is_written(trained, tmp_path):
    arguments = [trained.bundle, "log.csv", "--out", "p.csv", *FLAGS, "--max-discharge-a", -8]
    run(tmp_path, "cellsmith", "power", *arguments).refused("with no sign")
    assert not (tmp_path / "p.csv").exists()


def test_an_estimator_must_be_the_model_s_own_and_have_been_stepped(trained):
    model, other = cellsmith.load(trained.bundle), cellsmith.load(trained.bundle)
    with pytest.raises(cellsmith.InputError, match="no step yet"):
        model.power_limits(model.estimator(0.5), **LIMITS)
    with pytest.raises(cellsmith.InputError, match="that this model made"):
        model.power_limits(other.estimator(0.5), **LIMITS)


def test_the_export_checked_the_c(trained, c_compiler):
    check = json.loads((trained.bundle / "metrics.json").read_bytes())["export"]["power"]
    assert (
        check["by_voltage"]
        and f"on {check['limits']:,} limits" in (trained.bundle / "report.html").read_text()
    )
