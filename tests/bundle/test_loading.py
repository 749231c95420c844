import hashlib
import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import cellsmith
from cellsmith.bundle.prediction import Mode, predict_log
from cellsmith.bundle.storage import open_bundle
from logs.logfiles import write_bdf
from pipelines.projects import small_drive

LOG = small_drive(1)[["time_s", "voltage_v", "current_a", "temperature_c"]]
pytestmark = pytest.mark.filterwarnings("ignore::cellsmith.LogWarning")


@pytest.fixture
def model(trained):
    return cellsmith.load(trained.bundle)


@pytest.fixture
def path(tmp_path):
    return write_bdf(tmp_path / "log.csv", LOG)


def test_it_needs_neither_torch_nor_kedro(trained, path):
    script = (
        "import sys, cellsmith, pandas\n"
        "model = cellsmith.load(sys.argv[1])\n"
        "model.predict(sys.argv[2], band=True)\n"
        "model.predict(pandas.read_csv(sys.argv[2]), tracking=True)\n"
        "(cell := model.estimator(0.5)).step(-1.0, 22.0)\n"
        "model.power_limits(cell, min_v=3, max_v=4.2, max_discharge_a=9, max_charge_a=2)\n"
        "print(*{name.partition('.')[0] for name in sys.modules})"
    )
    command = [sys.executable, "-c", script, trained.bundle, path]
    imported = set(subprocess.check_output(command, text=True).split())
    assert "onnxruntime" in imported and not imported & {"torch", "kedro", "mlflow"}


def test_a_path_gives_what_pytorch_gives(model, trained, path):
    expected, table = predict_log(open_bundle(trained.bundle), path), model.predict(path)
    pd.testing.assert_frame_equal(table, expected.table, atol=1e-5)
    assert table.attrs["initial_soc"] == expected.start_soc


@pytest.mark.parametrize(
    "frame",
    [
        LOG,
        LOG.set_index("time_s"),
        LOG.set_index("time_s", drop=False),
        LOG.drop(columns="time_s").set_axis(
            pd.to_datetime(LOG["time_s"].to_numpy() + 2e9, unit="s")
        ),
        LOG.drop(columns="time_s").set_axis(pd.to_timedelta(LOG["time_s"].to_numpy(), unit="s")),
        LOG.assign(current_a=1000 * LOG["current_a"]).rename(columns={"current_a": "I [mA]"}),
    ],
    ids=["plain", "indexed", "both", "dates", "durations", "milliamperes"],
)
def test_a_dataframe_gives_what_its_file_gives(model, path, frame):
    before = frame.copy()
    tables = (model.predict(log).drop(columns="clock_s") for log in (frame, path))
    pd.testing.assert_frame_equal(*tables, atol=1e-4)
    pd.testing.assert_frame_equal(frame, before)


def test_stepping_gives_the_whole_log_s_answer(model, trained, path):
    mode = Mode(0.9, 1.4)
    whole = predict_log(open_bundle(trained.bundle), path, initial_soc=0.9, mode=mode)
    cell = model.estimator(0.9, soh_resistance=1.4)
    stepped_v = [cell.step(r.current_a, r.temperature_c, r.soc) for r in whole.inputs.itertuples()]
    np.testing.assert_allclose(stepped_v, whole.table["predicted_voltage_v"], 0, 1e-5)


def test_each_cell_of_a_pack_counts_its_own_charge(model):
    pack, alone = (
        model.estimator([0.9, 0.7], soh_capacity=0.5),
        model.estimator(0.7, soh_capacity=0.5),
    )
    for _ in range(90):
        pack_v, alone_v = pack.step(-3.0, [50.0, 22.0]), alone.step(-3.0, 22.0)
    np.testing.assert_allclose(pack.soc, [0.85, 0.65])
    assert pack_v[1] == pytest.approx(alone_v, abs=1e-6) and pack.out_of_range[0]


@pytest.mark.parametrize(
    ("arguments", "phrase"),
    [
        ((np.nan, 22), "current_a is nan"),
        ((-3000, 22), "check its unit"),
        ((-1, 295), "temperature_c is 295"),
        ((-1, None), "needs temperature_c"),
        ((-1, 22, 80), "soc is 80"),
        (("much", 22), "Give a number"),
        (([-1, -2], 22), "shape"),
    ],
)
def test_a_refused_step_changes_nothing(model, arguments, phrase):
    cell, other = model.estimator(0.8), model.estimator(0.8)
    with pytest.raises(cellsmith.InputError, match=phrase):
        cell.step(*arguments)
    assert cell.step(-2, 22) == other.step(-2, 22)


@pytest.mark.parametrize(
    ("log", "options", "phrase"),
    [
        (LOG.drop(columns="temperature_c"), {}, "DataFrame: .*columns=.* or give temperature_c"),
        (LOG.drop(columns="current_a"), {}, "DataFrame: .*current"),
        (LOG[:0], {}, "no rows"),
        (pd.concat([LOG, LOG], axis=1), {}, "its own name"),
        (LOG.to_numpy(), {}, "a path or a DataFrame"),
        ("absent.csv", {}, "cannot be opened"),
        (LOG, {"initial_soc": 80}, "initial_soc is 80"),
        (LOG, {"colums": {}}, "Did you mean 'columns'"),
        (LOG, {"interval_s": -1}, "interval_s: .*greater than 0"),
    ],
)
def test_a_bad_log_or_option_is_refused_in_python_s_words(model, log, options, phrase):
    with pytest.raises(cellsmith.InputError, match=phrase):
        model.predict(log, **options)


def test_findings_are_warnings(model):
    with pytest.warns(cellsmith.LogWarning, match="temperature_c is outside the trained range"):
        model.predict(LOG.assign(temperature_c=50.0))


def test_a_damaged_bundle_is_refused_as_it_is_loaded(bundle):
    (bundle / "model.onnx").write_bytes(b"cut")
    with pytest.raises(cellsmith.InputError, match=r"model\.onnx: it has changed"):
        cellsmith.load(bundle)
    manifest = json.loads((bundle / "model.json").read_text())
    manifest["files"]["model.onnx"] = hashlib.sha256(b"cut").hexdigest()
    del manifest["seal"]
    (bundle / "model.json").write_text(json.dumps(manifest))
    with pytest.raises(cellsmith.InputError, match="ONNX cannot be run"):
        cellsmith.load(bundle)
    with pytest.raises(cellsmith.InputError, match="this is no bundle"):
        cellsmith.load(bundle / "c")
