import numpy as np
import pandas as pd
import pytest

from cellsmith.common.errors import InputError
from cellsmith.voltage.selection.features import choose_feature_set, choose_for
from cellsmith.voltage.selection.settings import RankingSettings
from voltage.selection.problems import problem

NAMES = ["noise", "weak", "twin", "strong", "still"]


def logs(count=8):
    """The target is 40 mV of `strong` and 30 mV of `weak`, so its spread is 50 mV."""
    random, tables = np.random.default_rng(0), {}
    for index in range(count):
        strong, weak, noise, blur = random.normal(size=(4, 500))
        twin = 0.9 * strong + np.sqrt(1 - 0.9**2) * blur
        columns = dict(zip(NAMES, (noise, weak, twin, strong, 3.0), strict=True))
        dynamic_v = np.r_[np.nan, (0.04 * strong + 0.03 * weak)[1:]]
        tables[f"log {index}"] = pd.DataFrame({**columns, "dynamic_v": dynamic_v})
    return tables


def choose(tables, names=NAMES, pruned_first=(), **settings):
    return choose_feature_set(tables, names, RankingSettings(**settings), 0, pruned_first)


@pytest.mark.slow
def test_all_three_rankings_find_what_the_target_is_made_of():
    choice = choose(logs())
    assert choice.chosen == ("strong", "weak") and choice.pruned_for == {"twin": "strong"}
    ranks = [choice.ranks[name] for name in ("strong", "weak", "noise")]
    assert [rank.median_gain_mv for rank in ranks] == pytest.approx([50 - 30, 30, 0], abs=1.5)
    assert [rank.lasso_entry_mv for rank in ranks] == pytest.approx([40, 30, 0], abs=1.5)
    assert [rank.forest_importance for rank in ranks] == pytest.approx([0.64, 0.36, 0], abs=0.06)
    assert len(ranks[0].gains_mv) == 50 and np.ptp(ranks[0].gains_mv) > 0


@pytest.mark.slow
def test_the_threshold_the_kept_features_and_the_limit_are_obeyed():
    assert choose(logs(2), correlation_threshold=0.95).pruned_for == {}
    assert choose(logs(2), pruned_first=["strong"]).pruned_for == {"strong": "twin"}
    kept = choose(logs(2), keep=("noise", "twin"), most=2)
    assert kept.pruned_for == {"strong": "twin"} and kept.chosen == ("noise", "twin")


@pytest.mark.slow
def test_features_that_only_tell_the_logs_apart_gain_nothing():
    tables, random = logs(6), np.random.default_rng(1)
    labels = [f"label {index}" for index in range(5)]
    for table in tables.values():
        table[labels] = random.normal(size=5)
        table["dynamic_v"] += random.normal(scale=0.02)  # Together the labels fit this exactly.
    choice = choose(tables, ["strong", "weak", *labels], correlation_threshold=1)
    assert sum(np.mean(choice.ranks[label].gains_mv) for label in labels) < 0


def test_one_log_is_enough_but_it_must_have_a_feature_that_moves():
    assert choose(logs(1)).chosen == ("strong", "weak")
    with pytest.raises(InputError, match="No feature changes"):
        choose(logs(1), ["still"])


@pytest.mark.slow
def test_a_cell_with_rc_pairs_gets_a_filter_of_its_current_and_no_signal_that_never_moves():
    chosen = choose_for(problem(), RankingSettings()).chosen
    assert chosen[:2] == ("current_a", "soc") and "temperature_c" not in chosen
    assert any(name.startswith("current_a_ewm") for name in chosen)
    with pytest.raises(InputError, match=r"selection\.features\.keep: 'amps' is not a feature"):
        choose_for(problem(), RankingSettings(keep=["amps"]))
