"""Files of several runs: nothing vanishes, and each run is a log of its own."""

import io
import json
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat
from typer.testing import CliRunner

from cellsmith.cli.main import app
from cellsmith.common.errors import InputError
from cellsmith.common.names import matches
from cellsmith.logs.folder import places_of, read_folder
from cellsmith.logs.ingestion import IngestionSettings
from cellsmith.logs.options import ReadOptions
from cellsmith.logs.reading import read_log, read_runs
from cellsmith.logs.writing import write_bdf
from cellsmith.signals.resampling import resample
from logs.exports import workbook, zipped
from real_data import real_file


def run(load_a=3.0, start_s=0.0, sign=1):
    """240 rows 5 s apart, of a cell with 30 mΩ under pulses."""
    current_a = np.tile(np.repeat([-load_a, 0.0, 1.0, 0.0], 10), 6)
    voltage_v = 4.0 + 0.03 * current_a + 2e-4 * np.cumsum(current_a)
    time_s = start_s + 5.0 * np.arange(240)
    return {"time": time_s, "voltage": voltage_v, "current": sign * current_a}


def csv(*runs):
    return pd.concat(map(pd.DataFrame, runs)).to_csv(index=False)


def sheet(vectors):
    return [list(vectors), *pd.DataFrame(vectors).to_numpy().tolist()]


def mat(variables):
    savemat(content := io.BytesIO(), variables)
    return content.getvalue()


def struct_array(*runs):
    return np.array([tuple(one.values()) for one in runs], [(name, object) for name in runs[0]])


def mat_73(*runs):
    """A struct array `d`, laid out in HDF5 as MATLAB does it."""
    with h5py.File(content := io.BytesIO(), "w", userblock_size=512) as file:
        struct = file.create_group("d")
        struct.attrs["MATLAB_class"] = np.bytes_("struct")
        for name in runs[0]:
            stored = [
                file.create_dataset(f"#refs#/{name}{at}", data=one[name][None])
                for at, one in enumerate(runs)
            ]
            for vector in stored:
                vector.attrs["MATLAB_class"] = np.bytes_("double")
            struct.create_dataset(name, data=[[v.ref] for v in stored], dtype=h5py.ref_dtype)
    return b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM" + content.getvalue()[128:]


@pytest.fixture
def saved(tmp_path):
    def save(content, name="log"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return save


A, B = run(3.0), run(2.0)
FILES = {
    "structs": (lambda: mat({"d": {"z": A, "a": B}}), ["d.z", "d.a"]),
    "structs on one clock": (lambda: mat({"a": A, "b": run(2.0, 1200.0)}), ["a", "b"]),
    "opposite signs": (lambda: mat({"a": A, "b": run(2.0, sign=-1)}), ["a", "b"]),
    "struct array": (lambda: mat({"d": struct_array(A, B)}), ["d(1)", "d(2)"]),
    "cell array": (lambda: mat({"d": np.array([A, B])}), ["d(1)", "d(2)"]),
    "v7.3": (lambda: mat_73(A, B), ["d(1)", "d(2)"]),
    "sheets": (lambda: workbook({"x": sheet(A), "y": sheet(B)}), ["x", "y"]),
    "one text": (lambda: csv(A, B), ["run1", "run2"]),
    "zip": (
        lambda: zipped({"License plate 1.csv": csv(A), "b/c.csv": csv(B), "LICENSE": "MIT"}),
        ["License plate 1.csv", "b/c.csv"],
    ),
    "zipped structs": (
        lambda: zipped({"a.csv": csv(A), "b.mat": mat({"d": B})}),
        ["a.csv", "b.mat/d"],
    ),
}


@pytest.mark.parametrize("kind", FILES)
def test_each_run_is_read_in_order_and_can_be_picked(saved, kind):
    write, names = FILES[kind]
    path = saved(write())
    runs = read_runs(path)
    assert list(runs) == names
    for log, truth in zip(runs.values(), (A, B), strict=True):
        read = log.samples[["time_s", "voltage_v", "current_a"]]
        np.testing.assert_allclose(read, pd.DataFrame(truth))
    whole = read_log(path).samples
    assert whole["time_s"].iloc[-1] == 2 * 1195
    assert whole["segment"].tolist() == [0] * 240 + [1] * 240
    picked = read_log(path, options=ReadOptions(sheet=names[1])).samples
    np.testing.assert_allclose(picked["current_a"], B["current"])


def test_inspect_lists_the_runs_and_all_that_is_not_read(saved):
    variables = {
        "a": A | {"raw": np.arange(400.0), "map": np.ones((3, 3))},
        "b": B,
        "dead": A | {"voltage": np.full(240, np.nan)},
        "curve": {"x": np.arange(5.0)},
    }
    outcome = CliRunner().invoke(app, ["inspect", str(saved(mat(variables))), "--json"])
    facts = json.loads(outcome.stdout)
    assert [(one["name"], one["duration_s"]) for one in facts["runs"]] == [("a", 1195), ("b", 1195)]
    assert {part["name"] for part in facts["unread"]} == {"a.raw", "a.map", "dead", "curve"}
    assert facts["gaps"] == []


def test_a_structs_fields_are_known_as_a_text_files_headers_are():
    log = read_log(Path(__file__).with_name("failing_inputs") / "struct_temperature.mat")
    assert log.samples["temperature_c"].agg(["min", "max"]).tolist() == pytest.approx(
        [25, 28], 0.01
    )


def test_a_log_with_no_usable_voltage_is_refused(refusal):
    assert "voltage" in refusal(csv(A | {"voltage": np.zeros(240)}).encode())


def test_each_run_is_resampled_afresh(saved):
    rows = resample("log", read_log(saved(mat({"a": A, "b": B}))).samples, 1.0)
    assert rows["time_s"].tolist() == list(range(2 * 1196))
    assert rows["stretch"].tolist() == rows["segment"].tolist() == [0] * 1196 + [1] * 1196
    np.testing.assert_allclose(rows["voltage_v"][rows["measured"]], [*A["voltage"], *B["voltage"]])


def test_a_converted_file_keeps_its_runs(saved, tmp_path):
    write_bdf(read_log(saved(mat({"a": A, "b": B}))), out := tmp_path / "out.bdf.csv")
    assert [log.samples["time_s"].iloc[-1] for log in read_runs(out).values()] == [1195, 1195]


def test_a_folder_has_a_log_for_each_run_with_its_own_label(saved, tmp_path):
    saved(mat({"z": A, "a": B}), "two.mat")
    saved(csv(run(4.0)), "one.csv")
    saved("file,temperature,soc,split\n*,10,1,\ntwo.mat::a,25,,test\n", "logs.csv")
    folder = read_folder(tmp_path, IngestionSettings())
    files = folder.files
    assert list(folder.logs) == list(files["file"]) == ["one.csv", "two.mat::z", "two.mat::a"]
    assert list(files["source_file"]) == ["one.csv", "two.mat", "two.mat"]
    assert list(files["run_position"]) == [0, 0, 1]
    assert list(files["temperature_max_c"]) == [10, 10, 25]
    assert list(files["start_soc"].notna()) == [True, True, False]
    assert list(files["split"] == "test") == [False, False, True]
    assert places_of(files)["two.mat::a"] == ("two.mat", slice(240, 480))
    np.testing.assert_allclose(folder.logs["two.mat::a"]["time_s"], B["time"])
    np.testing.assert_allclose(folder.logs["two.mat::a"]["current_a"], B["current"])

    saved("file,split\ntwo.mat::b,test\n", "logs.csv")
    with pytest.raises(InputError, match="none of the runs"):
        read_folder(tmp_path, IngestionSettings())


@pytest.mark.parametrize("pattern", ["two.mat", "*.mat", "cold/two.mat", "two.mat::d(2)", "*(2)"])
def test_a_run_is_matched_by_its_own_name_or_its_files(pattern):
    assert matches("cold/two.mat::d(2)", [pattern])
    assert not matches("cold/one.xlsx::d(1)", [pattern])


def test_pletts_dynamic_test_is_three_runs_of_which_the_last_charges():
    runs = read_runs(real_file("plett_atl/25degC/ATL_DYN_40_P25.mat"))
    assert list(runs) == [f"DYNData.script{number}" for number in (1, 2, 3)]
    assert [np.sign(log.samples["current_a"].sum()) for log in runs.values()] == [-1, -1, 1]


def test_dmegcs_fifty_random_discharges_are_read():
    runs = read_runs(real_file("dmegc/Exp25_R4.mat"))
    assert all(runs[f"rw_data({n})"].samples["current_a"].max() <= 0 for n in range(1, 51))


@pytest.mark.parametrize(
    ("pattern", "package", "rows"),
    [
        ("*.ndax", "NewareNDA", 77_745),
        ("*.nda", "NewareNDA", 6_670),
        ("*.mpr.xz", "galvani", 46_102),
    ],
)
def test_a_real_binary_file_is_one_run(pattern, package, rows):
    pytest.importorskip(package)
    (log,) = read_runs(real_file(f"native_formats/{pattern}")).values()
    assert rows - 1 <= len(log.samples) <= rows
