import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from cellsmith.cell.pack_host import PackInputs, pack_program
from cellsmith.cli.main import app
from cellsmith.common.errors import InputError
from cellsmith.packs.log import PackLog
from cellsmith.packs.replay.fleet import fleet_files, replay_fleet
from cellsmith.packs.replay.inputs import with_bad_sensors
from cellsmith.packs.replay.report import MODES, cell_scores, label_modes, mode_scores
from cellsmith.packs.replay.running import replay_pack
from cellsmith.packs.replay.settings import BadSensors, ReplaySettings
from cellsmith.packs.truck import CellDefect, TruckSettings, simulate_truck
from cellsmith.partitions.workers import ComputeSettings, working_on
from toy_bundles import write_toy_bundle
from toy_models import toy_drive, toy_model

pytestmark = pytest.mark.usefixtures("c_compiler")

MODEL = toy_model("linear")
TRUCK = TruckSettings(cells=8, hours=14, period_s=10)


@pytest.fixture(scope="module")
def bundle(tmp_path_factory):
    return str(write_toy_bundle(MODEL, tmp_path_factory.mktemp("bundle")))


def exact_log(parallel=1):
    """Three cells that behave just as `MODEL` does, from an SOC of 0.8."""
    rows = toy_drive().assign(temperature_c=25.0)
    rows.loc[0, "current_a"] = 0.0
    rows["soc"] = 0.8 + rows["current_a"].cumsum() / 3600 / MODEL.spec.capacity_ah
    return PackLog(
        "exact",
        rows["time_s"].to_numpy(),
        parallel * rows["current_a"].to_numpy(),
        np.tile(MODEL.predict(rows)[:, None], 3).astype(float),
        rows[["temperature_c"]].to_numpy(),
        ("V_1", "V_2", "V_3"),
        ("T_1",),
        soc=rows["soc"].to_numpy(),
    )


def write(log, path):
    columns = {"Time [s]": log.time_s, "Current [A]": log.current_a, "T_1": 25}
    cells = dict(zip(log.cell_names, log.voltages_v.T, strict=True))
    pd.DataFrame(columns | cells).to_csv(path, index=False)
    return str(path)


@pytest.mark.parametrize(("family", "every"), [("gated", 1), ("lstm", 1), ("lstm", 7)])
def test_each_cell_gets_pytorchs_answer_for_its_own_inputs(family, every, c_compiler, tmp_path):
    model, cells = toy_model(family), np.arange(7)
    folder = write_toy_bundle(model, tmp_path)
    # A slow log's sample stands for every period since the one before.
    logged = toy_drive(141)[::every]
    held = logged.reindex(range(141)).bfill()
    inputs = PackInputs(
        logged["time_s"].to_numpy(),
        logged.index == 0,
        logged["current_a"].to_numpy(),
        logged[["temperature_c"]].to_numpy() - cells,
        logged[["soc"]].to_numpy(),
    )
    with pack_program(c_compiler, folder / "c", "cell", len(cells), 1.0) as program:
        voltages_v = program(inputs)
    for cell in cells:
        expected_v = model.predict(held.assign(temperature_c=held["temperature_c"] - cell))
        np.testing.assert_allclose(voltages_v[:, cell], expected_v[::every], atol=1e-4)


@pytest.mark.parametrize("soc", ["logged", "counted"])
def test_only_the_cell_that_leaves_the_model_has_an_error(soc, bundle):
    log = exact_log(parallel=40)
    log.voltages_v[330:, 1] -= 0.02  # For half of the scored rows.
    log.voltages_v[100, 2] = 0.0
    replay = replay_pack(log, ReplaySettings(bundle=bundle, parallel=40, soc=soc))
    cells = cell_scores(replay, replay.errors_mv(), label_modes(replay.log, 120))
    np.testing.assert_allclose(cells["mae_mv"], [0, 10, 0], atol=0.3)
    np.testing.assert_allclose(cells["p95_mv"], [0, 20, 0], atol=0.3)
    assert cells["readings"].tolist() == [540, 540, 539]


def test_a_bad_probe_moves_its_own_cell_alone(bundle):
    sensors = BadSensors(override={"temperature_c": 0}, cells="V_2")
    replay = replay_pack(exact_log(), ReplaySettings(bundle=bundle, sensors=sensors))
    assert (replay.predicted_v != replay.sound_v).any(axis=0).tolist() == [False, True, False]


def test_a_current_offset_is_counted_into_the_soc_until_the_next_start():
    time_s, level = np.array([0.0, 1800, 3600, 9000]), np.full((4, 1), 0.5)
    inputs = PackInputs(time_s, time_s % 9000 == 0, np.zeros(4), level, level)
    wrong = with_bad_sensors(inputs, BadSensors(offset={"current_a": 3}), ["V_1"], 10, 3.0)
    np.testing.assert_allclose(wrong.current_a, 0.3)
    np.testing.assert_allclose(wrong.soc[:, 0], [0.5, 0.55, 0.6, 0.5])


@pytest.fixture(scope="module")
def leaking():
    log = simulate_truck(TRUCK, (CellDefect(cell=5, onset_s=8 * 3600, leak_a=2),))
    return log, replay_pack(log, ReplaySettings(fit_share=0.5))


def test_a_fit_to_the_early_stretch_follows_the_pack_and_shows_a_later_leak(leaking):
    _, replay = leaking
    errors_mv, modes = replay.errors_mv(), label_modes(replay.log, replay.pack_capacity_ah)
    cells = cell_scores(replay, errors_mv, modes)
    assert replay.pack_capacity_ah == pytest.approx(TRUCK.capacity_ah, rel=0.02)
    assert replay.log.time_s[0] == 7 * 3600
    assert cells["mae_mv"].median() < 6
    assert cells["own_mae_mv"].idxmax() == 5
    readings = mode_scores(replay, errors_mv, modes).set_index("rows")["readings"]
    assert readings[list(MODES.values())].min() > 0
    assert readings[list(MODES.values())].sum() == readings["all"]


def test_no_scored_voltage_reaches_the_prediction(leaking):
    log, replay = leaking
    later = (log.time_s >= replay.log.time_s[0])[:, None]
    changed = replace(log, voltages_v=log.voltages_v + 0.1 * later)
    again = replay_pack(changed, ReplaySettings(fit_share=0.5))
    np.testing.assert_array_equal(again.predicted_v, replay.predicted_v)


def test_a_log_with_no_soc_and_no_probe_is_fitted_given_its_capacity(leaking):
    log = leaking[0]
    bare = replace(log, soc=None, probe_names=(), temperatures_c=log.temperatures_c[:, :0])
    with pytest.raises(InputError, match="--capacity-ah"):
        replay_pack(bare, ReplaySettings())
    replay = replay_pack(bare, ReplaySettings(fit_share=0.5, capacity_ah=TRUCK.capacity_ah))
    assert np.median(np.abs(replay.errors_mv())) < 10


def test_a_fleet_on_dask_gives_what_one_process_does_and_passes_over_a_bad_log(bundle, tmp_path):
    distributed = pytest.importorskip("distributed")
    write(replace(exact_log(), cell_names=("=A<b>$_1", "=A<b>$_2", "=A<b>$_3")), tmp_path / "a.csv")
    (tmp_path / "b.csv").write_text("no,log\n1,2\n")
    settings = ReplaySettings(
        logs=str(tmp_path),
        bundle=bundle,
        reading={"cell_columns": "=*", "positive_current": "charges"},
    )
    local = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=1, processes=False, **local) as cluster,
        working_on(ComputeSettings(scheduler=cluster.scheduler_address)),
    ):
        reports = replay_fleet(settings)
        assert cluster.workers[0].state.executed_count == 2
    assert reports == replay_fleet(settings)
    files = fleet_files(reports)
    assert b"Not replayed" in files["report.html"] and "b.csv" in reports[1].error
    assert b"<b>" not in files["report.html"] + files["1_a/report.html"]
    assert b"\n'=A<b>$_1," in files["1_a/cells.csv"]


def test_the_command_sets_a_bad_sensor_beside_the_log_as_it_is(bundle, tmp_path):
    log, out = write(exact_log(), tmp_path / "a.csv"), tmp_path / "out"
    options = ["--bundle", bundle, "--offset", "soc=0.1", "--positive-current", "charges"]
    done = CliRunner().invoke(app, ["replay", log, *options, "--out", str(out), "--json"])
    found = json.loads(done.stdout)
    assert found["sound_mae_mv"] < 0.3 and found["mae_mv"] > 20
    assert "soc off by +0.1" in (out / "report.html").read_text()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--offset", "temperature=5"], "Did you mean 'temperature_c'"),
        (["--offset", "soc=5"], "0.05 for 5 %"),
        (["--scale", "soc=nan"], "--scale: .*finite"),
        (["--parallel", "3"], "name the bundle"),
        (["--out", __file__], "holds no replay"),
    ],
)
def test_a_wrong_option_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        CliRunner().invoke(app, ["replay", *options], catch_exceptions=False)


def test_a_packs_current_is_not_put_through_one_cell(bundle):
    with pytest.raises(InputError, match="--parallel"):
        replay_pack(exact_log(parallel=40), ReplaySettings(bundle=bundle))
