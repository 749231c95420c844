from functools import cache

import numpy as np
import pytest

from cellsmith.bms.drivers import run_as_c
from cellsmith.bms.faults import ALARM_SIZES, KINDS, AlarmLimits, CellAlarm, alarm_finding
from cellsmith.bms.spec import Flag
from toy_packs import pack_readings, toy_pack

DAY_S, USE_S = 86400, 3600  # The controller is on for an hour a day.
CELLS = 10
LEAKY, RESISTIVE, SMALL, LOW, BLED = 1, 3, 5, 7, 9
pack = cache(toy_pack)


def watched(cells, probes=1):
    return pack().config.changed(cells=cells, probes=probes, alarms=AlarmLimits())


def drive_a(seconds):
    """Two fifths of the capacity go out and come back in an hour."""
    pulses_a = np.random.default_rng(0).uniform(-2, 2, seconds // 10).repeat(10)
    return pulses_a - pulses_a.mean() + np.where(np.arange(seconds) < USE_S / 2, -2.4, 2.4)


def only(cell, size):
    return size * (np.arange(CELLS) == cell)


@cache
def life(is_faulty):
    """Twelve days in which all cells age. The leak and the resistance come, go and come back."""
    rng, days = np.random.default_rng(1), []
    soc = rng.normal(0.8, 0.005, CELLS) - only(LOW, 0.08 * is_faulty) + only(BLED, 0.02)
    capacity = rng.normal(1, 0.01, CELLS) - only(SMALL, 0.15 * is_faulty)
    resistance, fade = rng.normal(1, 0.04, CELLS), rng.normal(0.004, 0.001, CELLS)
    for day in range(12):
        comes = is_faulty and day in (2, 3, 4, 10, 11)
        soc = soc - only(LEAKY, 0.02 * comes)
        ohms = resistance * (1 + 4 * fade * day) * (1 + only(RESISTIVE, 0.7 * comes))
        # This is 1 % of the capacity a day, which is twice the limit for a leak.
        bleed_a = only(BLED, -0.03 * (day < 4))
        series, socs = pack_readings(
            pack(), drive_a(USE_S), soc, capacity * (1 - fade * day), ohms, bleed_a
        )
        days.append(series | {"off_s": (DAY_S - USE_S) * (np.arange(USE_S) == 0) * (day > 0)})
        soc = socs[-1]
    return {name: np.concatenate([one[name] for one in days]) for name in days[0]}


@cache
def faulty_life():
    return pack().run(life(True), watched(CELLS))


def raised(found, rows=slice(None)):
    bits = np.bitwise_or.reduce(found["cell_alarms"][rows].astype(int))
    return {cell: CellAlarm(one) for cell, one in enumerate(bits.tolist()) if one}


def short_drive(cells=5):
    series = pack_readings(pack(), drive_a(900), np.full(cells, 0.7))[0]
    return series | {"temperature_c": np.full((900, 2), 25.0)}


@pytest.fixture(params=["python", pytest.param("c", marks=pytest.mark.slow)])
def run(request):
    if request.param == "python":
        return lambda series, config: pack().run(series, config)
    compiler = request.getfixturevalue("c_compiler")
    return lambda series, config: run_as_c(pack(), compiler, series, config)


@pytest.mark.slow
def test_spread_ageing_and_balancing_raise_no_alarm():
    found = pack().run(life(False), watched(CELLS), ["cell_alarms", "cell_leak_per_day"])
    assert raised(found) == {}
    assert abs(found["cell_leak_per_day"][4 * USE_S - 1, BLED]) < 0.002


@pytest.mark.slow
def test_each_slow_fault_is_raised_with_its_size():
    found, row = faulty_life(), 5 * USE_S - 1
    assert raised(found, [row]) == {
        LEAKY: CellAlarm.SELF_DISCHARGE,
        RESISTIVE: CellAlarm.RESISTANCE,
        SMALL: CellAlarm.CAPACITY,
        LOW: CellAlarm.IMBALANCE,
    }
    assert found["cell_leak_per_day"][row, LEAKY] == pytest.approx(0.02, rel=0.2)
    # By chance this cell is 9 % above the others even without its fault.
    excess = found["cell_excess_resistance"][row, RESISTIVE]
    assert excess == pytest.approx(1.09 * 1.7 - 1, abs=0.05)
    assert found["cell_capacity_shortfall"][row, SMALL] == pytest.approx(0.15, abs=0.03)
    assert found["cell_imbalance_soc"][row, LOW] == pytest.approx(-0.08, abs=0.02)
    assert int(found["status"][row]) & Flag.ALARM
    ever = raised(found)
    assert set(ever) == {LEAKY, RESISTIVE, SMALL, LOW}
    assert [cell for cell in ever if CellAlarm.SELF_DISCHARGE in ever[cell]] == [LEAKY]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("cell", "kind", "most_days"), [(LEAKY, "SELF_DISCHARGE", 2), (RESISTIVE, "RESISTANCE", 0)]
)
def test_an_alarm_comes_goes_and_returns_with_its_fault(cell, kind, most_days):
    stands = faulty_life()["cell_alarms"][:, cell].astype(int) & CellAlarm[kind] > 0
    late_days = np.flatnonzero(np.diff(stands)) // USE_S - (2, 5, 10)
    assert late_days.shape == (3,) and late_days.min() >= 0 and late_days.max() <= most_days


@pytest.mark.slow
def test_the_c_raises_the_same_alarms_over_key_cycles(c_compiler):
    found, in_c = faulty_life(), run_as_c(pack(), c_compiler, life(True), watched(CELLS))
    # Rounding may tip a decision one turn sooner.
    assert np.mean(in_c["cell_alarms"] != found["cell_alarms"]) < 0.001
    flags = (one["status"].astype(int) & Flag.ALARM for one in (in_c, found))
    assert np.mean(np.not_equal(*flags)) < 0.001
    assert np.allclose(in_c["soc"], found["soc"], rtol=0, atol=1e-4)
    for size in (f"cell_{name}" for name in ALARM_SIZES):
        assert np.allclose(in_c[size], found[size], rtol=0, atol=2e-4), size


@pytest.mark.parametrize("fault", ["lost", "frozen", "loose"])
def test_a_bad_reading_is_a_sensor_alarm_until_it_is_good_again(run, fault):
    series, cells = short_drive(), [2, 3] if fault == "loose" else [2]
    bad_v = series["voltage_v"][300:600]
    bad_v[:, cells] = {
        "lost": np.nan,
        "frozen": bad_v[0, 2],
        "loose": bad_v[:, cells] + [-0.2, 0.2],
    }[fault]
    found = run(series, watched(5, 2))
    assert raised(found) == raised(found, [599]) == dict.fromkeys(cells, CellAlarm.SENSOR)
    assert raised(found, np.r_[:315, 625:900]) == {}
    assert (100 if fault == "frozen" else 299) < found["cell_unread_s"][599, 2] <= 300
    assert np.ptp(found["cell_soc"][599]) < 0.02  # A wire that was believed would make it 0.5.


def test_glitches_and_a_probe_that_comes_back_raise_nothing(run):
    series = short_drive()
    series["voltage_v"][100:105], series["voltage_v"][200, 1:3] = np.nan, (3.2, 4.2)
    series["temperature_c"][:] = (10.0, 35.0)
    series["temperature_c"][300, 0], series["temperature_c"][400:800, 1] = 120.0, np.nan
    found = run(series, watched(5, 2))
    assert raised(found) == {}
    assert not (found["status"].astype(int) & Flag.ALARM).any()


@pytest.mark.parametrize(("first_c", "peak_c", "raised_s"), [(25, 45, 137), (76, 82, 141)])
def test_a_lone_cell_that_warms_fast_or_too_far_is_alarmed_until_it_cools(
    run, first_c, peak_c, raised_s
):
    heat_c = np.interp(range(900), (100, 160, 600, 700), (first_c, peak_c, peak_c, first_c - 1))
    found = run(short_drive(1) | {"temperature_c": heat_c}, watched(1))
    begins, ends = np.flatnonzero(np.diff(found["cell_alarms"][:, 0]))
    assert begins == pytest.approx(raised_s, abs=3)
    assert 620 < ends < 700
    assert raised(found) == {0: CellAlarm.THERMAL}
    assert found["cell_temperature_c"][400, 0] == peak_c


def test_the_bits_and_sizes_follow_the_kinds_and_are_put_in_words():
    assert [bit.name.lower() for bit in CellAlarm] == list(KINDS)
    assert alarm_finding("resistance", 0.6) == "has 60 % more resistance than the other cells"
    assert alarm_finding("thermal", 81.0).endswith("at 81 °C")
