import numpy as np
import pytest
import torch

from cellsmith.cell.fitting.quantising import integer_nets
from cellsmith.cell.probing import run_together
from cellsmith.cell.sanity import probe_sanity
from cellsmith.signals.features import SIGNALS
from cellsmith.voltage.scoring.predictions import prediction_table
from cellsmith.voltage.scoring.settling import probe_settling
from cellsmith.voltage.scoring.start_up import pick_restarts, score_start_up, typical_current_a
from toy_models import SHAPES, toy_drive, toy_model
from voltage.scoring.formula_models import formula_model, rows_of


def assert_runs_together_as_alone(model):
    drives, kept = [toy_drive(200, seed) for seed in range(3)], np.array([0, 7, 199])
    signals = (np.array([drive[signal] for drive in drives]) for signal in SIGNALS)
    alone = [model.predict(drive)[kept] for drive in drives]
    np.testing.assert_allclose(run_together(model, *signals, kept), alone, 0, 1e-5)


@pytest.mark.parametrize("family", SHAPES)
def test_loads_run_side_by_side_as_they_do_alone(family, monkeypatch):
    monkeypatch.setattr("cellsmith.cell.probing.ROWS_AT_ONCE", 150)
    monkeypatch.setattr("cellsmith.cell.probing.MOST_NUMBERS", 3000)
    assert_runs_together_as_alone(toy_model(family))


def test_an_integer_model_is_probed_in_integers():
    model, rows = toy_model("gated"), toy_drive()
    names = [feature.name for feature in model.net.features]
    table = rows.assign(**dict(zip(names, model.features(rows).T, strict=True)), dynamic_v=0.0)
    assert_runs_together_as_alone(
        model.in_integers("int8", integer_nets(model, {"a": table})["int8"])
    )


@pytest.mark.parametrize("period_s", [0.1, 1.0, 60.0])
def test_an_rc_pair_relaxes_by_its_closed_form(period_s):
    model = formula_model(lambda slow: 0.05 * slow, "current_a_ewm_3000s", period_s=period_s)
    found = probe_settling(model)
    start_mv = 50 * 3.0 * -np.expm1(-600 / 3000)
    assert (found.rest_h, found.one_way_share, found.turn_back_mv) == pytest.approx((24, 1, 0))
    assert found.after_1_h_mv == pytest.approx(start_mv * np.exp(-3600 / 3000), abs=0.01)
    assert found.after_6_h_mv == pytest.approx(start_mv * np.exp(-21600 / 3000), abs=0.002)
    assert found.after_12_h_mv < 0.001


def test_a_model_that_drifts_the_wrong_way_at_rest_is_caught():
    found = probe_settling(formula_model(lambda slow: -5 * slow, "current_a_ewm_100000s"))
    start_mv = 5000 * 3.0 * -np.expm1(-600 / 1e5)
    assert found.one_way_share == 0
    assert found.turn_back_mv == pytest.approx(start_mv * (1 - np.exp(-0.864)), rel=0.01)
    assert found.after_12_h_mv == pytest.approx(
        start_mv * (np.exp(-0.432) - np.exp(-0.864)), rel=0.01
    )


def test_a_circuit_with_positive_resistances_is_sane():
    model = formula_model(lambda now, slow: 0.02 * (now + slow), "current_a", "current_a_ewm_9s")
    found = probe_sanity(model)
    assert list(found.rested) == list(found.loaded) == ["one step", "2 s", "10 s", "30 s"]
    assert (found.overall.share, found.overall.worst_mv) == (0, 0)


def test_a_negative_slow_resistance_shows_only_once_the_current_is_held():
    model = formula_model(
        lambda now, slow: 0.01 * now - 0.02 * slow, "current_a", "current_a_ewm_10s"
    )
    found = probe_sanity(model).rested
    assert [found[hold].share for hold in found] == [0, 0, 1, 1]
    assert found["30 s"].worst_mv == pytest.approx(18 * (20 * -np.expm1(-3) - 10), rel=1e-3)


def test_a_fault_in_one_corner_of_the_range_is_found():
    def formula(current_a, temperature_c, soc):
        return current_a * torch.where((temperature_c < -9) & (soc < 0.1), -0.001, 0.02)

    found = probe_sanity(formula_model(formula, *SIGNALS)).rested["one step"]
    assert found.share == pytest.approx(1 / (9 * 6))
    assert found.worst_mv == pytest.approx(18, rel=1e-3)


def start_up(model, rows, offset_v, typical_a=None):
    rows = rows.assign(voltage_v=model.predict(rows) + offset_v)
    restarts = pick_restarts({"a": prediction_table(rows, {"m": model}, model.spec)}, 1.0)
    return restarts and score_start_up("m", model, restarts, typical_a)


def test_a_restart_errs_by_what_its_filter_has_yet_to_charge():
    model = formula_model(lambda slow: 0.02 * slow, "current_a_ewm_100s")
    found = start_up(model, rows_of((40_000, -2)), offset_v=-0.001)
    early_mv = 40 * np.exp(-np.arange(121, 301) / 100).mean()
    assert found.ordinary.mae_mv == pytest.approx(1, abs=0.001)
    assert found.init.early_ratio == pytest.approx(1 + early_mv, rel=0.01)
    assert found.init_loaded.early_ratio == pytest.approx(1 + early_mv * np.exp(-0.6), rel=0.01)
    assert found.init.ratio == pytest.approx(1 + 40 * 100 * np.exp(-1.205) / 1680, rel=0.01)
    assert found.init.by_time_mv[0] == pytest.approx(1 + 40 * np.exp(-0.02), rel=0.01)


def test_a_start_from_a_typical_current_errs_by_how_far_that_is_from_the_drives():
    model = formula_model(lambda slow: 0.02 * slow, "current_a_ewm_100s")
    found = start_up(model, rows_of((40_000, -2)), offset_v=-0.001, typical_a=-1.5)
    assert found.init_typical.early_ratio - 1 == pytest.approx(
        (found.init.early_ratio - 1) / 4, rel=0.01
    )


def test_the_typical_current_is_that_of_the_drives_alone():
    basis = formula_model(lambda now: now, "current_a").spec
    others = {"charge": rows_of((900, 1.5), (60, 0)), "slow": rows_of((9000, -0.15))}
    drives = {f"drive {a}": rows_of((800, [0, -2 * a]), (500, 0)) for a in (1, 2, 5)}
    assert typical_current_a(others | drives, basis) == -2
    assert typical_current_a(others, basis) is None


def test_a_model_with_no_memory_loses_nothing_by_a_restart_near_a_gap():
    model = formula_model(lambda now: 0.02 * now, "current_a")
    rows = rows_of((1000, [-5, -1, 2]), segment=np.arange(1000) // 500)
    found = start_up(model, rows, offset_v=0.003)
    assert (found.init.ratio, found.init.mae_mv) == pytest.approx((1, 3), abs=0.001)
    assert max(found.time_s) < 500


@pytest.mark.parametrize("load", [(200, -2), (2000, 0), (2000, 1)])
def test_there_is_no_restart_without_a_long_enough_drive(load):
    assert start_up(formula_model(lambda now: now, "current_a"), rows_of(load), 0.0) is None
