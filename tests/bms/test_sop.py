"""The pack's limits against the voltage model run second by second, and with sensors lost."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

from cellsmith.bms.drivers import run_as_c
from cellsmith.bms.sop import MARGIN_SHARE, OUTPUTS, RESISTANCE_STDS, SOC_STDS
from cellsmith.cell.band import Band
from cellsmith.power.limits import DIRECTIONS, HOLDS_S, PowerSettings, Sustained
from toy_models import OCV
from toy_packs import pack_readings, toy_pack

SLIGHT = Band(base_v=0.002, per_dynamic_v=0, per_cold_c=0, per_low_soc=0, logs=5)
SUSTAINED = Sustained(
    feature="current_a_ewm_6s", coldest_c=0, spacing_c=50, discharge_a=(2, 4), charge_a=(1, 3)
)
DRIVE_A = np.r_[np.zeros(20), np.tile(np.repeat([-5.0, 2.0, -1.0, 3.0], 10), 20), np.zeros(10)]
WIDE = {"min_v": 1.0, "max_v": 6.0}


@cache
def pack_of(family="physical", sustained=None, **options):
    pack = toy_pack(family, **options)
    return replace(pack, power=PowerSettings(margin=SLIGHT, sustained=sustained))


def resting(pack, seconds, cells=1, temperature_c=25.0):
    series, _ = pack_readings(pack, np.zeros(seconds), np.full(cells, 0.6))
    return series | {"temperature_c": np.zeros((seconds, 1)) + temperature_c}


def held_v(pack, first_soc, current_a, hold_s, resistance=1.0):
    """A cell's voltage in each second of a hold that follows the drive."""
    currents_a = np.r_[DRIVE_A, np.full(int(hold_s), current_a)]
    soc = first_soc + currents_a.cumsum() / (3600 * 3.0)
    rows = pd.DataFrame({"current_a": currents_a, "soc": soc, "temperature_c": 25.0, "segment": 0})
    drop_v = pack.mean_cell.model.predict(rows) - OCV(soc)
    return (OCV(soc) + resistance * drop_v)[len(DRIVE_A) :]


@pytest.mark.parametrize("family", ["physical", "monotone"])
def test_limits_are_just_under_the_weakest_cell_s_and_the_c_gives_the_same(c_compiler, family):
    pack, socs, resistances = pack_of(family), np.array([0.6, 0.55, 0.62]), np.array([1, 1.3, 1])
    series, true_soc = pack_readings(pack, DRIVE_A, socs, resistance=resistances)
    window_v = {
        "min_v": held_v(pack, socs[1], -9, 2, 1.3)[-1],
        "max_v": held_v(pack, 0.62, 4, 2)[-1],
    }
    config = pack.config.changed(cells=3, parallel=2, **window_v)
    series["current_a"] *= 2
    found, in_c = pack.run(series, config), run_as_c(pack, c_compiler, series, config)
    for name in OUTPUTS:
        np.testing.assert_allclose(in_c[name], found[name], rtol=2e-3, atol=0.02, err_msg=name)

    def cells_v(current_a, hold_s, cells=(socs, resistances)):
        return np.array(
            [held_v(pack, soc, current_a, hold_s, r) for soc, r in zip(*cells, strict=True)]
        )

    # So short a drive leaves much doubt, which can take half of a limit. The brute force is
    # given the same doubt, so that what is left is the solver's error.
    last = {name: one[-1] for name, one in found.items()}
    worst_resistances = (
        last["cell_resistance_ratio"] + RESISTANCE_STDS * last["cell_resistance_std"]
    )
    for (direction, sign), limit_v in zip(DIRECTIONS.items(), window_v.values(), strict=True):
        soc_errors = last["cell_soc"] + sign * SOC_STDS * last["cell_soc_std"] - true_soc[-1]
        worst = (socs + soc_errors, worst_resistances)
        for hold_s in HOLDS_S:
            given_a, given_w = (last[f"{direction}_{hold_s:g}s_{unit}"] for unit in "aw")
            true_v = cells_v(sign * given_a / 2, hold_s)
            assert (sign * (limit_v - true_v)).min() > 0, (direction, hold_s)
            assert given_w == pytest.approx(given_a * true_v.sum(axis=0).min(), rel=0.015)
            # A rising limit lags by a period's rise.
            solved_a = given_a + max(given_a - found[f"{direction}_{hold_s:g}s_a"][-2], 0)
            under_v, over_v = (
                (sign * (limit_v - cells_v(share * sign * solved_a / 2, hold_s, worst))).min()
                for share in (0.99, 1.01)
            )
            assert under_v > MARGIN_SHARE * SLIGHT.base_v > over_v, (direction, hold_s)


def test_the_configured_current_and_the_sustained_load_bind(c_compiler):
    pack = pack_of("circuit", SUSTAINED)
    config = pack.config.changed(parallel=3, max_charge_a=2.2, **WIDE)
    series = resting(pack, 30)
    for found in (pack.run(series, config), run_as_c(pack, c_compiler, series, config)):
        # At 25 °C the 6 s mean may reach 3 A in discharge, and 2 A in charge.
        assert found["discharge_2s_a"][-1] == pytest.approx(3 * 3 / -np.expm1(-2 / 6), rel=0.02)
        assert found["discharge_30s_a"][-1] == pytest.approx(3 * 3 / -np.expm1(-5), rel=0.02)
        assert found["charge_2s_a"][-1] == pytest.approx(3 * 2.2)
        assert found["charge_30s_a"][-1] == pytest.approx(3 * 2 / -np.expm1(-5), rel=0.02)


@pytest.mark.parametrize("features", [None, ("current_a", "soc", "current_a_ewm_6s")])
def test_either_end_of_the_probes_derates_to_nothing(c_compiler, features):
    """The model was trained from -10 to 45 °C, and the second reads no temperature."""
    pack = pack_of(features=features)
    probes_c = [(25, 25), (-13, 25), (25, 48), (-55, 25), (25, 70)]
    series = resting(pack, 100, 2, np.repeat(probes_c, 20, axis=0))
    config = pack.config.changed(cells=2, probes=2, max_discharge_a=5, **WIDE)
    for found in (pack.run(series, config), run_as_c(pack, c_compiler, series, config)):
        assert found["discharge_10s_a"][19::20] == pytest.approx([5, 4, 4, 0, 0], abs=1e-3)
        assert not any(found[name][60:].any() for name in OUTPUTS)


@pytest.mark.parametrize(
    ("signal", "lost", "share"),
    [
        ("temperature_c", np.s_[0], 0.5),
        ("voltage_v", np.s_[0], 0.5),
        ("voltage_v", np.s_[:], 0.0),
        ("current_a", ..., 0.0),
    ],
)
def test_limits_ride_out_a_lost_frame_fade_with_a_lost_sensor_and_return(signal, lost, share):
    pack = pack_of()
    series = resting(pack, 150, 2, np.array([25.0, 25.0]))
    series[signal][20, lost] = series[signal][40:90, lost] = np.nan
    config = pack.config.changed(cells=2, probes=2, max_discharge_a=5, **WIDE)
    shares = pack.run(series, config, ["discharge_10s_a"])["discharge_10s_a"] / 5
    assert shares[15:40].min() > 0.95 and np.abs(np.diff(shares[15:])).max() < 0.05
    assert shares[[89, -1]] == pytest.approx([share, 1.0], abs=1e-3)


def test_a_voltage_limit_that_is_calibrated_while_the_pack_runs_holds_at_once(c_compiler):
    pack = pack_of()
    series = resting(pack, 30) | {"min_v": np.repeat([3.0, 3.9], 15)}
    limit_a = run_as_c(pack, c_compiler, series, calibrated=["min_v"])["discharge_10s_a"]
    assert limit_a[14] > 5 and not limit_a[15:].any()


def test_a_nearly_empty_cell_that_sinks_to_its_limit_unforeseen_is_allowed_no_more(c_compiler):
    pack = pack_of()
    series, _ = pack_readings(pack, np.r_[np.zeros(20), np.full(300, -1.0)], np.array([0.2]))
    series["voltage_v"][-20:, 0] -= np.linspace(0, 0.1, 20)
    config = pack.config.changed(min_v=series["voltage_v"][-1, 0])
    for found in (pack.run(series, config), run_as_c(pack, c_compiler, series, config)):
        assert found["discharge_2s_a"][-21] > 1 and found["discharge_2s_a"][-1] < 1


def test_a_noisy_voltage_does_not_make_the_limits_chatter():
    pack = pack_of()
    series = resting(pack, 400)
    series["voltage_v"] += np.random.default_rng(1).normal(0, 0.003, (400, 1))
    limit_a = pack.run(series, pack.config.changed(min_v=3.68))["discharge_10s_a"][200:]
    assert 1 < limit_a.mean() < 11 and np.abs(np.diff(limit_a)).max() < 0.01 * limit_a.mean()
