import numpy as np
import pandas as pd
import pytest

from cellsmith.signals.age import age_spans, ages


def log(current_a, seconds=3600):
    return pd.DataFrame({"time_s": np.arange(seconds), "current_a": current_a})


def dated(**first_s):
    return pd.DataFrame({"file": list(first_s), "clock_s": list(first_s.values())})


def test_age_is_the_share_of_throughput_in_the_order_of_the_dates():
    spans = age_spans({"a": log(-3.0), "b": log(1.0)}, dated(a=9000.0, b=0.0))
    assert spans == {"b": (0.0, 0.25), "a": (0.25, 1.0)}
    assert ages(log(-3.0), spans["a"])[[1799, -1]] == pytest.approx([0.625, 1.0])


@pytest.mark.parametrize("second_s", [np.nan, 60.0], ids=["no date", "another channel"])
def test_logs_in_no_known_order_have_no_age(second_s):
    assert age_spans({"a": log(1.0), "b": log(1.0)}, dated(a=0.0, b=second_s)) == {}


def test_one_file_needs_no_dates():
    assert age_spans({"a": log(1.0)}, dated(a=np.nan)) == {"a": (0.0, 1.0)}
