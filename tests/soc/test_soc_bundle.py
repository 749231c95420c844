"""The commands and `cellsmith.load`, on an SOC bundle."""

import hashlib
import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import cellsmith
from cellsmith.bundle import manifest
from cellsmith.bundle.prediction import predict_log
from cellsmith.bundle.storage import open_any_bundle, open_bundle, save_bundle
from cellsmith.cli.main import app
from cellsmith.common.errors import InputError
from cellsmith.embedded.pil.qemu import QEMU, TARGET
from cellsmith.soc.assembly import soc_code_files
from cellsmith.soc.estimators.storage import weights_file
from logs.logfiles import write_bdf
from programs import require_programs
from toy_estimators import sensed_drive, toy_estimator

READINGS = ["voltage_v", "current_a", "temperature_c"]
DRIVE = sensed_drive(300, model=toy_estimator("monotone").model)
LOG = DRIVE[["time_s", *READINGS]]
pytestmark = pytest.mark.filterwarnings("ignore::cellsmith.LogWarning")


def command(*words):
    result = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout.splitlines()


def write_bundle(kind, folder):
    estimator = toy_estimator(kind)
    files = soc_code_files(estimator, "cell") | {manifest.WEIGHTS: weights_file(estimator)}
    described = manifest.SocManifest(
        cellsmith_version=cellsmith.__version__,
        target="soc",
        name="cell",
        candidate=kind,
        inputs={},
        weight_count=estimator.weight_count,
        constant_bytes=estimator.constant_bytes,
        budget_bytes=5120,
        c_checked=True,
        simulated_data=True,
        model=estimator.spec,
        outputs=estimator.outputs,
        takes_hint=estimator.takes_hint,
        data={},
        files={name: hashlib.sha256(content).hexdigest() for name, content in files.items()},
    )
    save_bundle({manifest.MANIFEST: described.model_dump_json().encode(), **files}, folder)
    return folder


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return write_bundle("monotone", tmp_path_factory.mktemp("soc") / "bundle")


@pytest.fixture
def log(tmp_path):
    return str(write_bdf(tmp_path / "log.csv", LOG))


@pytest.mark.usefixtures("c_compiler")
def test_the_three_engines_agree_and_only_the_start_takes_the_hint(folder, tmp_path):
    log = write_bdf(tmp_path / "log.csv", pd.concat([LOG, LOG.assign(time_s=LOG["time_s"] + 9000)]))
    tables, out = [], tmp_path / "out.csv"
    for engine in ("python", "onnx", "c"):
        command("predict", folder, log, f"--out={out}", f"--engine={engine}", "--initial-soc=0.6")
        tables.append(pd.read_csv(out))
        np.testing.assert_allclose(tables[-1], tables[0], atol=2e-5)
    assert list(tables[0])[:4] == ["time_s", "predicted_soc", "soc_std", "current_offset_a"]
    assert list(tables[0])[4:] == ["measured_voltage_v", "log_time_s", "clock_s", "sensor_fault"]
    error = tables[0]["predicted_soc"].to_numpy().reshape(2, -1) - DRIVE["soc"].to_numpy()
    assert error[0, 0] < -0.1 and np.abs(error[1]).max() < 0.05


def test_an_estimate_sees_no_later_row(folder):
    model = cellsmith.load(folder)
    pd.testing.assert_frame_equal(model.predict(LOG[:200]), model.predict(LOG)[:200])


def test_what_is_for_a_voltage_model_is_refused(folder, log, tmp_path):
    with pytest.raises(InputError, match="for a voltage model"):
        command("predict", folder, log, "--out", tmp_path / "out.csv", "--band")
    with pytest.raises(InputError, match="needs a voltage model"):
        open_bundle(folder)
    with pytest.raises(InputError, match="--tolerance-points"):
        command("pil", folder, log, "--qemu", "--tolerance-mv=1")
    with pytest.raises(InputError, match="voltage"):
        cellsmith.load(folder).predict(LOG.drop(columns="voltage_v"))


def test_a_hint_that_is_not_used_is_said_so(log, tmp_path):
    bundle = open_any_bundle(write_bundle("ocv", tmp_path / "bundle"))
    assert "takes no hint" in " ".join(predict_log(bundle, log, "onnx", 0.3).warnings)


def test_it_is_benched_and_run_on_an_emulated_board(folder, log):
    require_programs(QEMU, TARGET.gcc)
    lines = command("bench", folder, "--json", "--target=cortex-m7", "--cells=2")
    lines += command("pil", folder, log, "--qemu", "--rows=40", "--timeout-s=60", "--json")
    step, _, board = map(json.loads, lines)
    assert board["passed"] and board["largest_difference_points"] < 0.001
    counted = board["mean_step_emulated_instructions"]
    assert counted == pytest.approx(step["instructions_per_cell"], rel=0.05)


def test_stepping_gives_what_the_whole_log_gives(folder):
    model = cellsmith.load(folder)
    table, cell, pack = model.predict(LOG), model.estimator(), model.estimator()
    for row in LOG[READINGS].to_dict("records"):
        cell.step(**row)
        pack.step(**row | {"voltage_v": [row["voltage_v"], np.nan]})
        with pytest.raises(InputError, match="check its unit"):
            cell.step(**row | {"voltage_v": 3700})
    found = [cell.soc, cell.soc_std, cell.current_offset_a]
    np.testing.assert_allclose(found, table.iloc[-1, 1:4], atol=1e-5)
    assert pack.soc[0] == pytest.approx(cell.soc, abs=1e-5)
    assert pack.out_of_range.tolist() == [False, True]


@pytest.mark.slow
def test_loading_needs_neither_torch_nor_kedro(folder, log):
    script = (
        "import sys, cellsmith\n"
        "model = cellsmith.load(sys.argv[1])\n"
        "model.predict(sys.argv[2])\n"
        "model.estimator(0.5).step(voltage_v=3.7, current_a=-1.0, temperature_c=22.0)\n"
        "print(*{name.partition('.')[0] for name in sys.modules})"
    )
    imported = subprocess.check_output([sys.executable, "-c", script, folder, log], text=True)
    assert "onnxruntime" in imported and not {"torch", "kedro", "mlflow"} & set(imported.split())
