import pytest

from voltage.scoring.scored_runs import ScoredRun

CIRCUIT = "the equivalent circuit (10.0 mV)"


@pytest.mark.parametrize(
    ("errors_mv", "words"),
    [
        ([7] * 6, f"It beats {CIRCUIT} by 3.0 mV (95 % interval 3.0 to 3.0)."),
        ([12] * 6, f"It loses to {CIRCUIT} by 2.0 mV (95 % interval 2.0 to 2.0)."),
        ([9.97] * 6, "by 0.03 mV (95 % interval 0.03 to 0.03)."),
        ([7, 8], "(95 % interval 2.0 to 3.0), but 2 test logs are too few to be sure."),
        ([6, 12], f"1.0 mV ahead of {CIRCUIT}, which these logs cannot tell from a tie"),
        ([8, 14], "cannot tell from a tie (95 % interval -2.0 to 4.0)."),
        ([10, 10], f"It ties with {CIRCUIT}."),
        ([7], f"3.0 mV below that of {CIRCUIT}, but one test log proves little."),
        ([13], "3.0 mV above"),
    ],
)
def test_the_comparison_claims_what_the_logs_show(errors_mv, words):
    run = ScoredRun({"ffnn": errors_mv, "circuit": [10] * len(errors_mv)})
    assert words in run.scores().verdict()[1]


def test_the_verdict_opens_with_the_error_and_says_when_there_is_no_baseline():
    first, second = ScoredRun({"ffnn": [7]}).scores().verdict()
    assert first.startswith("The exported model is 'ffnn'")
    assert "It predicts the voltage of 1 test log with an MAE of 7.0 mV" in first
    assert "no baseline" in second


def test_an_exported_circuit_is_not_compared_with_itself():
    assert "circuit itself" in ScoredRun({"circuit": [7], "ffnn": [9]}).scores().verdict()[1]


def test_the_verdict_says_when_more_discharge_can_raise_a_voltage():
    scores = ScoredRun({"circuit": [9], "ffnn": [7]}).scores()
    rising = scores.models["ffnn"].model_copy(update={"passed_over": True, "validation_mae_mv": 0})
    scores = scores.model_copy(update={"models": {**scores.models, "ffnn": rising}})
    assert "set model=ffnn" in scores.verdict()[2]
    assert "do not base power limits" in scores.model_copy(update={"exported": "ffnn"}).verdict()[2]
