import json
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import torch
from pymatreader import read_mat
from typer.testing import CliRunner

import cellsmith
from cellsmith.bundle.engines import load_model
from cellsmith.bundle.storage import open_bundle
from cellsmith.cell.ecm_tables import read_circuit
from cellsmith.cell.model import VoltageModel
from cellsmith.cli.main import app
from cellsmith.common.errors import InputError
from cellsmith.exchange.tables import write_tables
from cellsmith.exchange.tables_cell import Cell, StoredTables, falling_outwards
from cellsmith.exchange.tables_fit import tables_of
from cellsmith.learning.campaign import Campaign
from cellsmith.pipelines.datasets import LogTablesDataset
from cellsmith.power.limits import OperatingLimits
from cellsmith.signals.coverage import CoverageMap
from cellsmith.signals.tables import Grid
from cellsmith.voltage.scoring.scores import Scores
from cellsmith.voltage.scoring.user_tables import with_user_tables
from plain_circuit import plain_voltage_v
from promises.archives import unpack
from toy_estimators import sensed_drive, toy_estimator
from toy_models import OCV, RANGES, toy_drive, toy_model
from toy_packs import toy_pack
from voltage.scoring.formula_models import FLAT_V, formula_model

LIMITS = OperatingLimits(3.0, 4.2, 12.0, 6.0)


@pytest.fixture(scope="module")
def exported(trained, tmp_path_factory):
    out = tmp_path_factory.mktemp("export") / "tables"
    words = ["export", str(trained.bundle), "--format", "tables", "--out", str(out)]
    outcome = CliRunner().invoke(app, words)
    assert outcome.exit_code == 0, outcome.output
    return out


def resistor(ohm):
    """A cell of 3 Ah with the toy OCV curve, and nothing else but this resistance."""
    model = formula_model(lambda current_a, soc: ohm * current_a, "current_a", "soc")
    return VoltageModel(model.spec.model_copy(update={"ocv": OCV}), model.net)


def test_a_circuits_tables_are_the_circuit_itself():
    model, rows = toy_model("circuit"), toy_drive()
    model.net.tables.data.abs_()
    found_v = plain_voltage_v(tables_of(model).frame(), rows)
    assert found_v == pytest.approx(model.predict(rows), abs=5e-5)


def test_the_fit_finds_the_resistances_of_a_known_cell():
    def dynamic_v(current_a, temperature_c, lagged_a):
        return (0.04 - 0.0004 * temperature_c) * current_a + 0.01 * lagged_a

    model = formula_model(dynamic_v, "current_a", "temperature_c", "current_a_ewm_20s")
    ecm = tables_of(model).frame().query("0.2 < soc and -5 < temperature_c < 40")
    expected = {"r0_ohm": 0.04 - 0.0004 * ecm["temperature_c"], "r2_ohm": 0.01, "ocv_v": FLAT_V}
    expected |= dict.fromkeys(["r1_ohm", "r3_ohm", "r4_ohm", "hysteresis_v"], 0.0)
    for name, values in expected.items():
        assert np.abs(ecm[name] - values).max() < 5e-4, name


def test_hysteresis_is_found_where_the_logs_flow_both_ways():
    model = formula_model(lambda i, h: 0.02 * i + 0.015 * h, "current_a", "hysteresis_0.06ah")
    current_a = np.tile(np.repeat([-3.0, 0.0, 3.0, 0.0], [3500, 500, 3500, 500]), 2)
    log = pd.DataFrame({"current_a": current_a, "soc": 1 + current_a.cumsum() / 10_800})
    ecm = tables_of(model, [log.assign(temperature_c=20.0, segment=0, fit_to=True)]).frame()
    assert ecm["hysteresis_v"].median() == pytest.approx(0.015, rel=0.15)


@pytest.mark.parametrize("load_a", [1.0, 8.0])
def test_a_nonlinear_cell_is_fitted_at_the_size_of_its_logs_loads(load_a):
    model = formula_model(lambda current_a: 0.1 * torch.asinh(current_a), "current_a")
    log = toy_drive(8000).assign(fit_to=True)
    log["current_a"] = load_a * np.sign(log["current_a"])
    found_ohm = tables_of(model, [log]).frame()["r0_ohm"].median()
    assert found_ohm == pytest.approx(0.1 * np.arcsinh(load_a) / load_a, rel=0.05)


@pytest.mark.parametrize("family", ["physical", "monotone", "gru"])
def test_any_family_with_no_temperature_gives_a_passive_circuit_and_its_true_error(family):
    ranges = {name: RANGES[name] for name in ("current_a", "soc")}
    model = toy_model(family, features=("current_a", "soc", "current_a_ewm_6s"), ranges=ranges)
    rows = toy_drive().assign(temperature_c=np.nan, fit_to=True)
    stored = StoredTables.of(model, [rows], [rows])
    ecm = pd.DataFrame(stored.ecm)
    assert set(ecm["temperature_c"]) == {25.0}
    assert (ecm.filter(like="_ohm") > 0).all(axis=None)
    assert ecm["ocv_v"].is_monotonic_increasing
    error_v = np.abs(plain_voltage_v(ecm, rows) - rows["voltage_v"]).mean()
    assert stored.errors.tables_mv == pytest.approx(1000 * error_v)


def test_a_resistors_usable_capacity_and_energy_are_those_of_its_ocv_curve():
    table = Cell(resistor(0.1), LIMITS).capacity_map(np.array([25.0]))
    assert list(table["c_rate"]) == [0.2, 0.5, 1.0, 2.0, 3.0]
    for row in table.itertuples():
        drop_v = 0.1 * 3.0 * row.c_rate
        soc = np.linspace(np.interp(3.0 + drop_v, OCV.voltage_v, OCV.soc), 1.0, 1000)
        assert row.usable_capacity_ah == pytest.approx(3.0 * (1 - soc[0]), abs=0.002)
        assert row.energy_wh == pytest.approx(3.0 * np.trapezoid(OCV(soc) - drop_v, soc), rel=0.003)


def test_what_no_log_covers_is_marked_in_every_table():
    model, upper_half = toy_model("circuit"), (None,) * 5 + (3.0,) * 5
    loads = {25: (3.0,) * 10, 0: upper_half}
    coverage = CoverageMap(discharge_a=loads, charge_a=loads)
    cell = Cell(replace(model, spec=model.spec.model_copy(update={"coverage": coverage})), LIMITS)
    grid = Grid(np.array([0.2, 0.8]), np.array([0.0, 25.0, 45.0]))
    assert list(cell.power_map(grid, [2.0])["covered"]) == [0, 1, 0, 1, 1, 0]
    ecm = cell.ecm(tables_of(model)).query("-5 < temperature_c < 15")
    assert list(ecm["covered"]) == list(ecm["soc"] >= 0.5)
    capacity = cell.capacity_map(grid.temperature_c).query("covered == 1")
    assert set(capacity["temperature_c"]) == {25.0}
    assert capacity["discharge_a"].max() == 3.0


def test_the_power_map_is_what_the_bundle_allows_a_rested_cell(exported, trained):
    power, model = pd.read_csv(exported / "power.csv"), cellsmith.load(trained.bundle)
    power = power.query("temperature_c == 25 and 0 <= soc <= 1")
    limits = Cell.within(*stored_model(trained.bundle)).limits
    cells = model.estimator(power["soc"].to_numpy())
    cells.step(0.0, 25.0)
    expected = model.power_limits(cells, **vars(limits))
    assert power["discharge_10s_w"].max() > 10
    for name in expected.filter(regex="_[aw]$"):
        assert power[name].to_numpy() == pytest.approx(expected[name], rel=0.01, abs=0.02)


def test_no_limit_rises_towards_the_end_that_it_heads_for():
    power = pd.DataFrame(
        {"soc": [0.0, 0.1, 0.5, 0.9, 1.0] * 2, "temperature_c": [0] * 5 + [25] * 5}
    )
    for way, currents_a in (("discharge", [5, 2, 6, 4, 7]), ("charge", [1, 4, 3, 1, 2])):
        power[f"{way}_2s_a"] = np.r_[currents_a, [9.0] * 5]
        power[f"{way}_2s_w"], power[f"{way}_2s_bound"] = 3 * power[f"{way}_2s_a"], "voltage"
    found = falling_outwards(power)
    assert list(found["discharge_2s_a"]) == [2, 2, 6, 4, 7, *[9] * 5]
    assert list(found["charge_2s_w"]) == [3, 12, 9, 3, 3, *[27] * 5]
    assert list(found["discharge_2s_bound"][:2]) == ["training", "voltage"]


def stored_model(folder):
    bundle = open_bundle(folder)
    return load_model(bundle), None, bundle.manifest.charge_limit_v


def test_an_outside_reader_finds_every_csv_table_in_the_mat_file(exported):
    mat = read_mat(exported / "tables.mat")
    for name in ("ecm", "power", "capacity"):
        table = pd.read_csv(exported / f"{name}.csv")
        table = table.replace({"current": 0, "voltage": 1, "training": 2}).astype(float)
        down, across, *columns = table.columns
        assert list(mat[name]) == list(table.columns)
        for column in columns:
            wide = table.pivot(index=down, columns=across, values=column)
            assert mat[name][column] == pytest.approx(wide.to_numpy(), rel=1e-5, abs=1e-12)
        assert mat[name][down] == pytest.approx(wide.index)
        assert mat[name][across] == pytest.approx(wide.columns)


def test_the_report_and_the_readme_give_the_tables_error_beside_the_models(exported, trained):
    metrics = json.loads((trained.bundle / "metrics.json").read_bytes())
    said = f"s {metrics['models'][metrics['exported']]['test']['mae_mv']:.1f} mV, so the tables add"
    assert said in (exported / "README.md").read_text(encoding="utf-8")
    report = (trained.bundle / "report.html").read_text(encoding="utf-8")
    assert said in report.partition("The cell as tables")[2]


def test_the_tables_have_the_same_error_when_they_come_back_as_a_baseline(exported, trained):
    work = trained.bundle.parent / "work"
    campaign = Campaign.model_validate_json((work / "02_resampled/campaign.json").read_bytes())
    scores = Scores.model_validate_json((work / "05_scores/scores.json").read_bytes())
    path = str(work / "02_resampled/with_soc")
    logs = LogTablesDataset(path, {"path": path}).load()
    models = {"ours": stored_model(trained.bundle)[0]}
    circuit = read_circuit(exported / "ecm.csv")
    found = with_user_tables(scores, models, logs, campaign, circuit).user_circuit
    stated = json.loads((trained.bundle / "tables.json").read_bytes())["errors"]
    assert found.test.mae_mv == pytest.approx(stated["tables_mv"], abs=1e-3)
    assert not found.doubts


def test_the_users_grid_and_limits_replace_an_earlier_export(exported, trained, tmp_path):
    out = shutil.copytree(exported, tmp_path / "tables")
    grid = {"socs": "1,0.85,0", "temperatures_c": "-40,22"}
    said = " ".join(write_tables(trained.bundle, out, **grid, max_discharge_a=1.5))
    ecm = pd.read_csv(out / "ecm.csv")
    assert list(ecm["soc"]) == [0, 0, 0.85, 0.85, 1, 1]
    assert list(ecm["covered"][2:4]) == [0, 1]
    assert pd.read_csv(out / "power.csv")["discharge_2s_a"].max() == 1.5
    assert "--max-discharge-a 1.5, --max-charge-a" in said
    assert "yours moves the voltage by" in said


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"socs": "0,50,100"}, "--socs"),
        ({"socs": "0.5"}, "2 or more"),
        ({"temperatures_c": "cold"}, "--temperatures-c"),
        ({"temperatures_c": "nan"}, "--temperatures-c"),
        ({"min_v": 5.0}, "voltage limits"),
    ],
)
def test_a_bad_option_is_refused_and_nothing_is_written(options, message, trained, tmp_path):
    with pytest.raises(InputError, match=message):
        write_tables(trained.bundle, tmp_path / "tables", **options)
    assert not list(tmp_path.iterdir())


def test_a_folder_with_the_users_files_is_not_replaced(exported, trained, tmp_path):
    added = shutil.copytree(exported, tmp_path / "added")
    (tmp_path / "own").mkdir()
    for file in (added / "notes.txt", tmp_path / "own/ecm.csv"):
        file.write_text("mine")
        for out in (file, file.parent):
            with pytest.raises(InputError, match="will not be replaced"):
                write_tables(trained.bundle, out)
        assert file.read_text() == "mine"


def test_a_pack_estimators_own_limits_and_margin_are_the_default():
    cell = Cell.within(pack := toy_pack(), None, 4.1)
    assert (cell.limits, cell.power) == (LIMITS, pack.power)


@pytest.mark.slow
def test_a_bundle_of_the_first_release_is_fitted_along_made_up_drives(tmp_path):
    project = unpack("0.1.0", tmp_path, ["voltage_bundle"])
    said = write_tables(project / "data/bundle", tmp_path / "tables")
    assert said[1].startswith("On made-up drives")
    model, *_ = stored_model(project / "data/bundle")
    rows = sensed_drive(soc=0.9).assign(temperature_c=22.0).query("soc > 0.83")
    rows["current_a"] = rows["current_a"].clip(upper=1.8)
    found_v = plain_voltage_v(pd.read_csv(tmp_path / "tables/ecm.csv"), rows)
    assert np.abs(found_v - model.predict(rows)).mean() < 0.015


def test_only_a_kalman_filter_among_the_soc_estimators_holds_a_cell():
    kalman = toy_estimator("physical")
    assert Cell.within(kalman, None, None).model is kalman.model
    assert Cell.within(toy_estimator("ffnn"), None, None) is None
