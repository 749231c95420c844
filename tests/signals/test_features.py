import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cellsmith.cell.state import StateLayout, cell_fields
from cellsmith.cell.stepping import STARTED, StateMatrix, step_features
from cellsmith.common.errors import InputError
from cellsmith.learning.graph import NumpyGraph
from cellsmith.signals.features import SIGNALS, Feature, feature_table
from cellsmith.signals.presets import FeatureSettings, preset

EVERY_FEATURE = preset("all", FeatureSettings(), capacity_ah=3.0)


@settings(max_examples=30, derandomize=True, deadline=None, database=None)
@given(st.lists(st.floats(-50, 50), min_size=1, max_size=70), st.sampled_from([0.1, 1.0, 60.0]))
def test_every_features_series_equals_its_steps(samples, dt_s):
    graph, layout = NumpyGraph(), StateLayout([STARTED, *cell_fields(EVERY_FEATURE, 0)])
    before, signals = StateMatrix.of(graph, layout), dict.fromkeys(SIGNALS, graph.input("sample"))
    values, updates = step_features(EVERY_FEATURE, signals, before, dt_s)
    step = graph.finish({"values": values, "state": before.replaced(updates).matrix})
    state, stepped = np.zeros((layout.width, 1)), []
    for sample in samples:
        after = step(sample=np.array([[sample]]), state=state)
        state = after["state"]
        stepped.append(after["values"])
    for feature, column in zip(EVERY_FEATURE, np.hstack(stepped), strict=True):
        series = feature.series(np.array(samples), dt_s)
        np.testing.assert_allclose(series, column, atol=1e-9, err_msg=feature.name)


@pytest.mark.parametrize("dt_s", [0.1, 1.0, 25.0])
def test_a_filter_reaches_63_percent_in_its_time_constant_at_any_period(dt_s):
    values = Feature.named("current_a_ewm_100s").series(np.ones(round(100 / dt_s)), dt_s)
    assert values[-1] == pytest.approx(1 - np.exp(-1))


@pytest.mark.parametrize("feature", EVERY_FEATURE, ids=lambda feature: feature.name)
def test_segments_that_are_filtered_at_once_do_not_leak_into_each_other(feature):
    segments = np.random.default_rng(0).normal(size=(3, 20))
    apart = [feature.series(segment, 0.5) for segment in segments]
    np.testing.assert_allclose(feature.series(segments, 0.5), apart, atol=1e-12)


def test_a_mean_of_temperature_starts_at_the_first_temperature():
    values = Feature.named("temperature_c_ewm_100s").series(np.full(5, 30.0), 1.0)
    np.testing.assert_allclose(values, 30.0)


def test_a_difference_is_per_second_and_starts_at_zero():
    values = Feature.named("current_a_diff").series(np.array([5.0, 9, 8]), 2.0)
    assert values.tolist() == [0, 2, -0.5]


def test_hysteresis_moves_with_charge_and_holds_at_rest():
    current_a = np.r_[np.full(180, -2.0), np.zeros(500)]  # 0.1 Ah
    values = Feature.named("hysteresis_0.1ah").series(current_a, 1.0)
    np.testing.assert_allclose(values[179:], np.exp(-1) - 1)


def test_every_feature_is_read_back_from_its_name():
    assert [Feature.named(feature.name) for feature in EVERY_FEATURE] == EVERY_FEATURE


@pytest.mark.parametrize("name", ["voltage_v", "current_a_ewm_0s", "hysteresis_0ah", "soc_ewm"])
def test_a_name_that_is_no_feature_is_refused(name):
    with pytest.raises(InputError, match=name):
        Feature.named(name)


def test_filters_start_afresh_after_a_gap():
    rows = pd.DataFrame({"current_a": [4.0, 4, 0, 0], "segment": [0, 0, 1, 1]})
    features = [Feature.named("current_a_ewm_10s"), Feature.named("current_a_diff")]
    assert not feature_table(rows, features, {}, 1.0)[2:].any()


def test_temperature_is_held_at_its_trained_range_and_current_is_not():
    rows = pd.DataFrame({"current_a": [-99.0, 99], "temperature_c": [-99.0, 99], "segment": 0})
    ranges = {"current_a": (-1, 1), "temperature_c": (0, 40)}
    table = feature_table(rows, [Feature(signal) for signal in ranges], ranges, 1.0)
    assert table.tolist() == [[-99, 0], [99, 40]]
