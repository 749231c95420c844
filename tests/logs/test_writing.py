import numpy as np
import pandas as pd
import pytest

from cellsmith.logs.reading import read_log
from cellsmith.logs.summary import list_gaps, summarise
from cellsmith.logs.writing import SUFFIXES, write_bdf
from logs.logfiles import drive
from logs.readings import cleaned, noisy_drive

pytestmark = pytest.mark.parametrize("suffix", SUFFIXES)


def broken_log():
    """Lost rows, a pause, a missing voltage, and a second run that starts from rest."""
    first = noisy_drive(0).drop(range(105, 155))
    first.loc[300:, "clock_s"] += 9000.25
    first.loc[400, "voltage_v"] = np.nan
    first.loc[590:, "current_a"] = 0.0
    second = drive().assign(clock_s=drive()["clock_s"] + 86_400)
    return cleaned(pd.concat([first, second]), without=["counter_ah"])


@pytest.mark.parametrize("log", [cleaned(noisy_drive(1)), broken_log()], ids=["whole", "broken"])
def test_every_bit_and_every_gap_comes_back(log, tmp_path, suffix):
    write_bdf(log, tmp_path / f"a{suffix}")
    again = read_log(tmp_path / f"a{suffix}")
    pd.testing.assert_frame_equal(again.samples, log.samples, check_exact=True)


def test_the_counter_is_written_without_its_resets(tmp_path, suffix):
    truth = noisy_drive(0)
    written = truth.copy()
    written.loc[305:, "counter_ah"] -= truth.loc[305, "counter_ah"]
    write_bdf(cleaned(written), tmp_path / f"a{suffix}")
    again = read_log(tmp_path / f"a{suffix}")
    assert again.findings == ()
    np.testing.assert_allclose(again.samples["counter_ah"], truth["counter_ah"], 0, 1e-12)


def test_a_reset_in_a_gap_leaves_the_charge_across_it_unknown(tmp_path, suffix):
    written = noisy_drive(0).drop(range(255, 305))
    written.loc[305:, "counter_ah"] -= written.loc[305, "counter_ah"]
    write_bdf(log := cleaned(written), tmp_path / f"a{suffix}")
    again = read_log(tmp_path / f"a{suffix}")
    assert [gap.charge_ah for gap in list_gaps(again)] == [None]
    assert summarise(again).net_charge_ah == summarise(log).net_charge_ah


def test_the_reference_package_accepts_every_column(tmp_path, suffix):
    bdf = pytest.importorskip("bdf", reason="the batterydf package is not installed")
    write_bdf(cleaned(noisy_drive(1)), path := tmp_path / f"a{suffix}")
    report = bdf.validate(path, raise_on_error=True)
    assert (report["ok"], report["extras"], report["time_stats"]["monotonic"]) == (True, [], True)
    np.testing.assert_allclose(bdf.read(path)["Current / A"], noisy_drive(1)["current_a"])
