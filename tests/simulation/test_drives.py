import numpy as np
import pytest

from cellsmith.simulation import schedules
from cellsmith.simulation.vehicle import (
    ROUTES,
    Journey,
    battery_power_w,
    cell_current_a,
    random_journey,
)


def drive_current_a(route, seed, ambient_c=25):
    _, profile, _ = schedules.drive(route, ambient_c, np.random.default_rng(seed))
    return profile.current_a


def test_the_same_seed_gives_the_same_drive_and_another_seed_another():
    assert np.array_equal(drive_current_a("mixed", 1), drive_current_a("mixed", 1))
    assert not np.array_equal(drive_current_a("mixed", 1)[:600], drive_current_a("mixed", 2)[:600])


@pytest.mark.parametrize("route", ROUTES)
def test_a_journey_runs_between_standstills_as_a_car_could(route):
    speed_m_s = random_journey(route, 4000, np.random.default_rng(0)).speed_m_s

    assert speed_m_s[0] == speed_m_s[-1] == speed_m_s.min() == 0
    assert speed_m_s.max() < 150 / 3.6
    assert np.abs(np.diff(speed_m_s)).max() < 3


@pytest.mark.parametrize("ambient_c", [-10, 45])
@pytest.mark.parametrize("route", ROUTES)
def test_a_drive_nearly_empties_the_cell_and_regenerates_on_the_way(route, ambient_c):
    current_a = drive_current_a(route, 3, ambient_c)

    assert 1 <= len(current_a) / 3600 <= 1.5
    assert 4.2 < -current_a.sum() / 3600 < 4.9
    assert current_a.max() > 1


def test_cruising_at_100_kmh_takes_what_a_small_electric_car_takes():
    cruise = Journey(speed_m_s=np.full(10, 100 / 3.6), gradient=np.zeros(10))

    kwh_per_100_km = -battery_power_w(cruise).mean() / 1000

    assert 12 < kwh_per_100_km < 18


def test_a_full_cell_is_given_no_regeneration():
    power_w = np.concatenate([np.full(20, 20e3), np.full(3600, -10e3)])

    current_a = cell_current_a(power_w, charge_ah=3.0, ambient_c=25)

    assert np.all(current_a[:20] == 0)
    assert current_a.sum() / 3600 == pytest.approx(-3.0, abs=0.001)
