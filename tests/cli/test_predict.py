import numpy as np
import pandas as pd
import pytest

from logs.logfiles import write_bdf
from pipelines.projects import run, small_drive


def predict(bundle, *options, out="out.csv", **how):
    write_bdf(bundle.with_name("log.csv"), small_drive(1))
    command = ("cellsmith", "predict", bundle.name, "log.csv", "--out", out)
    return run(bundle.parent, *command, *options, **how)


@pytest.mark.usefixtures("c_compiler")
def test_the_three_engines_agree_on_a_copied_bundle(bundle):
    tables = []
    for engine in ("python", "onnx", "c"):
        assert predict(bundle, "--engine", engine, "--initial-soc", "0.9").succeeded().stdout == ""
        tables.append(pd.read_csv(bundle.with_name("out.csv")))
    assert list(tables[0])[:3] == ["time_s", "predicted_voltage_v", "soc"]
    np.testing.assert_array_equal(tables[0]["time_s"], np.arange(540))
    error_v = tables[0]["predicted_voltage_v"] - small_drive(1)["voltage_v"]
    assert error_v.abs().mean() < 0.015
    for table in tables[1:]:
        np.testing.assert_allclose(table, tables[0], 0, 5e-5)


def test_the_log_is_never_written_over(bundle):
    predict(bundle, out="log.csv").refused("the log itself")


def test_a_percentage_is_no_initial_soc(bundle):
    predict(bundle, "--initial-soc", "80").refused("from 0 to 1")
    assert not bundle.with_name("out.csv").exists()


def test_the_c_engine_says_how_to_get_a_compiler(bundle):
    predict(bundle, "--engine", "c", env={"CC": "no-such-cc"}).refused("apt install", status=1)


def test_tracking_beats_the_open_loop_that_is_given_a_wrong_health(bundle):
    errors_v = []
    for option in ("--band", "--tracking"):
        predict(bundle, option, "--soh-resistance", 1.4, "--soh-capacity", 0.9).succeeded()
        table = pd.read_csv(bundle.with_name("out.csv"))
        assert ("upper_voltage_v" in table) == (option == "--band")
        errors_v.append((table["predicted_voltage_v"] - small_drive(1)["voltage_v"]).abs().mean())
    assert errors_v[1] < errors_v[0] / 4
