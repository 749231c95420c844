from dataclasses import asdict

import numpy as np
import pytest

from cellsmith.common.errors import InputError
from cellsmith.trips.reading import parse_trip, read_trip
from cellsmith.trips.trip import summarise
from real_data import real_file
from trips.trip_files import as_bytes, plain_trip

BY_HAND = {
    "distance_km": 8.0,
    "soc_change": -0.08,
    "discharged_kwh": 2.0,
    "heating_kwh": 0.5,
    "cooling_kwh": 1 / 6,
    "traction_kwh": 4 / 3,
    "recuperated_kwh": 0.5,
    "energy_wh_km": 187.5,
    "heating_share": 0.25,
    "recuperation_share": 1 / 3,
    "ambient_c": -2.0,
    "battery_start_c": 5.0,
}


def read(table, columns=None):
    return parse_trip("trip.csv", as_bytes(table), columns)


def checks_of(trip):
    return {finding.check for finding in trip.findings}


def assert_as_by_hand(trip):
    summary = asdict(summarise(trip))
    assert {key: summary[key] for key in BY_HAND} == pytest.approx(BY_HAND, rel=3e-3)


def test_the_totals_are_those_worked_out_by_hand():
    trip = read(plain_trip())
    assert_as_by_hand(trip)
    assert not trip.findings


def test_plugged_in_charging_is_neither_recuperation_nor_a_source_of_heating():
    trip = read(plain_trip(charging_s=900))
    assert_as_by_hand(trip)
    assert summarise(trip).plugged_in_kwh == pytest.approx(10, rel=2e-3)


def test_other_units_and_the_other_sign_give_the_same_totals():
    table = plain_trip()
    table["Speed (mph)"] = table.pop("Velocity [km/h]") / 1.609344
    table["heater_power_w"] = table.pop("Heating Power CAN [kW]") * 1000
    table["Outside temperature [°F]"] = table.pop("Ambient Temperature [°C]") * 1.8 + 32
    table["Battery Current [A]"] *= -1
    trip = read(table)
    assert_as_by_hand(trip)
    assert checks_of(trip) == {"sign"}


def test_an_unknown_header_is_named_with_its_unit():
    table = plain_trip()
    table["vx"] = table.pop("Velocity [km/h]") / 3.6
    with pytest.raises(InputError, match=r"trip\.csv: it has no speed"):
        read(table)
    with pytest.raises(InputError, match="'vx' states no unit"):
        read(table, {"speed": "vx"})
    assert_as_by_hand(read(table, {"speed": "vx [m/s]"}))


def test_a_signal_that_is_empty_in_most_rows_is_held_between_them():
    table = plain_trip()
    table.loc[table.index % 4 > 0, ["SoC [%]", "Heating Power CAN [kW]"]] = np.nan
    assert_as_by_hand(read(table))


def test_a_missing_heater_gives_no_share_rather_than_zero():
    trip = read(plain_trip().drop(columns="Heating Power CAN [kW]"))
    assert np.isnan(summarise(trip).heating_share)
    assert checks_of(trip) == {"missing signal"}


def test_nothing_is_counted_in_a_gap():
    table = plain_trip()
    table.loc[400:, "Time [s]"] += 3600
    trip = read(table)
    assert_as_by_hand(trip)
    assert checks_of(trip) == {"gap"}
    assert len(trip.measured_part().samples) == len(table) - 401


def test_two_trips_in_one_file_are_refused():
    table = plain_trip()
    table.loc[800:, "Time [s]"] -= 400
    with pytest.raises(InputError, match=r"time goes back from 399\.5 to 0 s"):
        read(table)


def test_what_a_frozen_logger_held_is_flagged_and_kept_from_the_models():
    table = plain_trip()
    table.iloc[1000:, 1:] = table.iloc[1000, 1:]
    trip = read(table)
    assert checks_of(trip) == {"frozen logger"}
    assert trip.measured_part().samples["time_s"].max() == 500


def test_a_heater_that_takes_more_than_the_pack_gives_is_flagged():
    table = plain_trip()
    table.loc[:200, "Velocity [km/h]"] = 0.0
    assert read(table).heater_is_sound
    table["Heating Power CAN [kW]"] = 30.0
    assert read(table).measured_part().samples["heating_kw"].isna().all()


def test_a_real_trip_has_the_totals_that_its_authors_list():
    summary = summarise(read_trip(real_file("tum_bmw_i3/TripB38.csv.gz")))
    figures = (summary.distance_km, summary.duration_min, summary.soc_used_points)
    assert figures == pytest.approx((18.90, 27.38, 16.2), abs=0.005)


@pytest.mark.parametrize(
    ("name", "check"), [("A06", "heater"), ("B02", "frozen logger"), ("B34", "frozen logger")]
)
def test_the_faults_of_real_trips_are_found(name, check):
    assert checks_of(read_trip(real_file(f"tum_bmw_i3/Trip{name}.csv.gz"))) == {check}
