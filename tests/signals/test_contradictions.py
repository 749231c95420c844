import numpy as np
import pandas as pd
import pytest

from cellsmith.learning.splits import SplitSettings
from cellsmith.pipelines.resampling import choose_split
from cellsmith.signals.contradictions import contradicting_logs
from signals.known_cell import drive, flat_ocv_v, log, rest, sloped_ocv_v, steady, tapered_charge

FOLDERS_C = (-15.0, 5.0, 25.0, 45.0)


def campaign(recharged_at_c=None, ocv_v=sloped_ocv_v):
    """In each folder a drive and then a recharge, which is filed at the folder's temperature."""
    logs = {}
    for seed, folder_c in enumerate(FOLDERS_C):
        own_c = folder_c if recharged_at_c is None else recharged_at_c
        recharge = log(0.1, tapered_charge(0.9), ocv_v=ocv_v, temperature_c=own_c)
        run = log(1, rest(120), drive(0.9, seed), ocv_v=ocv_v, temperature_c=folder_c)
        logs[f"{folder_c:g}.mat::drive"] = run
        logs[f"{folder_c:g}.mat::recharge"] = recharge.assign(temperature_c=folder_c)
    return logs


def drives(count=4):
    return {f"drive{seed}": log(1, drive(0.9, seed)) for seed in range(count)}


@pytest.mark.parametrize("ocv_v", [sloped_ocv_v, flat_ocv_v])
def test_later_runs_that_took_place_in_the_room_are_kept_only_where_they_are_filed_so(ocv_v):
    assert contradicting_logs(campaign(ocv_v=ocv_v)) == {}
    found = contradicting_logs(campaign(25.0, ocv_v))
    assert list(found) == ["-15.mat::recharge", "5.mat::recharge", "45.mat::recharge"]


@pytest.mark.parametrize(("true_c", "filed_c"), [(25.0, -20.0), (-15.0, 25.0)])
def test_a_drive_in_the_wrong_folder_is_told_by_its_resistance(true_c, filed_c):
    logs = {f"{c:g}": log(1, drive(0.9), temperature_c=c) for c in (-15.0, -10.0, 20.0, 25.0)}
    logs["stray"] = log(1, drive(0.9, 1), temperature_c=true_c).assign(temperature_c=filed_c)
    assert list(contradicting_logs(logs)) == ["stray"]


def test_a_log_of_another_chemistry_is_found_but_a_partial_or_a_heavy_one_is_not():
    logs = drives() | {
        "lfp": log(1, drive(0.9), ocv_v=flat_ocv_v),
        "low": log(0.4, drive(0.38)),
        "heavy": log(1, steady(-8, 800)),
        "blind": log(1, drive(0.5)).assign(voltage_v=np.nan),
    }
    found = contradicting_logs(logs)
    assert list(found) == ["lfp"]
    assert "another type of cell" in found["lfp"]


def split_of(logs, **stated):
    files = pd.DataFrame({"file": list(logs), "split": [stated.get(name) for name in logs]})
    return choose_split(logs, files, SplitSettings(test="test*"))


def test_a_contradicting_log_is_neither_fitted_nor_validated_on_and_the_console_says_so(caplog):
    other = log(1, drive(0.9), ocv_v=flat_ocv_v)
    split = split_of(drives() | {"lfp": other, "test": other})
    assert (sorted(split.seen), split.test) == (list(drives()), ("test",))
    assert split.role_of("lfp") == "left_out"
    assert "lfp is left out of the fit" in caplog.text


def test_a_log_whose_role_is_stated_is_never_left_out():
    other = log(1, drive(0.9), ocv_v=flat_ocv_v)
    assert "lfp" in split_of(drives() | {"lfp": other, "test": other}, lfp="train").train
