"""A BMS bundle as its user meets it: `predict`, `load`, the check and the benchmark."""

import io
import json

import numpy as np
import pandas as pd
import pytest

import cellsmith
from cellsmith.bms.export import BmsExport, bms_code_files, check_bms_code
from cellsmith.bms.spec import Flag
from cellsmith.bundle.prediction import Mode, predict_log
from cellsmith.bundle.storage import open_any_bundle
from cellsmith.cli import results
from cellsmith.common.errors import CellsmithError, InputError
from cellsmith.embedded.emulation.bench import bench
from cellsmith.embedded.emulation.targets import target_named
from cellsmith.embedded.settings import DeviceSettings
from cellsmith.packs.replay.fleet import fleet_files, replay_fleet
from cellsmith.packs.replay.settings import ReplaySettings
from programs import require_programs
from toy_bundles import toy_bms_bundle
from toy_estimators import sensed_drive
from toy_packs import pack_readings, toy_pack

pytestmark = pytest.mark.slow

PROMISED = [
    *("time_s", "predicted_soc", "soc_std", "capacity_ah", "capacity_std_ah", "status"),
    *("usable_capacity_ah", "resistance_ratio", "usable_soc", "energy_wh"),
    *(f"{way}_{s}s_a" for way in ("discharge", "charge") for s in (2, 10, 30)),
]
LOAD_A = np.r_[np.zeros(20), np.repeat(np.random.default_rng(0).uniform(-5, 1, 56), 10), [0] * 20]


@pytest.fixture(scope="module")
def pack():
    return toy_pack()


@pytest.fixture(scope="module")
def folder(pack, tmp_path_factory):
    return toy_bms_bundle(tmp_path_factory.mktemp("bms") / "bundle", pack)


@pytest.fixture(scope="module")
def log(pack):
    """Two drives with two hours between them, and then a rest that is logged once a minute."""
    series, soc = pack_readings(pack, np.r_[LOAD_A, np.zeros(7200), LOAD_A, np.zeros(300)], [0.8])
    table = pd.DataFrame({name: np.ravel(one) for name, one in series.items()})
    table = table.drop(columns="balancing_a").assign(true=soc[:, 0])
    table.insert(0, "time_s", table.index.astype(float))
    table = table.drop(range(600, 7800)).reset_index(drop=True)
    return table[(table.index < 1200) | (table.index % 60 == 0)]


def predicted(folder, log, tmp_path, engine="python", **options):
    log.drop(columns="true").to_csv(path := tmp_path / "log.csv", index=False)
    return predict_log(open_any_bundle(folder), path, engine, **options)


def test_predict_follows_the_soc_across_a_gap_and_holds_it_between_samples(folder, log, tmp_path):
    found = predicted(folder, log, tmp_path, initial_soc=0.1)
    table = found.table.set_index("time_s", drop=False)
    assert set(PROMISED) <= set(table)
    assert table.index.tolist() == [*range(600), *range(7800, 8641)]
    error = table["predicted_soc"][log["time_s"]].to_numpy() - log["true"]
    assert error[300:].abs().max() < 0.02
    assert table["discharged_ah"].iloc[-1] == pytest.approx(
        -2 * LOAD_A[LOAD_A < 0].sum() / 3600, 0.1
    )
    assert table.loc[8400:8459, "soc_std"].nunique() == 1
    assert "--initial-soc is not used" in "".join(found.warnings)
    assert any("across 1 gap" in one for one in found.warnings)


@pytest.mark.parametrize("engine", ["c", "onnx"])
def test_every_engine_gives_the_same_table(folder, log, tmp_path, engine, c_compiler):
    log = log[log.index.isin(range(500, 700)) | (log.index >= 1200)]
    ours, theirs = (predicted(folder, log, tmp_path, one).table for one in ("python", engine))
    pd.testing.assert_frame_equal(ours, theirs, rtol=0.01, atol=2e-3)


def test_no_row_depends_on_a_later_sample(folder, log, tmp_path):
    later = log.assign(voltage_v=log["voltage_v"] + 0.02 * (log["time_s"] >= 8520))
    first, second = (predicted(folder, one, tmp_path).table for one in (log, later))
    before = first["time_s"] < 8520
    pd.testing.assert_frame_equal(first[before], second[before])
    assert first["predicted_soc"].iloc[-1] != second["predicted_soc"].iloc[-1]


def test_every_s_leaves_out_rows_and_changes_none(folder, log, tmp_path):
    whole = predicted(folder, log, tmp_path).table
    thinned = predicted(folder, log, tmp_path, mode=Mode(every_s=100)).table
    pd.testing.assert_frame_equal(thinned, whole[whole["time_s"] % 100 == 0])
    with pytest.raises(InputError, match="--every-s is 0"):
        Mode(every_s=0)


def test_a_long_table_is_written_in_parts_that_read_back_alike(tmp_path, monkeypatch):
    table = pd.DataFrame({"time_s": np.arange(5.0), "predicted_soc": [1 / 3, np.nan, 0, 1, 0.5]})
    monkeypatch.setattr(results, "ROWS_AT_ONCE", 2)
    results.write_rounded(table, out := tmp_path / "out.csv", 3)
    pd.testing.assert_frame_equal(pd.read_csv(out), table.round(3), check_dtype=False)
    results.check_out(out, "log.csv")


def test_a_loaded_pack_resumes_from_plain_data_as_if_it_had_never_stopped(folder, pack):
    series, soc = pack_readings(pack, LOAD_A, [0.8, 0.74, 0.77])
    model = cellsmith.load(folder)
    whole, stopped = (model.estimator(cells=3) for _ in range(2))
    for row in range(len(LOAD_A)):
        if row == 300:
            saved, stopped = json.dumps(stopped.save()), model.estimator(cells=3)
            stopped.resume(json.loads(saved), off_s=0)
        first, second = (
            one.step(**{name: values[row] for name, values in series.items()})
            for one in (whole, stopped)
        )
    np.testing.assert_equal(first, second)
    assert first["cell_soc"] == pytest.approx(soc[-1], abs=0.02)
    assert Flag.VOLTAGE_SENSOR in whole.step(current_a=0, voltage_v=[3.8, None, 3.8])["status"]


def test_a_loaded_pack_refuses_what_is_not_its_own(folder):
    model = cellsmith.load(folder)
    two = model.estimator(cells=2)
    with pytest.raises(InputError, match="another pack"):
        two.resume(model.estimator().save(), off_s=10)
    with pytest.raises(InputError, match="damaged"):
        two.resume({"state": "none"}, off_s=10)
    with pytest.raises(InputError, match=r"voltage_v cannot be read\. Give one number, or 2"):
        two.step(current_a=0, voltage_v=[3.7] * 3)
    with pytest.raises(InputError, match="min_v must be below max_v"):
        model.estimator(min_v=5)


def test_the_check_fails_c_in_which_a_key_cycle_loses_a_counter(pack, c_compiler):
    code, logs = bms_code_files(pack, "cell"), {"drive": sensed_drive(model=pack.mean_cell.model)}
    assert "c/foxbms/soc/cellsmith/soc_cellsmith.c" in code
    resumed = b"pack->off_s = clamp("
    assert resumed in code["c/cell.c"]
    code["c/cell.c"] = code["c/cell.c"].replace(
        resumed, b"pack->kept.discharged_ah.value = 0.0f; " + resumed
    )
    with pytest.raises(CellsmithError, match=r"discharged_ah .* at 300 s of drive"):
        check_bms_code(pack, code, "cell", logs)


def test_the_benchmark_counts_ticks_and_the_memory_of_a_cell(folder, pack):
    require_programs("arm-none-eabi-gcc")
    targets, device = [target_named("cortex-m7")], DeviceSettings(cells=12)
    (cost,) = bench(folder / "c", BmsExport(pack, "cell"), targets, device)
    second = 12 * cost.instructions_per_cell
    assert cost.entry == "bms"
    assert second / 10 < cost.worst_tick_instructions < second
    assert cost.state_bytes < cost.state_bytes_with_alarms <= 320
    assert 40 < cost.state_bytes <= 128 < cost.pack_state_bytes <= 2048


def test_replay_finds_each_cell_of_a_pack_and_reads_one_cell_as_predict_does(
    folder, pack, log, tmp_path, c_compiler
):
    series, soc = pack_readings(pack, LOAD_A, [0.8, 0.74, 0.77])
    table = pd.DataFrame(series["voltage_v"], columns=["V_1", "V_2", "V_3"])
    table = table.assign(time_s=table.index, current_a=2 * LOAD_A, temperature_c=25.0)
    table.to_csv(tmp_path / "pack.csv", index=False)
    alone = predicted(folder, log, tmp_path).table
    settings = ReplaySettings(bundle=str(folder), logs=str(tmp_path / "pack.csv"), parallel=2)
    (three,) = replay_fleet(settings)
    (one,) = replay_fleet(ReplaySettings(bundle=str(folder), logs=str(tmp_path / "log.csv")))

    cells = pd.read_csv(io.BytesIO(three.files["cells.csv"]))
    assert cells["soc"].to_numpy() == pytest.approx(soc[-1], abs=0.02)
    assert cells["capacity_ah"].to_numpy() == pytest.approx(6.0, rel=0.1)
    assert one.summary["soc"] == pytest.approx(alone["predicted_soc"].iloc[-1], abs=1e-3)
    assert b"Spread of SOC" in fleet_files([three, one])["report.html"]
