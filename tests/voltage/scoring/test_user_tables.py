"""The user's circuit against models with a known error, on a cell that is OCV and 20 mΩ."""

import re

import numpy as np
import pytest

from cellsmith.cell.ecm_tables import EcmTables, UserCircuit
from cellsmith.common.errors import InputError
from cellsmith.common.records import UserFile
from cellsmith.learning.campaign import Campaign
from cellsmith.voltage.scoring.user_tables import with_user_tables
from toy_models import OCV, toy_drive
from voltage.scoring.scored_runs import ScoredRun

SOC = np.linspace(0, 1, 201)


def compared(ours_mv, ocv=OCV, ohms=0.02, temperatures_c=(-10, 45)):
    run = ScoredRun({"ffnn": ours_mv})
    known = {"sha256": {}, "simulated": True, "capacity_stated": True, "ocv_quiet_share": 1}
    campaign = Campaign(**known, split=run.split, basis=run.basis)
    ones = np.ones((len(SOC), len(temperatures_c)))
    tables = {"ocv_v": ocv(SOC)[:, None] * ones, "r0_ohm": ohms * ones}
    ecm = EcmTables(SOC, np.array(temperatures_c, float), tables)
    circuit = UserCircuit(UserFile(name="ecm.csv", sha256=""), ecm)
    seen = {name: toy_drive().assign(fit_to=True) for name in run.split.seen}
    models = {"ffnn": run.fitted["ffnn"].model}
    scores = with_user_tables(run.scores(), models, seen, campaign, circuit, run.tables)
    assert list(scores.models) == ["ffnn"]  # Theirs is no candidate.
    return scores.user_circuit, " ".join(scores.user_circuit.verdict("ffnn"))


@pytest.mark.parametrize(
    ("ours_mv", "answer"),
    [
        ([3, 4, 5] * 2, "Yes. .* beats your circuit in ecm.csv .10.0 mV. by 6.0 mV .95 % interval"),
        ([13, 14, 15] * 2, "No. .* loses to your circuit"),
        ([3, 4, 5], "Probably. .* too few to be sure"),
        ([3, 16, 9] * 2, "These test logs cannot tell."),
        ([3], "These test logs cannot tell."),
    ],
)
def test_the_answer_claims_no_more_than_the_test_logs_show(ours_mv, answer):
    score, verdict = compared(ours_mv, lambda soc: OCV(soc) + 0.01)
    assert score.test.mae_mv == pytest.approx(10)
    assert score.models["ffnn"].excess.mae_mv == pytest.approx(np.mean(ours_mv) - 10)
    assert re.match(rf"Does it beat what you ship today\? {answer}", verdict)
    assert (score.doubts, score.beyond_tables) == ((), ())


def test_a_win_that_rests_on_another_capacity_is_not_claimed():
    score, verdict = compared([5] * 6, lambda soc: OCV(1 - 1.1 * (1 - soc)))
    assert score.better_capacity_ah == pytest.approx(3.3, rel=0.005)
    assert score.rescaled.mae_mv < 2 < 30 < score.test.mae_mv
    assert "today? That depends on its capacity." in verdict


def test_nor_is_a_win_over_tables_that_seem_to_be_in_another_unit():
    score, verdict = compared([5] * 6, ohms=0.02 / 1000, temperatures_c=[25])
    assert "is 0.001 times the logs'" in score.doubts[0]
    assert "which is in doubt" in verdict
    assert "beyond the temperature of ecm.csv (25 °C)" in score.beyond_tables[0]


def test_milliohms_and_another_chemistry_are_refused():
    with pytest.raises(InputError, match=r"ecm\.csv: .* 1,000 times .* r0_mohm"):
        compared([5], ohms=20.0)
    with pytest.raises(InputError, match=r"ecm\.csv: .* another chemistry"):
        compared([5], lambda soc: 3.2 + 0.15 * soc)
