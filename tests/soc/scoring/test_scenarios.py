import numpy as np
import pytest

from cellsmith.common.errors import InputError
from cellsmith.soc.scoring.scenarios import plan_scenarios
from cellsmith.soc.scoring.settings import SocScoringSettings
from soc.scoring.ideal_cell import PERIOD_S, STEP_SOC_PER_A, campaign, log


def planned(logs, **settings):
    return plan_scenarios(logs, campaign(logs), SocScoringSettings(**settings))


def test_a_later_start_is_under_load_and_only_in_the_logs_that_get_there():
    scenarios = planned({"deep": log(1, 0.1), "shallow": log(0.8, 0.4), "held": log(1, 0)})
    for soc, logs in {90: ["deep"], 60: ["deep", "shallow"], 30: ["deep"]}.items():
        runs = scenarios[f"start_{soc}"].runs
        assert [run.log for run in runs] == logs
        assert all(abs(run.soc[0] - soc / 100) < 0.003 and run.current_a[0] < 0 for run in runs)


def test_a_gap_is_a_new_start_only_if_charge_flowed_in_it():
    rows = log(1, 0.1)
    rows["segment"] = np.digitize(rows.index, [100, 300])
    assert [len(run) for run in planned({"a": rows.drop(range(250, 300))})["clean"].runs] == [
        250,
        180,
    ]


@pytest.mark.parametrize("charge", [(0.1, 1.0), (0.4, 1.0), (0.0, 0.8)])
def test_a_chain_lasts_its_days_and_its_reference_is_the_count_of_its_current(charge):
    logs = {"a": log(1, 0.1), "b": log(1, 0.1, rows=200), "held": log(*charge)}
    (chain,) = planned(logs, chain_days=1)["chained"].runs
    assert len(chain) * PERIOD_S == 86_400
    assert np.abs(np.diff(chain.soc) - STEP_SOC_PER_A * chain.current_a[1:]).max() < 0.006
    assert len(np.unique(chain.current_a[chain.current_a < 0])) == 2, "both drives take turns"
    assert np.mean(chain.current_a == 0) > 0.6 > 0.4 > chain.scored.mean(), "rests do not count"


def test_a_drive_is_chained_only_to_a_charge_at_its_own_temperature():
    logs = {"cold": log(1, 0.1, -10), "warm": log(1, 0.1, 25), "held": log(0.1, 1, 24)}
    (chain,) = planned(logs)["chained"].runs
    assert set(chain.temperature_c) == {24, 25}
    del logs["warm"]
    assert "chained" not in planned(logs) and "charging" in planned(logs)


def test_test_logs_with_no_voltage_are_refused():
    with pytest.raises(InputError, match="no voltage"):
        planned({"a": log(1, 0).assign(voltage_v=np.nan)})
