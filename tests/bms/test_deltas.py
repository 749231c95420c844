"""Each cell's estimates, on packs whose true SOCs, capacities and resistances are known."""

import numpy as np
import pytest

from cellsmith.bms.spec import Flag
from toy_packs import pack_readings, toy_pack

FIRST_SOC = np.array([0.9, 0.86, 0.93, 0.9, 0.88])
CAPACITY = np.array([1.0, 1.04, 1.0, 0.92, 1.03])
RESISTANCE = np.array([1.0, 0.9, 1.3, 1.0, 0.85])


def cycle_a(periods=2600):
    """A changing discharge of about 70 %, and then a charge back."""
    discharge_a = np.repeat(np.random.default_rng(0).uniform(-6, 0, periods // 20), 20)
    return np.r_[np.zeros(20), discharge_a, -discharge_a]


@pytest.fixture(scope="module")
def pack():
    return toy_pack()


@pytest.fixture(scope="module")
def five(pack):
    return pack.config.changed(cells=5)


@pytest.fixture(scope="module")
def spread(pack, five):
    series, soc = pack_readings(pack, cycle_a(), FIRST_SOC, CAPACITY, RESISTANCE)
    return pack.run(series, five), soc


def test_each_cell_s_soc_capacity_and_resistance_are_learned_in_one_cycle(spread):
    found, soc = spread
    assert found["cell_soc"][-1] == pytest.approx(soc[-1], abs=0.01)
    assert found["cell_capacity_ah"][-1] == pytest.approx(3.0 * CAPACITY, rel=0.025)
    assert found["cell_resistance_ratio"][-1] == pytest.approx(RESISTANCE, abs=0.08)
    assert np.mean(abs(found["cell_soc"] - soc) < 2 * found["cell_soc_std"]) > 0.95


def test_the_pack_is_empty_with_its_first_cell_and_full_with_its_first(spread):
    found, soc = spread
    left_ah, room_ah = (3.0 * (share * CAPACITY).min(axis=1) for share in (soc, 1 - soc))
    assert found["capacity_ah"][-1] == pytest.approx((left_ah + room_ah)[-1], rel=0.025)
    assert found["soc"][2000:] == pytest.approx((left_ah / (left_ah + room_ah))[2000:], abs=0.02)


def test_the_advice_would_bring_all_cells_to_full_together_and_never_overshoots(spread):
    found, soc = spread
    room_ah = 3.0 * (1 - soc[-1]) * CAPACITY
    needed_ah, advised_ah = room_ah.max() - room_ah, found["cell_bleed_ah"][-1]
    assert (advised_ah <= needed_ah + 1e-9).all() and (advised_ah > needed_ah - 0.04).all()


def test_a_bleed_is_counted_so_a_cell_with_no_reading_still_follows_it(pack, five):
    bleed_a = np.outer(np.arange(2000) >= 300, [0, -0.3, 0, 0, 0])
    series, soc = pack_readings(pack, np.zeros(2000), FIRST_SOC, bleed_a=bleed_a)
    series["voltage_v"][300:, 1] = np.nan
    found = pack.run(series, five)
    assert soc[300, 1] - soc[-1, 1] > 0.045
    assert found["cell_soc"][-1] == pytest.approx(soc[-1], abs=0.01)


@pytest.mark.parametrize("reading", [np.nan, 0.0, 65.535, "frozen"])
def test_a_lost_or_frozen_voltage_is_flagged_and_misleads_no_cell(pack, five, reading):
    series, soc = pack_readings(pack, cycle_a()[:1500], FIRST_SOC)
    voltage_v = series["voltage_v"]
    voltage_v[500:1400, 2] = voltage_v[499, 2] if reading == "frozen" else reading
    found = pack.run(series, five)
    flagged = (found["status"].astype(int) & Flag.VOLTAGE_SENSOR) > 0
    assert flagged[700:1400].all() and not flagged[:500].any() and not flagged[1400:].any()
    assert found["cell_soc"][1399] == pytest.approx(soc[1399], abs=0.015)


def test_cells_in_parallel_scale_currents_and_charge_and_nothing_else(pack, five):
    series, _ = pack_readings(pack, cycle_a()[:300], FIRST_SOC)
    one = pack.run(series, five)
    four = pack.run(series | {"current_a": 4 * series["current_a"]}, five.changed(parallel=4))
    for name, values in one.items():
        scales = name.endswith(("_a", "_ah", "_w", "_wh"))
        assert four[name] == pytest.approx(values * (4 if scales else 1), rel=1e-6), name


def test_the_counters_hold_the_charge_and_the_time_spent_cold_and_hot(pack):
    current_a = np.r_[np.zeros(10), np.full(1200, -3.0), np.full(600, 3.0)]
    series, _ = pack_readings(pack, current_a, [0.8])
    probes_c = np.full((len(current_a), 2), 25.0)
    probes_c[100:130] = (-5.0, 55.0)
    probes_c[130:140] = (0.0, 50.0)
    found = pack.run(series | {"temperature_c": probes_c}, pack.config.changed(probes=2))
    last = {name: one[-1] for name, one in found.items()}
    assert (last["discharged_ah"], last["charged_ah"]) == pytest.approx((1.0, 0.5), rel=0.02)
    assert last["cycles"] == pytest.approx(1.5 / 6, rel=0.03)
    assert (last["cold_s"], last["hot_s"]) == (30, 40)
