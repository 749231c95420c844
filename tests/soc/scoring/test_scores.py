import numpy as np
import pandas as pd
import pytest

from cellsmith.common.errors import CellsmithError
from cellsmith.reporting.run_report import render_report
from cellsmith.soc.scoring import trials as trials_module
from cellsmith.soc.scoring.plots import draw_soc_plots, traced_runs
from cellsmith.soc.scoring.scores import Mean
from soc.scoring.ideal_cell import COUNTER, READER, STEP_SOC_PER_A, Formula, campaign, log, scored

LOGS = {"short": log(1, 0.5, -9.0, rows=100), "long": log(1, 0.1, 23.9), "held": log(0.1, 1)}
# One point too high for each 10 °C.
THERMOMETER = Formula(lambda v, i, t: v - 3 + t / 1000, std=0.01)


def scenarios_of(estimator, logs=LOGS):
    return scored(logs, {"it": estimator})[0].models["it"].scenarios


def test_rmse_is_the_mean_over_logs_whatever_their_lengths():
    clean = scenarios_of(THERMOMETER)["clean"]
    assert clean.rmse.points == pytest.approx((0.9 + 2.39) / 2, abs=1e-4)
    assert clean.by_temperature == pytest.approx({"-10 °C": 0.9, "25 °C": 2.39}, abs=1e-4)
    assert clean.by_soc["0 to 20 %"] == pytest.approx(2.39, abs=1e-4)
    assert clean.by_soc["80 to 100 %"] == pytest.approx(clean.rmse.points)
    assert clean.uncertainty.coverage == 0.5
    assert clean.uncertainty.half_width_points == pytest.approx(1.96)
    assert (clean.convergence.converged, clean.convergence.worst_s) == (1, None)


def test_each_fault_reaches_its_own_sensor_and_not_the_reference():
    expected = {"voltage_plus_4_mv": 0.4, "voltage_minus_4_mv": 0.4}
    for name, score in scenarios_of(READER).items():
        assert score.rmse.points == pytest.approx(expected.get(name, 0), abs=1e-4), name
    warmer = scenarios_of(THERMOMETER)["temperature_plus_5_c"]
    assert warmer.by_log == pytest.approx({"short": 0.4, "long": 2.89}, abs=1e-4)


def test_counting_drifts_as_the_closed_form_says():
    scores = scenarios_of(COUNTER)
    drift_points = 100 * 0.3 * STEP_SOC_PER_A * np.sqrt(np.mean(np.arange(480) ** 2))
    assert scores["current_minus_0.3_a"].by_log["long"] == pytest.approx(drift_points, rel=1e-3)
    assert scores["gain_plus_2"].worst_points == pytest.approx(0.02 * 90, rel=1e-3)
    assert scores["capacity_minus_10"].worst_points == pytest.approx(0.1 * 90, rel=1e-3)
    # It is never restarted, and the last row that is scored is within a rest of the 48th hour.
    assert 44 <= scores["chained_current_plus_0.1_a"].worst_points / (100 * 0.1 / 2.0) <= 48


def test_a_part_that_is_logged_slowly_counts_for_its_time():
    rows = log(1, 0.1).assign(temperature_c=np.repeat([0.0, 20.0], 240))
    rows["measured"] = (rows.index < 240) | (rows.index % 6 == 5)
    clean = scenarios_of(THERMOMETER, {"a": rows})["clean"]
    assert clean.rmse.points == pytest.approx(np.sqrt(2.0**2 / 2), abs=1e-4)


def test_the_scores_do_not_depend_on_which_runs_are_stepped_together(monkeypatch):
    together = scenarios_of(COUNTER)
    monkeypatch.setattr(trials_module, "BATCH_ROWS", 1)
    assert scenarios_of(COUNTER) == together


def test_an_estimate_that_is_not_finite_is_not_averaged_away():
    with pytest.raises(CellsmithError, match="'it' is not finite"):
        scenarios_of(Formula(lambda v, i, t: np.where(v < 3.2, np.nan, v - 3)))


def test_jumps_are_those_of_the_estimate():
    sagging = Formula(lambda v, i, t: v - 3 + 0.01 * np.sign(i))
    scores = scored(LOGS, {"sagging": sagging, "counter": COUNTER})[0]
    assert scores.metrics("sagging")["jumps/stop_worst_points"] == pytest.approx(1, abs=1e-4)
    assert scores.models["sagging"].jumps["start"].count == 3
    assert scores.metrics("counter")["jumps/start_worst_points"] < 1e-4


def test_the_verdict_owns_up_to_a_loss():
    scores = scored(LOGS, {"ours": THERMOMETER, "theirs": READER})[0]
    ours = scores.models["ours"].scenarios
    excess = Mean(points=1.645, interval=(0.9, 2.39))
    ours["clean"] = ours["clean"].model_copy(update={"against_baseline": excess})
    sentence = scores.model_copy(update={"baseline": "theirs"}).verdict()[1]
    assert sentence.startswith("It loses to the equivalent circuit's Kalman filter (0.00 points)")
    assert " by 1.6" in sentence and "too few to be sure" in sentence
    assert scores.verdict()[0].startswith("The exported estimator is 'ours'")


def test_a_drive_is_traced_beside_a_charge_that_is_worse():
    logs = {"cool": log(1, 0.5, 5.0), "warm": log(1, 0.5, 10.0), "charge": log(0.1, 1, 30.0)}
    trials = scored(logs, {"it": THERMOMETER})[2]
    assert [run["log"] for run in traced_runs(trials, "it", ["clean"])] == ["warm", "charge"]


@pytest.mark.slow
@pytest.mark.parametrize("temperature_c", [25.0, np.nan])
def test_the_report_of_one_log_keeps_its_name_as_text_and_says_what_is_missing(temperature_c):
    logs = {"<b>$a_$": log(1, 0.95, temperature_c)}
    scores, fitted, trials = scored(logs, {"it": Formula(READER.formula, std=0.01)})
    quality = pd.DataFrame(columns=["file", "action", "detail"])
    anchors = pd.DataFrame(columns=["file", "anchor"])
    plots = draw_soc_plots(scores, fitted, trials)
    page = render_report(scores, plots, campaign(logs), quality, anchors)
    assert "&lt;b&gt;$a_$" in page and "<b>" not in page
    assert "Not scored: it needs a test drive" in page and "No load starts or stops" in page
