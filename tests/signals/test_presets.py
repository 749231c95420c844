import numpy as np
import pandas as pd
import pytest

from cellsmith.common.errors import InputError
from cellsmith.signals.features import SIGNALS
from cellsmith.signals.presets import FeatureSettings, choose_features, time_constant_s


def chosen(choice, signals=SIGNALS, **settings):
    return choose_features(choice, FeatureSettings(**settings), 3.0, signals)


def names(features):
    return [feature.name for feature in features]


def test_the_classic_preset_is_the_six_classic_inputs():
    assert names(chosen("classic")) == [
        *("current_a", "temperature_c", "soc", "current_a_diff"),
        *("current_a_ewm_999.5s", "current_a_ewm_9999.5s"),
    ]


@pytest.mark.parametrize("alpha", [0.1, 0.01, 0.001, 0.0001])
def test_each_alpha_gives_six_means_that_match_pandas_at_one_hertz(alpha):
    means = [f for f in chosen("all") if f.time_constant_s == time_constant_s(alpha)]
    assert len(means) == 6
    samples = pd.Series(np.r_[0.0, np.random.default_rng(0).normal(1, 1, 3000)])
    for feature in means:
        values = samples.diff().fillna(0) if feature.differenced else samples
        expected = values.ewm(alpha=alpha, adjust=False).mean()
        np.testing.assert_allclose(feature.series(samples.to_numpy(), 1.0), expected, atol=1e-4)


def test_the_lean_preset_keeps_every_other_filter_and_the_slowest():
    assert [feature.time_constant_s for feature in chosen("lean")[3:]] == [6, 100, 1600]


def test_hysteresis_is_scaled_to_the_cell():
    assert names(chosen("bank"))[-1] == "hysteresis_0.06ah"


def test_logs_with_no_temperature_get_no_temperature_features():
    assert {feature.signal for feature in chosen("all", ["current_a", "soc"])} == {
        "current_a",
        "soc",
    }


def test_a_feature_outside_the_candidates_must_be_added_as_an_extra():
    wanted = ["soc_ewm_7s"]
    with pytest.raises(InputError, match=r"features\.extra"):
        chosen(wanted)
    assert names(chosen(wanted, extra=wanted)) == wanted


def test_a_mistyped_preset_gets_a_suggestion():
    with pytest.raises(InputError, match="Did you mean 'classic'"):
        chosen("clasic")
