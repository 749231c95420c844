"""The configuration, and the figures that follow from it."""

import numpy as np
import pytest

from cellsmith.common.errors import InputError
from cellsmith.dashboard.settings import read_vehicles
from cellsmith.dashboard.status import outlook
from cellsmith.dashboard.vehicle import Vehicle
from dashboard.services import SMALL, small, write_config
from dashboard.test_charging import ideal_charge
from logs.logfiles import write_bdf


def test_distance_becomes_cycles_and_so_capacity_and_range(vehicle):
    new = outlook(vehicle, 25, 0, 1.0)
    assert new.capacity_kwh == pytest.approx(60 * vehicle.cell_ah * 3.7 / 1000, rel=0.03)
    assert new.range_km == pytest.approx(1000 * new.capacity_kwh / 20)
    aged = outlook(vehicle, 25, 1000 * new.range_km, 1.0)
    assert (aged.equivalent_cycles, aged.health) == pytest.approx((1000, 0.8))
    assert aged.range_km == pytest.approx(0.8 * new.range_km)
    assert outlook(vehicle, 25, 3000 * new.range_km, 1.0).notes


def test_cold_costs_capacity_range_and_time(vehicle):
    warm, cold = (outlook(vehicle, temperature_c, 0, 0.3) for temperature_c in (25, 0))
    assert cold.capacity_ah == pytest.approx(0.9 * warm.capacity_ah)
    assert cold.range_km == pytest.approx(0.9 * warm.range_km / 1.3)
    assert cold.to_full_s > warm.to_full_s


def test_before_the_taper_a_charge_takes_its_energy_over_the_chargers_power(vehicle):
    kwh = vehicle.energy_kwh(0.8, 1.0) - vehicle.energy_kwh(0.3, 1.0)
    assert outlook(vehicle, 25, 0, 0.3).to_80_s == pytest.approx(3600 * kwh / 0.5, rel=0.01)
    derated = vehicle.with_settings(small(max_charge_c_rate={0: 0.1, 20: 1.0}))
    assert outlook(derated, 0, 0, 0.3).to_80_s == pytest.approx(5 * 3600, rel=0.01)


def test_the_taper_is_fitted_to_a_folder_of_logs(tmp_path):
    rows = ideal_charge(600).drop(columns=["segment", "counter_ah"])
    rows["voltage_v"] = np.minimum(rows["voltage_v"], np.linspace(3.5, 4.8, len(rows)))
    write_bdf(tmp_path / "charge.csv", rows)
    taper = Vehicle(small(charge_logs=tmp_path, capacity_ah=1.0)).taper
    assert taper.depth(np.array([0.5]), 25) == pytest.approx(0.45 * 600 / 3600, rel=0.02)


@pytest.mark.parametrize(
    ("vehicles", "phrase"),
    [
        ({"van": {"charger_kW": 3}}, "Did you mean 'charger_kw'"),
        ({"van": {"series": 0}}, "van.series"),
        ({"van": {"min_v": 4.3, "max_v": 4.2}}, "min_v must be below"),
        ({"my/van": {}}, "Put any other text in `name`"),
        ({}, "each vehicle's settings"),
    ],
)
def test_a_bad_configuration_is_refused_by_name(tmp_path, vehicles, phrase):
    with pytest.raises(InputError, match=rf"vehicles\.yml: .*{phrase}"):
        read_vehicles(write_config(tmp_path, **vehicles))


def test_a_repeated_id_is_refused(tmp_path):
    path = write_config(tmp_path, van={})
    path.write_text(2 * path.read_text())
    with pytest.raises(InputError, match="two vehicles have the id 'van'"):
        read_vehicles(path)


def test_a_voltage_bundle_is_no_soc_bundle():
    with pytest.raises(InputError, match="--target soc"):
        Vehicle(small(soc_bundle=SMALL["voltage_bundle"]))
