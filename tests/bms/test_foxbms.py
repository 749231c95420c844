"""The pack estimator's four foxBMS 2 modules, against stand-in headers, and never foxBMS."""

import numpy as np
import pytest

from cellsmith.bms.foxbms import foxbms_files
from foxbms_rig import (
    BLOCKS,
    LIMITS,
    PACK_LIMITS,
    PARALLEL,
    SENSORS,
    SOCS,
    SOHS,
    STACK_BYTES,
    Event,
    Rig,
    rows_of,
)
from programs import require_programs
from toy_models import OCV, toy_drive
from toy_packs import pack_readings, toy_pack

FIRST_SOCS = np.array([0.3, 0.32, 0.28, 0.35])
OUTPUTS = ["discharge_10s_a", "discharge_30s_a", "charge_10s_a", "charge_30s_a"]
# What the stand-in configuration allows a string at 25 °C, away from its voltage limits.
CEILINGS_MA = [50_000, 50_000, 40_000, 40_000]


@pytest.fixture(scope="module")
def pack():
    return toy_pack()


@pytest.fixture(scope="module")
def rig(pack, tmp_path_factory, c_compiler):
    return Rig(pack, tmp_path_factory.mktemp("foxbms")).on_host(c_compiler)


@pytest.fixture(scope="module")
def drive(pack):
    current_a = 0.6 * toy_drive(700)["current_a"].to_numpy()
    series, _ = pack_readings(pack, current_a, FIRST_SOCS, capacity=[1, 0.8, 0.9, 0.85])
    return rows_of(series["current_a"], series["voltage_v"])


def in_python(pack, rows, cells=4, parallel=PARALLEL, direction=1, off_s=0.0):
    """foxBMS's lower limit of 3.1 V is within the model's, and its upper one is not."""
    config = pack.config.changed(cells=cells, probes=6, parallel=parallel, min_v=3.1)
    series = {
        "current_a": -direction * rows["ma"].to_numpy() / 1000,
        "voltage_v": np.tile(rows[BLOCKS].to_numpy() / 1000, cells // 4),
        "temperature_c": rows[SENSORS].to_numpy() / 10,
        "off_s": np.zeros(len(rows)) + off_s,
    }
    return pack.run(series, config)


def spread_of(shares):
    return 100 * np.column_stack([shares.min(1), shares.mean(1), shares.max(1)])


def assert_serves(found, expected, trained_ah=3.0 * PARALLEL):
    np.testing.assert_allclose(found[SOCS], spread_of(expected["cell_soc"]), atol=0.02)
    sohs = (expected["cell_capacity_ah"] / trained_ah).clip(max=1)
    np.testing.assert_allclose(found[SOHS], spread_of(sohs), atol=0.02)
    np.testing.assert_allclose(found["soe"], 100 * expected["usable_soc"], atol=0.25)
    np.testing.assert_allclose(found["energy_wh"], expected["energy_wh"] - 0.5, 0.002, atol=0.55)
    limits_ma = 1000 * np.column_stack([expected[one] for one in OUTPUTS])
    np.testing.assert_allclose(found[LIMITS], limits_ma.clip(max=CEILINGS_MA), 0.005, atol=20)


def test_all_four_interfaces_give_what_the_estimator_does_in_python(pack, rig, drive):
    found = rig.run(drive)
    assert_serves(found, in_python(pack, drive))
    moved_wh = drive["ma"] * drive[BLOCKS].sum(axis=1) / 3.6e9
    assert found["charged_wh"].iloc[-1] == pytest.approx(-moved_wh.clip(upper=0).sum(), rel=1e-5)
    assert found["discharged_wh"].iloc[-1] == pytest.approx(moved_wh.clip(lower=0).sum(), rel=1e-5)
    np.testing.assert_allclose(OCV(found["rested_soc"] / 100), drive[BLOCKS[0]] / 1000, atol=1e-5)
    np.testing.assert_allclose(found["other_soc"], 50, atol=0.2)


@pytest.mark.parametrize(
    ("event", "columns", "first", "share"),
    [
        (Event.SILENT_VOLTAGES, BLOCKS, 10, 0.0),
        (Event.SILENT_CURRENT, ["ma"], 10, 0.0),
        (Event.SILENT_TEMPERATURES, SENSORS, 12, 0.5),
    ],
)
def test_stale_readings_are_missing_ones_and_the_limits_fall(
    pack, rig, drive, event, columns, first, share
):
    rows = drive[:100].copy()
    rows.loc[10:69, "events"] = event
    found = rig.run(rows)
    rows.loc[first:69, columns] = np.nan
    assert_serves(found, in_python(pack, rows))
    sound_ma = rig.run(drive[:70])["peak_in_ma"].iloc[-1]
    assert found["peak_in_ma"][69] == pytest.approx(share * sound_ma, rel=0.02)


def test_limits_are_0_before_the_first_estimate_and_once_estimates_stop(rig, drive):
    rows = drive[:30].copy()
    rows.loc[:4, "events"], rows.loc[20:, "events"] = Event.SILENT_VOLTAGES, Event.STALLED_TASK
    found = rig.run(rows)[LIMITS + PACK_LIMITS]
    assert not found[:5].any(axis=None) and not found[22:].any(axis=None)
    assert found[8:22].all(axis=None)


@pytest.mark.parametrize(
    ("voltage_v", "tenths_c", "limit", "most_ma"),
    [
        (3.7, 120, "peak_in_ma", 8000),
        (3.7, 390, "steady_in_ma", 4000),
        (3.7, 60, "peak_out_ma", 7800),
        (3.7, 40, "peak_out_ma", 2000),
        (3.7, 440, "steady_out_ma", 6000),
    ],
)
def test_no_limit_is_above_foxbms_own(rig, voltage_v, tenths_c, limit, most_ma):
    rows = rows_of(np.zeros(10), voltage_v)
    rows[SENSORS[4]] = tenths_c
    assert rig.run(rows)[limit].iloc[-1] == pytest.approx(most_ma)


def test_a_voltage_past_foxbms_limit_cuts_the_current_before_the_next_estimate(rig):
    rows = rows_of(np.zeros(12), 3.7)
    rows.loc[10:, "events"] = Event.STALLED_TASK
    rows.loc[10:, BLOCKS[:2]] = [[2950, 4225], [2900, 4250]]
    found = rig.run(rows)[LIMITS][10:]
    np.testing.assert_allclose(found, [[15_000, 15_000, 10_000, 10_000], [0, 0, 0, 0]])


def test_the_packs_limit_is_the_weakest_closed_strings_times_their_count(rig):
    rows = rows_of(np.zeros(13), 3.7)
    rows[SENSORS[0]] = 120.0
    rows.loc[11:, "events"] = [Event.OPEN_STRING, Event.FATAL_ERROR]
    both, one, error = (row for _, row in rig.run(rows)[10:].iterrows())
    assert (both["pack_peak_in_ma"], both["pack_peak_out_ma"]) == pytest.approx((16_000, 70_000))
    assert one[PACK_LIMITS].tolist() == one[LIMITS].tolist()
    assert one["other_out_ma"] == 0 < both["other_out_ma"]
    assert not error[PACK_LIMITS].any()


@pytest.mark.parametrize(
    ("clock", "off_s", "torn"),
    [
        ("2027-01-01 00:00:05", 5, False),
        ("2027-01-01 00:02:00", 120, True),
        ("2000-01-01 00:00:01", 3600, False),  # The clock has lost its power,
        ("2026-06-01 00:00:00", 3600, False),  # or has been put back.
    ],
)
def test_what_was_learned_is_kept_over_a_reset(pack, rig, drive, clock, off_s, torn):
    """A save is made every tenth second, and the ledger tells of it in the next."""
    before = drive[:601].copy()
    before.loc[599, "events"] = Event.TORN_STATE * torn
    rig.run(before, clock="2026-12-31 23:49:59")
    saved = 590 if torn else 600
    after = drive[saved : saved + 30]
    found = rig.run(after, after_reset=True, clock=clock)[int(torn) :]
    rows = drive[: saved + 30].drop(range(saved, saved + torn))
    expected = in_python(pack, rows, off_s=off_s * (np.arange(len(rows)) == saved))
    assert_serves(found, {name: one[saved:] for name, one in expected.items()})
    assert found["lowest_soh"].iloc[0] < 99.5


def test_the_counter_brings_in_the_charge_that_the_samples_miss(pack, rig):
    series, soc = pack_readings(pack, np.r_[0, np.full(300, -0.6), np.zeros(100)], FIRST_SOCS)
    rows = rows_of(series["current_a"], series["voltage_v"], counted=True).assign(ma=0.0)
    rows.loc[1:, "events"] = Event.SILENT_VOLTAGES
    moved = rig.run(rows)["mean_soc"].iloc[[0, -1]].diff().iloc[-1]
    assert moved == pytest.approx(100 * (soc[-1] - soc[0]).mean(), abs=0.05)


def test_96_blocks_on_a_cortex_r5_fit_both_tasks(pack, drive, tmp_path):
    """Here discharge is negative, and the model is of a whole block, as one from pack logs is."""
    require_programs("arm-none-eabi-gcc")
    rig = Rig(pack, tmp_path, direction=-1, cell_mah=750, modules=8, blocks=12).on_cortex_r5()
    assert 0 < rig.stack_bytes("SE_CalculateStateOfCharge") <= STACK_BYTES
    rows = drive[:15].assign(ma=(-drive["ma"] / PARALLEL).round())
    fast = ["SOF_Calculation", *(f"SE_InitializeStateOf{one}" for one in ("Charge", "Energy"))]
    found, fram = rig.emulate(rows)
    assert_serves(found, in_python(pack, rows, 96, parallel=1, direction=-1), trained_ah=3.0)
    assert 0 < rig.emulate(rows[:1], fast)[0]["instructions"].max() < 5000
    assert 4096 < found["fram_bytes"].max() < 4600

    # The save of two strings takes three calls to read. Till then the ledger's SOC is shown.
    again, _ = rig.emulate(rows[:3].assign(ma=0.0), fram=fram)
    np.testing.assert_array_equal(again[SOCS][:2], found[SOCS].iloc[[-1, -1]])
    assert not again[LIMITS][:2].any(axis=None) and again["energy_wh"][2] > 0


def test_the_steps_and_wscripts_give_all_that_foxbms_asks_for(pack, rig):
    kinds, steps = ("soc", "soe", "soh", "sof"), foxbms_files(pack)["README.md"]
    targets = [*(f"{kind}_cellsmith" for kind in kinds), "sof_cellsmith_cfg"]
    assert set(rig.targets) == {f"foxbms-object-{one}" for one in targets}
    enums = [f"{kind.upper()}_ALGORITHM_CELLSMITH" for kind in kinds]
    assert all(one in steps for one in (*enums, *targets, "validator_base.py", "bms.json"))
