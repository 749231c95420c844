from itertools import combinations_with_replacement

import numpy as np
import pandas as pd
import pytest

from cellsmith.common.errors import InputError
from cellsmith.learning.splits import SplitSettings, split_logs
from cellsmith.partitions.tasks import Task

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
        assert all((found.train, found.validation or found.validation_blocks, found.test))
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


def test_a_single_short_log_is_refused():
    with pytest.raises(InputError, match=r"d0.csv: no log can be spared .* takes 1,000 rows"):
        split(drives(1))


def cycles(levels_a):
    """Discharges of one depth, each with its own current and followed by a rest."""
    parts = [np.r_[np.full(round(1200 / a), -float(a)), np.zeros(100)] for a in levels_a]
    current_a = np.concatenate(parts)
    signals = {"current_a": current_a, "charge_ah": np.cumsum(current_a) / 3600}
    facts = {"temperature_c": 25.0, "voltage_v": 3.7, "measured": True, "fit_to": True}
    return pd.DataFrame(signals | facts)


@pytest.mark.parametrize(
    "logs",
    [
        {"cold": log(temperature_c=10), "hot": log(temperature_c=40)},
        {"only drive": log(), "slow": log("discharge"), "charge": log("charge")},
        {"only": log()},
    ],
)
def test_validation_takes_blocks_where_it_would_take_a_whole_temperature_or_kind(logs):
    found = split({**logs, "t": log()}, test="t")
    assert (found.train, found.validation, found.test) == (tuple(logs), (), ("t",))
    tables = {name: rows.assign(dynamic_v=1.0) for name, rows in logs.items()}
    train, validation = found.fold(tables)
    assert set(validation) == set(logs)
    for name, table in validation.items():
        assert (train[name]["dynamic_v"].isna() == table["dynamic_v"].notna()).all()
        assert 0.1 < table["dynamic_v"].notna().mean() < 0.3
        assert table["current_a"].equals(logs[name]["current_a"])


def test_a_log_whose_like_is_left_is_validated_on_whole():
    found = split({name: log() for name in "abc"}, test="a")
    assert len(found.validation) == 1 and not found.validation_blocks


def test_estimators_still_validate_on_whole_logs():
    logs = {"cold": log(temperature_c=10), "hot": log(temperature_c=40), "t": log()}
    train, validation = split(logs, test="t").by_whole_logs().pieces(logs)
    assert sorted([*train, *validation]) == ["cold", "hot"] and len(validation) == 1


def test_blocks_end_with_a_rest_and_hold_the_load_that_is_least_like_the_others():
    rows = cycles([2, 2, 2, 6, 2, 2, 2, 2, 2, 2])
    blocks = split({"a": rows, "t": log()}, test="t").validation_blocks["a"]
    assert (2100, 2400) in blocks
    assert all(rows["current_a"][stop - 1] == 0 > rows["current_a"][stop] for _, stop in blocks)


@pytest.mark.parametrize("names", ["a", "ab"])
def test_one_long_log_is_enough_and_its_test_block_is_never_fitted_to(names):
    logs = {name: cycles(range(1, 11)) for name in names}
    found = split(logs)
    recipes = found.with_test_blocks({name: Task(logs.get, name) for name in logs})
    made = {name: recipe() for name, recipe in recipes.items()}
    assert found.train == tuple(names) and set(made) == {*found.train, *found.test}
    train, validation = found.fold(made)
    for name, test in zip(found.train, found.test, strict=True):
        tested = made[test]["measured"].reindex(logs[name].index, fill_value=False)
        uses = [tested, train[name]["fit_to"], validation[name]["fit_to"]]
        assert all(use.any() for use in uses) and (np.sum(uses, axis=0) == 1).all()
        assert made[name]["voltage_v"][tested].isna().all()
    pieces = [piece for part in found.pieces(made) for piece in part.values()]
    assert sum(map(len, pieces)) == sum(made[name]["voltage_v"].count() for name in names)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"test": "US06"}, "test pattern 'US06' matches no usable log.*d0.csv"),
        ({"test": "*"}, r"leave none of the 4 logs for training.*\(--test\)"),
        ({"validation": "*"}, r"for training. Narrow split\.validation,"),
        ({"test": "d0*", "validation": "d0*"}, r"split\.validation names is already taken"),
        ({"test": "d0*", "held_out": "d0*"}, r"split\.held_out names is already taken"),
    ],
)
def test_patterns_that_cannot_be_met_are_explained(settings, message):
    with pytest.raises(InputError, match=message):
        split(drives(4), **settings)
