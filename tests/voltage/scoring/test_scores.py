from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from cellsmith.common.errors import CellsmithError, InputError
from cellsmith.voltage.scoring.predictions import scored_rows
from voltage.scoring.scored_runs import ScoredRun


@pytest.mark.parametrize("breakdown", ["by_temperature", "by_soc", "by_scenario", "by_log"])
def test_a_breakdown_adds_up_to_the_whole(breakdown):
    ramp_mv = np.arange(1300.0)
    score = ScoredRun({"ffnn": [ramp_mv, -2 * ramp_mv]}, rows=1300).scores().models["ffnn"]
    groups = getattr(score, breakdown).values()
    assert len(groups) > 1
    assert sum(group.rows for group in groups) == 2600
    assert sum(group.rows * group.mae_mv for group in groups) == pytest.approx(3 * ramp_mv.sum())


def test_rows_fall_in_the_bands_that_their_labels_name():
    columns = {"temperature_c": [-0.5, 10.0], "soc": [-0.01, 1.0]}
    score = ScoredRun({"ffnn": [np.array([1, 2])]}, rows=2, **columns).scores().models["ffnn"]
    found = {band: round(e.mae_mv) for band, e in (score.by_temperature | score.by_soc).items()}
    assert found == {"-10 to 0 °C": 1, "10 to 20 °C": 2, "0 to 20 %": 1, "80 to 100 %": 2}


def test_held_out_logs_are_scored_apart():
    run = ScoredRun({"ffnn": [1, 50]})
    run.split = run.split.model_copy(update={"test": ("log0",), "held_out": ("log1",)})
    score = run.scores().models["ffnn"]
    assert (score.test.mae_mv, score.held_out_by_log["log1"].mae_mv) == pytest.approx((1, 50))


def test_the_baseline_is_the_circuit_that_is_best_on_validation():
    run = ScoredRun({"ffnn": [1], "circuit": [2], "linear": [9]})
    run.fitted["linear"] = replace(run.fitted["circuit"], validation_mae_mv=1.0)
    assert run.scores().baseline == "linear"


def test_rows_between_a_slow_loggers_samples_are_not_scored():
    measured = np.array([1, 0, 0, 1, 0, 0, 0, 1, 1], bool)
    rows = pd.DataFrame({"measured": measured, "voltage_v": [3.7] * 8 + [np.nan]})
    assert list(scored_rows(rows)) == [1, 1, 1, 1, 0, 0, 0, 1, 0]


def test_test_logs_with_no_voltage_are_refused():
    with pytest.raises(InputError, match="no voltage to score"):
        ScoredRun({"ffnn": [1]}, voltage_v=np.nan).scores()


def test_a_prediction_that_is_not_a_number_is_traced_to_its_log():
    with pytest.raises(CellsmithError, match="log1: 'ffnn' predicts a voltage that is not finite"):
        ScoredRun({"ffnn": [1, np.inf]}).scores()
