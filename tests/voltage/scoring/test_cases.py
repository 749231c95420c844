import numpy as np
import pandas as pd
import pytest

from cellsmith.cell.band import Band
from cellsmith.cell.fitting.fitted import Fitted
from cellsmith.learning.splits import Split
from cellsmith.voltage.scoring.predictions import case_rows, prediction_table
from cellsmith.voltage.scoring.probes import with_probes
from cellsmith.voltage.scoring.scores import Scores, score_models
from voltage.scoring.formula_models import FLAT_V, formula_model, rows_of
from voltage.scoring.scored_runs import ScoredRun

FLAT = formula_model(lambda current_a: 0 * current_a, "current_a")
DRIVE = [-4, -1, 0, 2]


def marked(rows):
    return prediction_table(rows, {"flat": FLAT}, FLAT.spec)


def test_each_load_is_marked_as_its_own_case():
    rows = rows_of((200, 0), (10, -6), (200, 0), (300, -3), (100, DRIVE), (100, -3), (150, 1.5))
    found = {case: list(np.flatnonzero(mask)) for case, mask in case_rows(marked(rows)).items()}
    assert found["resting"] == [*range(200), *range(210, 410)]
    assert found["pulses"] == [*range(200, 210)]
    assert found["constant discharge"] == [*range(410, 710)]
    assert found["charging"] == [*range(910, 1060)]


def test_a_slow_ramp_is_not_a_constant_discharge():
    assert not marked(rows_of((600, np.linspace(-1, -6, 600))))["constant_discharge"].any()


def test_a_rest_is_timed_only_from_a_load_that_was_seen():
    rows = rows_of((150, 0), (50, -3), (400, 0), segment=np.arange(600) // 400)
    expected = np.r_[np.full(200, np.nan), np.arange(200), np.full(200, np.nan)]
    np.testing.assert_array_equal(marked(rows)["rest_s"], expected)


@pytest.fixture(scope="module")
def scores():
    """The model always says `FLAT_V`, so each part's error is what its voltage is given here."""

    def log(*loads, errors_mv, **columns):
        error_mv = np.repeat(errors_mv, [steps for steps, _ in loads])
        return marked(rows_of(*loads, voltage_v=FLAT_V + error_mv / 1000, **columns))

    tables = {
        "warm": log((300, DRIVE), (100, DRIVE), errors_mv=[2, 12]),
        "cold": log((400, DRIVE), errors_mv=[25], temperature_c=5.0, soc=0.1),
        "kept": log((200, 1.5), (200, 0), errors_mv=[7, 3]),
        "kept cold": log((200, 1.5), (200, 0), errors_mv=[50, 40], temperature_c=-5.0),
    }
    split = Split(train=(), validation=(), test=("warm", "cold"), held_out=("kept", "kept cold"))
    training = {"drive": rows_of((800, DRIVE))}
    band = Band(base_v=0.01, per_dynamic_v=0, per_cold_c=0.001, per_low_soc=0, logs=1)
    fitted = {"flat": Fitted(FLAT, pd.DataFrame(), 1.0, band)}
    return with_probes(score_models(fitted, tables, split, "flat", 5120), fitted, tables, training)


@pytest.mark.parametrize(
    ("metric", "expected"),
    [
        ("cases/held_out/resting/20_to_30_c_mae_mv", 3),
        ("cases/held_out/charging/20_to_30_c_mae_mv", 7),
        ("cases/held_out/charging/-10_to_0_c_mae_mv", 50),
        ("cases/test/low_soc_and_cold_mae_mv", 25),
        ("cases/test/neither_low_soc_nor_cold_mae_mv", 4.5),
        ("temperature/0_to_10_c_mae_mv", 25),
        ("rest/0_to_10_s_mae_mv", 21.5),
        ("band/test/all_coverage", 0.875),
        ("band/test/all_half_width_mv", 20),
        ("band/test/20_to_30_c_coverage", 0.75),
        ("band/held_out/20_to_30_c_coverage", 1),
        ("start_up/init_ratio", 1),
        ("start_up/init_typical_ratio", 1),
        ("cases/held_out/resting/soc_40_to_60_mae_mv", 21.5),
        ("settling/after_12_h_mv", 0),
        ("sanity/violation_share", 0),
    ],
)
def test_each_hard_case_is_a_metric(scores, metric, expected):
    assert scores.metrics("flat")[metric] == pytest.approx(expected, abs=0.001)


def test_the_scores_come_back_from_their_file(scores):
    assert Scores.model_validate_json(scores.model_dump_json()) == scores


def test_one_temperature_at_which_the_circuit_wins_shows_in_the_metrics():
    errors_mv = {"ffnn": [np.array([1, 6])], "circuit": [np.array([9, 4])]}
    scores = ScoredRun(errors_mv, rows=2, temperature_c=[25.0, -5.0]).scores()
    assert scores.metrics("ffnn")["temperature/worst_excess_mv"] == pytest.approx(2)
