"""The foxBMS 2 adapter, against the stand-in headers beside this file, and never foxBMS."""

import numpy as np
import pytest

from cellsmith.common.errors import CellsmithError
from cellsmith.soc.foxbms import adapter_files, adapter_path
from foxbms_rig import BLOCKS, PARALLEL, SENSORS, SOCS, STACK_BYTES, Event, Rig, rows_of
from programs import require_programs
from toy_estimators import sensed_drive, toy_estimator
from toy_models import OCV

SPREAD_V = np.array([0, -0.04, 0.025, 0.06])
FAST_A = -10.8  # 0.1 points of SOC a second.
SILENT_SENSOR = Event.SILENT_CURRENT | Event.SILENT_COUNTER


@pytest.fixture(scope="module")
def counting(tmp_path_factory, c_compiler):
    """Coulomb counting shows every ampere-second that the adapter loses or makes up."""
    return Rig(toy_estimator("counting"), tmp_path_factory.mktemp("counting")).on_host(c_compiler)


@pytest.fixture(scope="module")
def kalman(tmp_path_factory, c_compiler):
    return Rig(toy_estimator("monotone"), tmp_path_factory.mktemp("kalman")).on_host(c_compiler)


def drive_rows(count):
    drive = sensed_drive(count, model=toy_estimator("monotone").model)
    return rows_of(drive["current_a"], drive[["voltage_v"]].to_numpy() + SPREAD_V)


def python_socs(estimator, rows, temperature_c=25.0, direction=1):
    current_a = np.tile(-direction * rows["ma"] / (1000 * PARALLEL), (4, 1))
    voltage_v = rows[BLOCKS].to_numpy().T / 1000
    percent = 100 * estimator.run(voltage_v, current_a, 0 * current_a + temperature_c).soc
    return np.column_stack([percent.min(0), percent.mean(0), percent.max(0)])


@pytest.mark.parametrize(("kind", "direction"), [("monotone", 1), ("gru", -1)])
def test_each_block_gets_its_own_readings_in_our_units(
    kalman, tmp_path, c_compiler, kind, direction
):
    estimator, drive = toy_estimator(kind), sensed_drive(200)
    rig = kalman if direction == 1 else Rig(estimator, tmp_path, direction).on_host(c_compiler)
    blocks_v = drive[["voltage_v"]].to_numpy() + SPREAD_V
    rows = rows_of(drive["current_a"], blocks_v, direction=direction)
    rows.loc[50:69, BLOCKS[1]] = np.nan
    rows[SENSORS] = [200.0, 210.0, 250.0, 300.0, np.nan, 340.0]
    rows.loc[100:, SENSORS[3:]] = np.nan
    found = rig.run(rows)

    temperature_c = np.full((4, 200), 22.0)
    temperature_c[2:, :100] = 32.0
    expected = python_socs(estimator, rows, temperature_c, direction)
    np.testing.assert_allclose(found[SOCS], expected, atol=0.005)
    moved_as = [(sign * direction * rows["ma"]).clip(lower=0).sum() / 1000 for sign in (-1, 1)]
    np.testing.assert_allclose(found[["charged_as", "discharged_as"]].iloc[-1], moved_as, rtol=1e-5)
    at_rest = python_socs(estimator, rows_of(np.zeros(200), 3.7))
    np.testing.assert_allclose(found["other_soc"], at_rest[:, 1], atol=0.005)
    np.testing.assert_allclose(OCV(found["rested_soc"] / 100), rows[BLOCKS[0]] / 1000, atol=1e-5)


def test_no_charge_is_lost_or_counted_twice_when_readings_fail(counting):
    rows = rows_of(np.full(101, FAST_A), 3.7)
    rows.loc[30:39, "ma"] = np.nan
    rows.loc[50:54, ["ma", "events"]] = 0, Event.SILENT_CURRENT
    rows.loc[60:69, BLOCKS] = -5
    rows.loc[:2, BLOCKS[0]] = np.nan
    # The first step counts one period, and the first block starts three seconds late.
    found = counting.run(rows).iloc[-1]
    np.testing.assert_allclose(found[SOCS[::2]], [50 - 10.1, 50 - 9.8], atol=1e-3)


@pytest.mark.parametrize(
    ("event", "unused_from"), [(Event.SILENT_VOLTAGES, 10), (Event.SILENT_TEMPERATURES, 73)]
)
def test_stale_readings_are_not_believed_even_across_the_clocks_wrap(kalman, event, unused_from):
    rows = drive_rows(700)
    rows.loc[10:609, "events"] = event
    found = kalman.run(rows)
    # Temperatures are stale after 3 s, and their last mean stands for a minute more.
    rows.loc[unused_from - (event == Event.SILENT_TEMPERATURES) : 609, BLOCKS] = np.nan
    np.testing.assert_allclose(found[SOCS], python_socs(toy_estimator("monotone"), rows), atol=0.01)


def test_a_current_that_went_stale_under_load_is_not_counted_for_ten_minutes(counting):
    rows = rows_of(np.r_[np.full(10, FAST_A), np.zeros(600), FAST_A], 3.7)
    rows.loc[10:609, "events"] = Event.SILENT_CURRENT
    assert counting.run(rows)["mean_soc"].iloc[-1] == pytest.approx(50 - 1.1, abs=1e-3)


def pulsed_rows():
    """Every sample falls between two pulses, so only the counter sees the 6 points that go."""
    rows = rows_of(np.r_[0, np.full(300, FAST_A / 5), np.zeros(200)], 3.7, counted=True)
    return rows.assign(ma=0.0)


@pytest.mark.parametrize("count_from_as", [100_000, 2**31 - 1024, 0])
def test_the_counter_gives_the_charge_that_the_samples_miss_also_as_it_wraps(
    counting, count_from_as
):
    found = counting.run(pulsed_rows().assign(count_from_as=count_from_as)).iloc[-1]
    assert found["mean_soc"] == pytest.approx(44, abs=0.01)
    assert found["discharged_as"] == pytest.approx(0.06 * 3 * 3600 * PARALLEL, abs=2)


@pytest.mark.parametrize("fault", ["restart", "jump", "frozen", "invalid", "late"])
def test_a_failing_counter_moves_no_soc(counting, fault):
    rows = rows_of(np.full(200, FAST_A), 3.7, counted=True)
    later, count_as = rows.index >= 100, rows["count_as"].copy()
    if fault in ("restart", "late"):
        rows.loc[later, "count_from_as"], rows.loc[later, "count_as"] = 0, count_as - count_as[99]
    if fault == "late":
        rows.loc[60:120, "events"] = Event.SILENT_COUNTER
    changed = {"jump": count_as + 5000, "frozen": count_as[99], "invalid": np.nan}
    rows.loc[later, "count_as"] = changed.get(fault, rows["count_as"])
    assert counting.run(rows)["mean_soc"].iloc[-1] == pytest.approx(30, abs=0.005)


@pytest.mark.parametrize("silent", [Event.SILENT_CURRENT, SILENT_SENSOR])
def test_the_counter_bridges_a_long_gap_in_the_current(counting, silent):
    rows = rows_of(np.r_[np.zeros(10), np.full(100, FAST_A), np.zeros(5)], 3.7, counted=True)
    rows.loc[10:111, "events"] = silent
    assert counting.run(rows)["mean_soc"].iloc[-1] == pytest.approx(40, abs=0.005)


@pytest.mark.parametrize("event", [0, Event.TORN_LEDGER, Event.BUSY_FRAM])
def test_a_reset_under_load_loses_no_more_than_its_last_second(counting, event):
    rows = rows_of(np.full(100, FAST_A), 3.7)
    rows.loc[99, "events"] = event
    counting.run(rows)
    rows.loc[:2, "events"] = Event.BUSY_FRAM
    found = counting.run(rows[:23], after_reset=True).iloc[-1]
    seconds = 100 + 20 - bool(event)
    np.testing.assert_allclose(found[SOCS], 50 - 0.1 * seconds, atol=1e-3)
    assert found["discharged_as"] == pytest.approx(-FAST_A * PARALLEL * seconds)


def test_a_torn_record_costs_only_its_own_block(counting):
    rows = rows_of(np.full(48, FAST_A), 3.7)
    rows.loc[47, "events"] = Event.TORN_STATE  # It is the turn of string 1's last block.
    counting.run(rows)
    found = counting.run(rows_of([0.0], 3.7), after_reset=True).iloc[-1]
    np.testing.assert_allclose(found[SOCS], [45.2, (3 * 45.2 + 50) / 4, 50], atol=1e-3)


def test_a_counter_starts_afresh_after_a_charge_that_it_did_not_see(counting):
    counting.run(rows_of(np.zeros(20), 3.7))
    found = counting.run(rows_of([0.0], OCV(0.9)), after_reset=True)
    assert found["mean_soc"].iloc[-1] == pytest.approx(90, abs=0.1)


def test_a_filter_goes_on_after_a_reset_in_mid_drive_as_if_there_had_been_none(kalman):
    rows = drive_rows(700)
    whole = kalman.run(rows)[SOCS][602:]
    kalman.run(rows[:600], clock="2028-02-29 23:50:00")
    resumed = kalman.run(rows[600:], after_reset=True, clock="2028-03-01 00:00:00")[SOCS][2:]
    afresh = kalman.run(rows[600:])[SOCS][2:]
    assert np.abs(resumed.to_numpy() - whole).max(axis=None) < 0.1
    assert np.abs(afresh.to_numpy() - whole).max(axis=None) > 0.3


def test_a_model_of_a_whole_block_gets_the_whole_current(tmp_path, c_compiler):
    rig = Rig(toy_estimator("counting"), tmp_path, cell_mah=800).on_host(c_compiler)
    found = rig.run(rows_of(np.full(100, FAST_A / PARALLEL), 3.7))
    assert found["mean_soc"].iloc[-1] == pytest.approx(40, abs=1e-3)


def test_a_build_that_could_overflow_the_stack_is_refused(counting, c_compiler):
    with pytest.raises(CellsmithError, match="can overflow the 100 ms task's stack"):
        counting.compile(c_compiler, "-UCELLSMITH_SMALL_STACK", "-fsyntax-only")


def test_96_blocks_start_a_few_at_a_time_and_fit_the_stack_of_a_cortex_r5(tmp_path):
    require_programs("arm-none-eabi-gcc")
    estimator = toy_estimator("physical")
    rig = Rig(estimator, tmp_path, modules=8, blocks=12).on_cortex_r5("-O0")
    assert 0 < rig.stack_bytes("SE_CalculateStateOfCharge") <= STACK_BYTES
    found, _ = rig.emulate(rows_of([0.0], 3.7 + SPREAD_V), "SE_InitializeStateOfCharge")
    assert 0 < found["instructions"].max() < 5000
    # String 0 has had this call's starts, so string 1 still shows what the OCV curve gives.
    np.testing.assert_allclose(OCV(found[SOCS].iloc[0] / 100), [3.66, 3.711, 3.76], atol=1e-5)
    rested = python_socs(estimator, rows_of([0.0], 3.7))
    assert found["other_soc"].iloc[0] == pytest.approx(rested[0, 1], abs=0.005)


def test_the_steps_name_all_that_foxbms_needs(counting):
    steps = adapter_files(toy_estimator("counting"), "Gauge")[adapter_path("Gauge")].split("*/")[0]
    for needed in ("SOC_ALGORITHM_CELLSMITH", "app_build_cfg.h", "validator_base.py", "bms.json"):
        assert needed in steps
    assert set(counting.targets) == {"foxbms-object-soc_cellsmith"}


def test_a_net_with_another_period_gets_no_adapter():
    estimator = toy_estimator("lstm")
    estimator.spec = estimator.spec.model_copy(update={"period_s": 0.5})
    assert adapter_files(estimator, "cell") == {}
