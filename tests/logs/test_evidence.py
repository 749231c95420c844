"""The right column is read, repairs rest on the bulk of the data, and each offered fix works."""

from io import BytesIO
from zipfile import ZipFile

import numpy as np
import pandas as pd
import pytest
from typer.main import get_command

from cellsmith.cli.main import app
from cellsmith.logs.charge import interval_charge_ah
from cellsmith.logs.log import UnreadableError
from cellsmith.logs.options import ReadOptions
from cellsmith.logs.reading import read_log
from cellsmith.packs.log import read_pack_log
from cellsmith.trips.reading import read_trip
from logs.logfiles import assert_same_samples, cell_log, checks_of, drive
from logs.readings import noisy_drive
from real_data import real_file

TRUTH = noisy_drive(0)[["time_s", "voltage_v", "current_a"]]
T, V, A = TRUTH.to_numpy().T
PLAIN = {"Time (s)": T, "Voltage (V)": V, "Current (A)": A}
BARE = {"time": T, "voltage": V, "current": A}


@pytest.fixture
def write(tmp_path):
    def written(columns):
        pd.DataFrame(columns).to_csv(path := tmp_path / "log.csv", index=False)
        return path

    return written


@pytest.fixture
def read(write):
    return lambda table, **options: read_log(write(table), options=ReadOptions(**options))


@pytest.mark.parametrize(
    "header", ["12v Bat Volts", "Battery 12V", "AuxBatteryVoltage", "Battery voltage", "U_24V_bat"]
)
def test_a_12_v_battery_is_never_the_pack(header, read, write):
    table = {"Time (s)": T, header: 14.1, "12V battery current": 3.0, "Speed (km/h)": 50 + A}
    table |= {"Pack Volts": 96 * V, "Pack Amps": A}
    assert_same_samples(read(table, series=96), TRUTH)
    assert_same_samples(read_trip(write(table)), TRUTH.assign(voltage_v=96 * V))
    del table["Pack Volts"]
    for reader in (lambda: read(table, series=96), lambda: read_trip(write(table))):
        with pytest.raises(UnreadableError, match="--column voltage="):
            reader()


def test_a_pack_log_keeps_its_twelfth_cell_and_leaves_the_12_v_battery(write):
    cells = {f"Bat{number}V": V for number in range(1, 15)}
    table = {"Time (s)": T, "12V battery current": 3.0, "Pack current": A, **cells}
    log = read_pack_log(write(table), ReadOptions(series=14, positive_current="discharges"))
    assert log.cell_names == tuple(cells)
    np.testing.assert_allclose(log.current_a, -A)
    assert checks_of(log) == ["doubtful sign", "sign"]


@pytest.mark.parametrize("across", [{}, {"Ewe-Ece/V": V}], ids=["computed", "logged"])
@pytest.mark.parametrize("time", ["time/s", "Elapsed (s)"])
def test_a_cell_with_a_reference_electrode_is_read_across_both_others(across, time, read):
    table = {time: T, "Ewe/V": V + 0.12, "Ece/V": 0.12, "I/mA": 1000 * A, **across}
    assert_same_samples(read(table), TRUTH)
    assert_same_samples(read(table, columns={"voltage": "Ewe/V"}), TRUTH.assign(voltage_v=V + 0.12))


@pytest.mark.parametrize("factor", [1, 1000], ids=["V", "mV"])
def test_a_pack_voltage_is_refused_until_its_cells_are_counted(factor, read):
    table = BARE | {"voltage": 13 * factor * V}
    with pytest.raises(UnreadableError, match="--series N"):
        read(table)
    assert_same_samples(read(table, series=13), TRUTH)
    assert "odd pack voltage" in checks_of(read(table, series=30))


@pytest.mark.parametrize("reading", [0, 65535, 65.535, np.nan])
def test_impossible_cells_give_way_to_a_good_voltage(reading, read):
    cells = {f"Cell {number} (V)": reading for number in range(1, 5)}
    assert_same_samples(read(PLAIN | cells), TRUTH)
    with pytest.raises(UnreadableError, match="voltage"):
        read({"Time (s)": T, "Current (A)": A} | cells)


@pytest.mark.parametrize("header", ["TimeMS", "timems", "TIMEMS", "timeMillis", "TimestampInMs"])
def test_a_unit_that_runs_on_from_the_name_is_read(header, read):
    assert_same_samples(read({header: 1000 * T, "Volt": V, "currentma": 1000 * A}), TRUTH)


def test_a_plain_current_is_preferred_to_one_with_a_vague_word(read):
    assert_same_samples(read({"Time": T, "Voltage reading": V, "Applied current [A]": A}), TRUTH)
    assert_same_samples(read(PLAIN | {"Current function [A]": 2 * A}), TRUTH)


@pytest.mark.parametrize("rows", [[7, 8], range(103, 107), range(300, 320), [0, 1, 2]], ids=str)
@pytest.mark.parametrize("junk", [{"current": 159387.9, "voltage": 0.0}, {"current": -2500.0}])
def test_junk_rows_never_change_a_unit(junk, rows, read):
    table = pd.DataFrame(BARE)
    table.loc[list(rows), list(junk)] = list(junk.values())
    log = read(table)
    assert "current spike" in checks_of(log)
    assert (log.samples["current_a"].min(), log.samples["current_a"].max()) == pytest.approx(
        (A.min(), A.max())
    )


def test_a_short_pulse_that_the_voltage_answers_is_no_junk(read):
    truth = cell_log(np.repeat([0, -0.01, -3, -0.01], [50, 100, 4, 100]))[list(TRUTH)]
    columns = truth.set_axis(list(BARE), axis=1)
    assert_same_samples(read(columns.assign(current=1000 * columns["current"])), truth)


def test_junk_does_not_turn_a_packs_volts_into_millivolts(read):
    with pytest.raises(UnreadableError, match="--series"):
        read(BARE | {"voltage": np.where(T < 15, 4000, 13 * V)})


@pytest.mark.parametrize(
    ("charge", "discharge"),
    [
        ("Charge", "Extended discharge"),
        ("RapidCharge", "CC_DChg"),
        ("Extended charge", "DisCharge"),
    ],
)
def test_direction_words_are_read_whole(charge, discharge, read):
    state = np.select([A > 0, A < 0], [charge, discharge], "Charge end")
    log = read(PLAIN | {"Current (A)": np.abs(A), "State": state})
    assert_same_samples(log, TRUTH)
    assert "doubtful direction" not in checks_of(log)


@pytest.mark.parametrize("words", [["Charge", "Discharge"], ["Drive", "Charge"]], ids=str)
def test_direction_words_are_checked_against_the_voltage(words, read):
    cycle = cell_log(np.repeat([-2.0, 1.0], 120))
    table = {"time": cycle["time_s"], "voltage": cycle["voltage_v"], "I": cycle["current_a"].abs()}
    assert "doubtful direction" in checks_of(read(table | {"State": np.repeat(words, 120)}))


@pytest.mark.parametrize("lowest_a", [-32.768, 0.0], ids=["signed", "unsigned"])
def test_a_wrapped_current_is_flagged_and_a_true_reversal_is_not(lowest_a, read):
    levels_a = [0, 5, 10, 20, 10, 0, 8, 2, 12, 0] * 2 + ([-20, -30, -36, -30] if lowest_a else [-3])
    truth = cell_log(np.repeat([*levels_a, 0, 30, -30 if lowest_a else 20, 0], 4))
    table = {"Time (s)": truth["time_s"], "Voltage (V)": 3.7 + 0.002 * truth["current_a"]}
    wrapped_a = (truth["current_a"] - lowest_a) % 65.536 + lowest_a
    how = {"positive_current": "charges"}
    assert "wrapped current" in checks_of(read(table | {"Current (A)": wrapped_a}, **how))
    assert "wrapped current" not in checks_of(read(table | {"Current (A)": truth["current_a"]}))


@pytest.mark.parametrize(
    ("unit", "interval_s"), [("ms", 0.5), ("ms", 0.05), ("h", 30), ("min", 30)]
)
def test_an_impossible_time_scale_is_flagged_until_its_unit_is_given(unit, interval_s, read):
    rows = 10_000 if interval_s < 0.1 else 130
    truth = cell_log(np.repeat([0, -2], [10, rows]), interval_s * np.arange(rows + 10))[list(TRUTH)]
    table = truth.set_axis(list(BARE), axis=1)
    table["time"] /= {"ms": 1e-3, "min": 60, "h": 3600}[unit]
    assert "time scale" in checks_of(read(table))
    log = read(table, columns={"time": f"time [{unit}]"})
    assert_same_samples(log, truth)
    assert "time scale" not in checks_of(log)


@pytest.mark.parametrize(("unit", "factor"), [("A", 1), ("mA", 1e-3)])
def test_a_current_unit_that_is_asked_for_is_then_followed(unit, factor, read):
    table = PLAIN | {"Current (A)": 1000 * A}
    with pytest.raises(UnreadableError, match=r"\[mA\]' or \[A\]"):
        read(table)
    log = read(table, columns={"current": f"Current [{unit}]"})
    assert_same_samples(log, TRUTH.assign(current_a=1000 * factor * A))
    assert ("doubtful unit" in checks_of(log)) == (unit == "A")


@pytest.mark.parametrize(
    ("extra", "fix"),
    [
        ({"Unix time": 1.6e9 + 3 * T}, {"time": "Time [s]"}),
        ({"Net capacity (Ah)": 10 * noisy_drive(0)["counter_ah"]}, {"current": "Current [A]"}),
    ],
    ids=["dates", "counter"],
)
def test_a_given_unit_wins_over_a_witness_with_a_warning(extra, fix, read):
    with pytest.raises(UnreadableError, match=f"--column '{next(iter(fix))}="):
        read(PLAIN | extra)
    log = read(PLAIN | extra, columns=fix)
    assert_same_samples(log, TRUTH)
    assert "doubtful unit" in checks_of(log)


def test_a_missing_sign_is_restored_by_the_column_that_the_message_asks_for(read):
    table = PLAIN | {"Current (A)": np.abs(A), "Way": np.sign(A).astype(int)}
    with pytest.raises(UnreadableError, match="--column direction="):
        read(table)
    assert_same_samples(read(table, columns={"direction": "Way"}), TRUTH)


@pytest.mark.parametrize("spelling", ["%m%d%H%M%S", "%y%m%d%H%M%S", "%Y%m%d%H%M%S"])
@pytest.mark.parametrize("start", ["2023-04-30 23:50", "2023-12-31 23:50", "2024-02-29 23:50"])
def test_dates_spelled_in_digits_become_seconds(spelling, start, read):
    truth = drive(time_s=10.0 * np.arange(200))[list(TRUTH)]
    digits = pd.date_range(start, periods=200, freq="10s").strftime(spelling).astype(int)
    assert_same_samples(read(truth.set_axis(list(BARE), axis=1).assign(time=digits)), truth)


def test_every_command_that_names_columns_takes_the_cells_in_series():
    options = [
        {one.name for one in command.params} for command in get_command(app).commands.values()
    ]
    reading = [names for names in options if "column" in names]
    assert reading
    assert all("series" in names for names in reading)


@pytest.mark.parametrize(
    ("vehicle", "series", "capacities_ah"), [(1, 91, (136, 140)), (10, 162, (429, 457))]
)
def test_a_fleet_vehicles_charges_give_its_known_capacity(vehicle, series, capacities_ah):
    path = real_file(f"scut_fleet/vehicle{vehicle}.zip")
    samples = read_log(path, options=ReadOptions(series=series)).samples
    with ZipFile(path) as archive:
        sheet = pd.read_excel(BytesIO(archive.read(archive.namelist()[0])), engine="calamine")
    np.testing.assert_allclose(samples["voltage_v"], sheet["hv_voltage"] / series)
    np.testing.assert_allclose(samples["current_a"], -sheet["hv_current"])
    steps = pd.DataFrame({"ah": interval_charge_ah(samples), "soc": np.diff(sheet["bcell_soc"])})
    charging = (samples["current_a"][1:] > 0).to_numpy() & (np.diff(samples["time_s"]) < 60)
    charges = steps[charging].groupby(np.cumsum(~charging)[charging]).sum().query("soc >= 20")
    assert capacities_ah[0] <= (100 * charges["ah"] / charges["soc"]).median() <= capacities_ah[1]


@pytest.mark.parametrize("header", [True, False])
def test_trips_and_pack_logs_take_columns_by_number(header, tmp_path):
    table = pd.DataFrame({"a": 50 + A, "b": T, "c": 96 * V, "d": A, "e1": V, "e2": V})
    table.to_csv(path := tmp_path / "log.csv", index=False, header=header)
    columns = {"time": "#2 [s]", "current": "#4 [A]"}
    trip = read_trip(path, columns | {"speed": "#1 [km/h]", "voltage": "#3 [V]"})
    assert_same_samples(trip, TRUTH.assign(voltage_v=96 * V, speed_kmh=50 + A))
    log = read_pack_log(
        path, ReadOptions(columns=columns, cell_columns="e*" if header else "#[56]")
    )
    np.testing.assert_allclose(np.c_[log.time_s, log.voltages_v, log.current_a], np.c_[T, V, V, A])
