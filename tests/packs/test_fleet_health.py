import io
import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from cellsmith.cli.main import app
from cellsmith.common.errors import InputError
from cellsmith.logs.log import UnreadableError
from cellsmith.logs.options import ReadOptions
from cellsmith.packs.car import logged_car, new_cell
from cellsmith.packs.log import PackLog, read_pack_log
from cellsmith.packs.replay.capacity import from_charges, from_rests
from cellsmith.packs.replay.health import measure_health
from cellsmith.packs.replay.ranking import rank_fleet
from cellsmith.packs.replay.resistance import from_steps
from cellsmith.packs.replay.settings import ReplaySettings
from cellsmith.packs.replay.trend import NoFigureError, pooled
from cellsmith.signals.basis import Basis
from cellsmith.signals.ocv import OcvCurve
from cellsmith.simulation.pack import PackSettings
from real_data import real_file

SERIES, CELL_OHM = 90, 0.0005
DRIVE_ROWS = 240


def made_log(capacity_ah=100.0, days=2, cell_ohm=CELL_OHM, late_s=0, at_c=25.0, fade=0.0):
    """Each day a drive, and a charge from 30 % to full. The cell is an OCV and a resistor."""
    rng, parts = np.random.default_rng(0), []
    for day in range(days):
        drive_a = np.convolve(rng.normal(-8, 120, 10 * DRIVE_ROWS + 19), np.ones(10) / 10, "valid")
        now, late = (10 + 10 * np.arange(DRIVE_ROWS) - lag for lag in (0, late_s))
        charge_soc = np.linspace(0.3, 1, 504)  # At C/2.
        charge_a = np.full(504, capacity_ah * (1 - fade * day) * 0.7 * 360 / 503)
        soc = np.r_[np.full(DRIVE_ROWS, 0.3), charge_soc]
        ohm = cell_ohm * np.exp(-0.02 * (at_c - 25))
        rows = {
            "time_s": 86400 * day + 10.0 * np.arange(len(soc)),
            "current_a": np.r_[drive_a[now], charge_a],
            "voltage_v": 3.4 + 0.7 * soc + ohm * np.r_[drive_a[late], charge_a],
            "soc": np.floor(100 * soc) / 100,
        }
        parts.append(pd.DataFrame(rows))
    time_s, current_a, voltage_v, soc = pd.concat(parts).to_numpy().T.copy()
    cell_v = np.round(SERIES * voltage_v)[:, None] / SERIES  # The pack's, in whole volts.
    probes_c = np.full_like(cell_v, at_c)
    return PackLog(
        "car.csv", time_s, current_a, cell_v, probes_c, ("V",), ("T",), soc=soc, series=SERIES
    )


def telemetry(log):
    """As GB/T 32960 platforms export it, with no year, no cells, and codes for no reading."""
    cell_v = log.voltages_v[:, 0]
    dates = pd.Timestamp("2023-04-30 20:00") + pd.to_timedelta(log.time_s, unit="s")
    table = pd.DataFrame(
        {
            "time": dates.strftime("%m%d%H%M%S").astype(int),
            "pack_voltage": SERIES * cell_v,
            "pack_current": -log.current_a,
            "ess_soc": 100 * log.soc,
            "ess_maxVoltage": np.where(log.time_s % 30, 65535, cell_v + 0.01),
            "ess_minVoltage": np.where(log.time_s % 70, cell_v - 0.01, 0),
            "ess_maxTemp": 26,
            "ess_minTemp": np.where(log.time_s % 500, 24, -40),
        }
    )
    table.loc[50, "pack_voltage"] = 6553.5
    return table.round(3)


def test_a_log_of_the_packs_voltage_is_read_as_its_mean_cell(tmp_path):
    made = made_log()
    telemetry(made).to_csv(path := tmp_path / "car.csv", index=False)
    log = read_pack_log(path, needs_cells=False)
    assert log.series == SERIES and log.start is None
    for name in ("time_s", "current_a", "soc"):
        np.testing.assert_allclose(getattr(log, name), getattr(made, name), atol=1e-3)
    made.voltages_v[50] = np.nan
    np.testing.assert_allclose(log.possible_voltages_v(), made.voltages_v, atol=1e-4)
    assert np.nanmin(log.temperatures_c) == 24
    with pytest.raises(UnreadableError, match="Correct --series"):
        read_pack_log(path, ReadOptions(series=9), needs_cells=False)


def with_gap(log):
    return log.rows(~((log.soc > 0.5) & (log.soc < 0.6)))


@pytest.mark.parametrize(
    ("changed", "note"),
    [
        (lambda log: log, None),
        (with_gap, "has a gap"),
        (
            lambda log: replace(
                log, soc=np.where(log.soc > 0.6, log.soc + 0.04, log.soc).clip(0, 1)
            ),
            "jumps",
        ),
        (
            lambda log: replace(
                log, soc=np.where(log.soc > 0.5, np.maximum(log.soc - 0.05, 0.5), log.soc)
            ),
            "stalls",
        ),
        (lambda log: replace(log, soc=log.soc.clip(0, 0.9)), None),
        (lambda log: replace(log, soc=np.where(log.soc > 0.96, 1, log.soc)), None),
    ],
)
def test_no_gap_jump_stall_or_clamp_biases_the_capacity(changed, note):
    readings, notes = from_charges(changed(made_log()))
    assert readings["value"].to_numpy() == pytest.approx([100, 100], rel=0.005)
    assert note in notes[0] if note else not notes


@pytest.mark.parametrize(("late_s", "at_c"), [(0, 25), (7, 25), (0, 5)])
def test_the_resistance_is_the_same_with_late_voltages_and_in_the_cold(late_s, at_c):
    readings, _ = from_steps(made_log(days=6, late_s=late_s, at_c=at_c))
    assert pooled(readings)["value"].item() == pytest.approx(1000 * SERIES * CELL_OHM, rel=0.05)


def test_a_voltage_that_is_only_noise_gives_no_resistance():
    log = made_log()
    noise_v = np.random.default_rng(1).normal(3.7, 0.02, log.voltages_v.shape)
    with pytest.raises(NoFigureError, match="does not follow"):
        from_steps(replace(log, voltages_v=noise_v))


def test_intervals_hold_the_truth_when_readings_scatter_more_than_they_claim():
    rng = np.random.default_rng(0)
    readings = pd.DataFrame({"time_s": np.arange(20.0), "std": 0.01, "shared_std": 0.0})
    found = pd.concat(
        pooled(readings.assign(value=np.exp(rng.normal(0, 0.05, 20)))) for _ in range(60)
    )
    assert ((found["low"] < 1) & (found["high"] > 1)).mean() >= 0.85
    assert (found["high"] - found["low"]).mean() < 0.06


@pytest.fixture(scope="module")
def car():
    return logged_car(PackSettings(seed=3, cells=2, probes=1, fade_per_day=0.004), 22, delay_s=5)


@pytest.mark.parametrize("source", ["own SOC", "OCV curve"])
def test_an_ageing_cars_intervals_hold_its_true_capacity_and_resistance(car, source):
    ocv, new_ah = new_cell()
    basis = Basis(period_s=1, capacity_ah=new_ah, ranges={}, ocv=ocv)
    log, spec = (car.log, None) if source == "own SOC" else (replace(car.log, soc=None), basis)
    health = measure_health(log, ReplaySettings(), spec)
    assert health.source == source
    for name, periods in (("capacity_ah", health.capacity), ("pulse_2s_mohm", health.resistance)):
        for one in periods:
            assert one.low < car.true(name, one.from_s, one.to_s) < one.high < 1.25 * one.value
    assert health.resistance[-1].value > 1.1 * health.resistance[0].value


def test_rests_on_a_flat_curve_or_with_no_curve_give_no_capacity(car):
    flat = OcvCurve(soc=(0, 0.05, 0.95, 1), voltage_v=(2.5, 3.75, 3.85, 4.3))
    middle = car.log.rows(np.abs(car.log.voltages_v[:, 0] - 3.8) < 0.03)
    with pytest.raises(NoFigureError, match="steep"):
        from_rests(middle, flat, 5.0)
    health = measure_health(replace(car.log, soc=None), ReplaySettings())
    assert not health.capacity and "--bundle" in health.sentences()[0]


def test_size_gives_no_rank_and_resistance_is_compared_only_between_like_packs():
    logs = {
        "bus": made_log(400, days=16, fade=0.005),
        "new": made_log(100),
        "same": made_log(99),
        "worn": made_log(85, cell_ohm=1.5 * CELL_OHM),
    }
    fleet = {name: measure_health(log, ReplaySettings()) for name, log in logs.items()}
    ranks = rank_fleet(fleet)
    assert list(ranks) == ["worn", "same", "new", "bus"]
    assert (ranks["worn"].overlaps, ranks["same"].overlaps) == ((), ("new",))
    assert ranks["worn"].resistance_share.value == pytest.approx(1.5, rel=0.05)
    bus = ranks["bus"]
    assert (bus.reference, bus.ranked, bus.resistance_share) == ("own start", 1, None)
    assert bus.share.value == pytest.approx(0.96, abs=0.005) and bus.share.high < 1

    rated = {
        name: replace(one, rated_ah=500 if name == "bus" else 100) for name, one in fleet.items()
    }
    assert list(rank_fleet(rated)) == ["bus", "worn", "same", "new"]


def test_the_command_ranks_a_fleet_even_where_no_model_can_be_fitted(tmp_path):
    for name, capacity_ah in (("bus", 400), ("car", 95)):
        telemetry(made_log(capacity_ah)).to_csv(tmp_path / f"{name}.csv", index=False)
    out = tmp_path / "out"
    line = ["replay", str(tmp_path), "--out", str(out), "--fit-share", "0.01", "--json"]
    done = CliRunner().invoke(app, [*line, "--rated-ah", "bus=500", "--rated-ah", "100"])
    bus, car = (json.loads(one) for one in done.stdout.splitlines())
    assert (bus["health"]["rank"], car["health"]["rank"]) == (1, 2)
    assert "Raise --fit-share" in bus["warnings"][0]
    ranking = pd.read_csv(io.BytesIO((out / "ranking.csv").read_bytes()))
    assert ranking["capacity_share"].tolist() == pytest.approx([0.8, 0.95], abs=0.005)
    for file in ("report.html", "ranking.csv", "1_bus/report.html", "1_bus/health.csv"):
        assert "own SOC" in (out / file).read_text()
    with pytest.raises(InputError, match="no log fits 'van'"):
        CliRunner().invoke(app, [*line, "--rated-ah", "van=5"], catch_exceptions=False)


def test_a_real_lfp_bus_has_the_capacity_that_its_source_finds():
    log = read_pack_log(real_file("scut_fleet/vehicle10.zip"), needs_cells=False)
    assert log.series == 162
    assert pooled(from_charges(log)[0])["value"].to_numpy() == pytest.approx(437, rel=0.04)


def test_charge_that_flowed_within_a_gap_does_not_shrink_the_capacity_from_rests():
    # Each hour has a drive that draws 5 of 100 Ah. The logger misses the third.
    hours = np.arange(11 * 360) / 360
    current_a = np.where((hours % 1 >= 0.1) & (hours % 1 < 0.2), -50.0, 0.0)
    soc = 0.9 + current_a.cumsum() / 360 / 100
    cell_v = 3.2 + soc[:, None]
    log = PackLog("van", 3600 * hours, current_a, cell_v, cell_v[:, :0], ("V",), soc=soc)
    curve = OcvCurve(soc=(0, 1), voltage_v=(3.2, 4.2))
    readings = from_rests(log.rows((hours < 2.05) | (hours > 2.25)), curve, 100)
    assert readings["value"].tolist() == pytest.approx([100], rel=0.01)
