from itertools import combinations_with_replacement

import numpy as np
import pandas as pd
import pytest

from cellsmith.common.errors import InputError
from cellsmith.learning.splits import SplitSettings, split_logs

pytestmark = pytest.mark.filterwarnings("error")
CURRENTS_A = {"drive": (-4, -1, 1), "discharge": (-2,), "charge": (2,), "rest": (0,)}


def log(kind="drive", temperature_c=25.0, rows=300):
    current_a = np.resize(np.array(CURRENTS_A[kind], float), rows)
    charge_ah = np.cumsum(current_a) / 3600
    return pd.DataFrame(
        {"current_a": current_a, "temperature_c": temperature_c, "charge_ah": charge_ah}
    )


def drives(count):
    return {f"d{index}.csv": log(temperature_c=5.0 * index) for index in range(count)}


def split(logs, copies=None, **settings):
    return split_logs(logs, SplitSettings(**settings), copies or {})


@pytest.mark.parametrize("share", [0.15, 0.5])
@pytest.mark.parametrize("count", [3, 4])
def test_every_log_has_one_role_in_any_mix_of_kinds(count, share):
    for kinds in combinations_with_replacement(CURRENTS_A, count):
        logs = {f"{kind} {index}": log(kind, np.nan) for index, kind in enumerate(kinds)}
        found = split(logs, share=share)
        assert all((found.train, found.validation, found.test))
        assert sorted(found.train + found.validation + found.test) == sorted(logs)
        if "drive" in kinds:
            assert any(name.startswith("drive") for name in found.train), kinds


def test_training_is_not_left_with_only_a_log_that_was_cut_short():
    found = split({"a": log(), "b": log(), "stub": log(rows=9)})
    assert found.validation == ("stub",)


def test_the_coldest_and_the_hottest_log_are_trained_on():
    assert {"d0.csv", "d9.csv"} <= set(split(drives(10)).train)


def test_patterns_are_obeyed_and_the_name_of_a_copy_takes_its_original():
    found = split(drives(6), {"x.csv": "d1.csv"}, test="x*", validation="d2*", held_out="d[34]*")
    assert (found.test, found.validation) == (("d1.csv",), ("d2.csv",))
    assert (found.held_out, found.train) == (("d3.csv", "d4.csv"), ("d0.csv", "d5.csv"))


def test_a_single_log_is_refused():
    with pytest.raises(InputError, match=r"Only 1 usable log was found \(d0.csv\). At least three"):
        split(drives(1))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"test": "US06"}, "test pattern 'US06' matches no usable log.*d0.csv"),
        ({"test": "d[012]*"}, r"leave 1 of 4 logs for training and validation.*\(--test\)"),
        ({"validation": "*"}, r"for training and test, .* Narrow split\.validation,"),
        ({"test": "d0*", "validation": "d0*"}, r"split\.validation names is already taken"),
        ({"test": "d0*", "held_out": "d0*"}, r"split\.held_out names is already taken"),
    ],
)
def test_patterns_that_cannot_be_met_are_explained(settings, message):
    with pytest.raises(InputError, match=message):
        split(drives(4), **settings)
