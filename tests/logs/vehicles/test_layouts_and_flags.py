from datetime import UTC, datetime

import numpy as np
import pytest

from cellsmith.logs.options import ReadOptions
from cellsmith.logs.reading import read_log
from logs.vehicles.vehicle_logs import said
from real_data import real_file

DBC = """VERSION ""
BU_: BMS
BO_ 256 Status: 8 BMS
 SG_ BatteryCurrent : 0|8@1- (1,0) [0|0] "A" BMS
 SG_ CellVoltage1 : 8|8@1+ (0.02,0) [0|0] "V" BMS
 SG_ CellVoltage2 : 16|8@1+ (0.02,0) [0|0] "V" BMS
"""
# At each second, the current in amperes is that second. The cells are at 4 V and 3 V.
FRAMES = [
    (second, [f"{second:02X}", "C8", "96", f"0{second % 2}", *["00"] * 4]) for second in range(8)
]
ASC = "base hex  timestamps absolute\ninternal events logged\n"
SAVVYCAN = "Time Stamp,ID,Extended,{}Bus,LEN,D1,D2,D3,D4,D5,D6,D7,D8\n"


def log_of(header, line, between=" "):
    return header + "".join(f"{line(t, between.join(data))}\n" for t, data in FRAMES)


def dated(second):
    return f"{datetime.fromtimestamp(1.7e9 + second, UTC):%Y-%m-%d %H:%M:%S.%f}"


LOGS = {
    "asc": log_of(ASC, lambda t, d: f"{t - 3:.6f} 1 100 Rx d 8 {d}"),
    "-l": log_of("", lambda t, d: f"({t - 3:.6f}) can0 100#{d}", ""),
    "-tz": log_of("", lambda t, d: f" ({t:010.6f})  can0  100   [8]  {d}"),
    "-td": log_of("", lambda t, d: f" ({min(t, 1):010.6f})  can0  100   [8]  {d}"),
    "-tA -x -a": log_of(
        "", lambda t, d: f" ({dated(t)})  can0  RX - -  100   [8]  {d}   'AB......'"
    ),
    "savvycan": log_of(
        SAVVYCAN.format("Dir,"), lambda t, d: f"{(t - 3) * 10**6},00000100,false,Rx,0,8,{d},", ","
    ),
    "gvret": log_of(SAVVYCAN.format(""), lambda t, d: f"{t * 10**6},100,false,0,8,{d}", ","),
}


@pytest.mark.parametrize("layout", LOGS)
def test_every_frame_of_each_layout_is_read(read_vehicle, layout):
    reading = read_vehicle(LOGS[layout], [DBC])
    np.testing.assert_allclose(reading.samples.time_s, range(8))
    np.testing.assert_allclose(reading.samples.current_a, range(8))
    np.testing.assert_allclose(reading.samples.voltage_v, 3.5)
    assert not reading.findings


@pytest.mark.parametrize(
    ("layout", "line", "check", "words"),
    [
        ("asc", "9.0 1 Statistic: D 0 R 0", "other events", "1 line with no CAN frame"),
        ("asc", "x.0 1 100 Rx d 1 00", "other events", "'x.0 1 100 Rx d 1 00'"),
        ("-tz", " (009.000000)  can0  100   [8]  00 01", "damaged frames", "1 line"),
        ("-tz", " (009.000000)  can0  100   [8]  remote request", "frames without data", "remote"),
        ("-tz", " (009.000000)  can0  00000100   [1]  00", "unknown ids", "0x00000100"),
        ("savvycan", "9000000,00000100,true,Rx,0,1,00,", "unknown ids", "0x00000100"),
    ],
)
def test_a_line_that_is_left_out_is_listed(read_vehicle, layout, line, check, words):
    reading = read_vehicle(f"{LOGS[layout]}{line}\n", [DBC])
    assert len(reading.samples) == 8
    assert words in said(reading, check)


def test_a_candump_without_times_is_refused(refused):
    assert "candump -ta" in refused(log_of("", lambda _, data: f"  can0  100   [8]  {data}"))


def with_flag(name, table):
    flag = f' SG_ {name} : 24|1@1+ (1,0) [0|1] "" BMS\n'
    return [DBC + flag + (f"VAL_ 256 {name} {table} ;\n" if table else "")]


@pytest.mark.parametrize(
    ("name", "table", "usable"),
    [
        ("CellVoltage2_invalidFlag", '0 "Invalid" 1 "Valid"', [1]),
        ("CellVoltage2_invalidFlag", '0 "Valid" 1 "Invalid"', [0]),
        ("CellVoltage2V", '0 "VALID" 1 "NOT_VALID"', [0]),
        ("Valid_CellVoltage_02", '0 "False" 1 "True"', [1]),
        ("CellVoltage2_QF", '0 "No error" 1 "Error"', [0]),
        ("CellVoltage2_Status", '1 "Valid"', [1]),
        ("CellVoltage2_Status", '1 "Invalid"', [0]),
        ("CellVoltages_Valid", '1 "Invalid"', [0]),
        ("CellVoltage2_Fault", '0 "No fault" 1 "Overvoltage fault"', [0, 1]),
        ("CellVoltage21_Valid", '0 "Invalid" 1 "Valid"', [0, 1]),
    ],
)
def test_a_validity_flag_is_honoured_by_its_value_table(read_vehicle, name, table, usable):
    reading = read_vehicle(LOGS["-l"], with_flag(name, table))
    truth_v = np.where(np.isin(np.arange(8) % 2, usable), 3.5, np.nan)
    np.testing.assert_allclose(reading.samples.voltage_v, truth_v)


def test_a_flag_without_a_table_is_reported_and_is_no_cell(read_vehicle):
    dbcs = with_flag("CellVoltage2_Valid", "")
    reading = read_vehicle(LOGS["-l"], dbcs, cell_columns="CellVoltage*")
    np.testing.assert_allclose(reading.samples.voltage_v, 3.5)
    assert "CellVoltage2_Valid" in said(reading, "validity flag")


@pytest.mark.parametrize("message", ["LV_Battery", "IBS_Status", "Battery12V", "AuxBatt"])
def test_the_12_v_battery_is_never_the_pack(refused, message):
    dbc = DBC.replace("Status", message)
    assert "no signal is plainly the battery's current" in refused(LOGS["-l"], dbcs=[dbc])


def test_series_finds_the_packs_voltage_beside_the_12_v_batterys(read_vehicle, refused):
    dbc = DBC.replace("CellVoltage1 : 8|8@1+ (0.02", "HV_Voltage : 8|8@1+ (2")
    dbc = dbc.replace("CellVoltage2 : 16|8@1+ (0.02", "BatteryVoltage : 16|8@1+ (0.09")
    assert "--series N" in refused(LOGS["-l"], dbcs=[dbc])
    assert read_vehicle(LOGS["-l"], [dbc], series=96).understood["voltage"] == "HV_Voltage [V]"


def test_a_leafs_log_has_the_figures_of_its_source():
    dbc = (str(real_file("native_formats/EV-can_ZE1.dbc")),)
    options = ReadOptions(dbc=dbc, series=96)
    samples = read_log(real_file("native_formats/EV-CANepluseco.log.xz"), options=options).samples
    assert len(samples) == 3045
    assert samples.time_s.max() == pytest.approx(30.5, abs=0.1)
    assert (samples.current_a.min(), samples.current_a.max()) == (-430, 61.5)
    assert (samples.voltage_v.min(), samples.voltage_v.max()) == pytest.approx(
        (367.5 / 96, 395 / 96)
    )
