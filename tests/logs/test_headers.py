import pytest

from cellsmith.logs.headers import MAX_COLUMNS, find_quantities
from cellsmith.logs.log import UnreadableError
from cellsmith.logs.options import ReadOptions

PLAIN = {"time": "Time", "voltage": "Voltage", "current": "Current"}


def find(names, **options):
    return find_quantities(list(names), {}, ReadOptions(**options))


@pytest.mark.parametrize(
    ("role", "header", "symbol"),
    [
        ("time", "Elapsed time (min)", "min"),
        ("time", "time_ms", "ms"),
        ("time", "Zeit in h", "h"),
        ("time", "t", None),
        ("time", "Seconds", "s"),
        ("time", "Hours", "h"),
        ("time", "时间(s)", "s"),
        ("voltage", "Vbat", None),
        ("voltage", "U_cell [mV]", "mV"),
        ("voltage", "Zellspannung / V", "V"),
        ("voltage", "TENSION (MV)", "mV"),
        ("voltage", "voltageV", "V"),
        ("voltage", "Voltage_measured", None),
        ("voltage", "Cell (V)", "V"),
        ("voltage", "mV", "mV"),
        ("voltage", "U[V]", "V"),
        ("current", "I/mA", "mA"),
        ("current", "Stromstärke [A]", "A"),
        ("current", "Current (µA)", "µA"),
        ("current", "BMS_Status.PackCurrent", None),
        ("current", "Corriente, A", "A"),
        ("current", "Ток, мА", "mA"),
        ("temperature", "T [K]", "K"),
        ("temperature", "Temp deg F", "°F"),
        ("temperature", "Température (Â°C)", "°C"),
        ("temperature", "cell_temp_c", "°C"),
    ],
)
def test_a_header_is_recognised_with_its_unit(role, header, symbol):
    column = find((PLAIN | {role: header}).values()).first(role)
    assert (column.name, column.unit and column.unit.symbol) == (header, symbol)


@pytest.mark.parametrize(
    ("role", "header"),
    [
        ("voltage", "Voltage limit (V)"),
        ("voltage", "Max cell voltage"),
        ("voltage", "OCV (V)"),
        ("voltage", "v [km/h]"),
        ("voltage", "dV/dt"),
        ("current", "Heater Current [A]"),
        ("current", "Current setpoint"),
        ("current", "Current step"),
        ("current", "Discharge current (A)"),
        ("current", "Current (C-rate)"),
        ("time", "Charge time (s)"),
    ],
)
def test_a_lookalike_is_not_taken_even_if_nothing_better_is_there(role, header):
    with pytest.raises(UnreadableError, match=f"--column .?{role}="):
        find((PLAIN | {role: header}).values())


def test_two_equally_good_columns_need_a_choice():
    names = ["Time", "Voltage", "Current 1 (A)", "Current 2 (A)"]
    with pytest.raises(UnreadableError, match=r"'Current 1 \(A\)', 'Current 2 \(A\)'. Choose"):
        find(names)
    assert find(names, columns={"current": "current 2"}).first("current").name == names[3]


def test_one_quantity_in_two_units_needs_no_choice():
    assert find(["Time (s)", "Time (h)", "Voltage", "Current"]).first("time").name == "Time (s)"


def test_a_choice_among_temperatures_is_reported():
    found = find([*PLAIN.values(), "Ambient temp", "Temp 1", "Temp 2"])
    assert found.first("temperature").name == "Temp 1"
    assert [finding.check for finding in found.findings] == ["several temperatures"]


@pytest.mark.parametrize("header", ["ch3", "ch3 (A)", "ch3 (raw)"])
def test_a_given_unit_overrides_the_files(header):
    column = find(["Time", "Voltage", header], columns={"current": "ch3 [mA]"}).first("current")
    assert (column.name, column.convert(1500.0)) == (header, 1.5)


def test_a_mistyped_column_gets_a_suggestion():
    with pytest.raises(UnreadableError, match="Did you mean 'shunt_1'"):
        find(["Time", "Voltage", "shunt_1"], columns={"current": "shunt1x"})


@pytest.mark.parametrize("spelling", ["V_{}", "Cell {} (mV)", "CellVoltage{:02}", "U_cell{}"])
def test_numbered_voltages_are_a_packs_cells(spelling):
    cells = [spelling.format(number) for number in range(1, 13)]
    found = find(["Time", "Pack voltage", "Current", "CellVoltageMax", *cells])
    assert [cell.name for cell in found.cells] == cells
    assert found.first("voltage") is None


def test_two_numbered_voltages_may_be_two_channels():
    with pytest.raises(UnreadableError, match="--cell-columns"):
        find(["Time", "Current", "V1", "V2"])


def test_the_number_of_columns_is_limited():
    with pytest.raises(UnreadableError, match="the limit is"):
        find(map(str, range(MAX_COLUMNS + 1)))
