import sys

import can
import cantools
import numpy as np
import pytest

from cellsmith.common.extras import install_command
from cellsmith.logs.vehicles.frames import collected, physical_values
from logs.vehicles.vehicle_logs import (
    CURRENT_A,
    DBC,
    START_S,
    TIME_S,
    assert_is_the_drive,
    drive,
    frame,
    logged,
    said,
    status,
)

NO_VOLTAGE = {"ignored": ["voltage_v"]}


@pytest.mark.parametrize("suffix", [".log", ".asc", ".blf", ".csv", ".mf4"])
def test_a_drive_reads_the_same_from_every_kind_of_log(read_vehicle, tmp_path, suffix):
    at = {"timestamp": START_S + 1.01, "is_extended_id": False, "channel": 0}
    noise = [
        can.Message(arbitration_id=256, is_error_frame=True, **at),
        can.Message(arbitration_id=256, is_remote_frame=True, dlc=8, **at),
        can.Message(arbitration_id=0x7DF, data=b"12345678", **at),
        can.Message(arbitration_id=256, data=b"12345678", **at | {"is_extended_id": True}),
    ]
    reading = read_vehicle(logged(drive() + noise, tmp_path, suffix))
    assert_is_the_drive(reading)
    assert "1 error frame and 1 remote frame" in said(reading, "frames without data")
    assert "0x7DF, 0x00000100" in said(reading, "unknown ids")
    assert reading.sign_from == "unknown"
    assert reading.understood["current"] == "BMS_PackCurrent [A]"
    if suffix != ".asc":  # Its writer dates the header by the day of writing.
        np.testing.assert_allclose(reading.samples.clock_s - START_S, TIME_S, atol=1e-3)


def test_a_peak_trace_is_read(read_vehicle, tmp_path):
    classic = [message for message in drive() if not message.is_fd]
    reading = read_vehicle(logged(classic, tmp_path, ".trc"))
    np.testing.assert_allclose(reading.samples.current_a, CURRENT_A)
    np.testing.assert_allclose(reading.samples.clock_s - START_S, TIME_S, atol=1e-3)


def test_asc_with_relative_times_decimal_ids_and_a_german_date(read_vehicle):
    text = (
        "date Die Mär 5 02:30:00.000 pm 2024\nbase dec  timestamps relative\n"
        " 1.000000 1 256 Rx d 8 0 10 0 0 0 0 0 0\n"
        " 0.250000 1 Statistic: D 0 R 0\n"
        " 0.250000 1 256 Rx d 8 0 20 0 0 0 0 0 0\n"
    )
    samples = read_vehicle(text, **NO_VOLTAGE).samples
    assert list(samples.current_a) == [1, 2]
    assert list(samples.clock_s - START_S) == [1, 1.5]


def test_bad_short_and_cut_lines_cost_only_themselves(read_vehicle):
    text = (
        "(1.0) can0 100#000A000000000000\n(1.1) can0 100#zz\n(1.2) can0 100#0014\n"
        "(1.3) can0 100#00\n(1.35) can0 20000004#0004000000000000\n(1.4) can0 100#001E00"
    )
    reading = read_vehicle(text, **NO_VOLTAGE)
    assert list(reading.samples.current_a) == [1, 2]
    assert reading.samples.clock_s.isna().all()
    assert "1 line" in said(reading, "damaged frames")
    assert "2 frames" in said(reading, "short frames")
    assert "1 error frame" in said(reading, "frames without data")
    assert said(reading, "cut off")


def test_a_value_table_marks_values_as_not_available(read_vehicle, tmp_path):
    marked = frame(5.26, "BMS_Cells", Page=0, CellVoltage_001=4095, CellVoltage_002=3700)
    frames = [*drive(), marked, status(30, -3276.8), status(30.1, 0)]
    reading = read_vehicle(logged(frames, tmp_path))
    assert reading.samples.voltage_v[52:64].isna().tolist() == [False, *[True] * 10, False]
    np.testing.assert_equal(reading.samples.current_a[-2:].to_numpy(), [np.nan, 0])
    assert "CellVoltage_001" in said(reading, "invalid samples")


def test_a_message_on_two_buses_is_chosen_by_its_bus(read_vehicle, refused, tmp_path):
    other = [status(t, 1, channel=1) for t in TIME_S] + drive(1)[200:]
    content = logged(drive() + other, tmp_path, ".blf")
    assert "CAN2:BMS_Status.BMS_PackCurrent" in refused(content)
    assert_is_the_drive(read_vehicle(content, columns={"current": "CAN1:*PackCurrent"}))


def test_nothing_is_held_across_a_clock_that_was_set_back(read_vehicle, tmp_path):
    samples = read_vehicle(logged(drive(), tmp_path) * 2).samples
    assert list(samples.run) == [0] * 200 + [1] * 200
    np.testing.assert_allclose(samples[200:].iloc[:, :4], samples[:200].iloc[:, :4], atol=1e-5)


def test_a_j1939_message_is_known_from_any_sender(read_vehicle):
    dbc = (
        'VERSION ""\nBO_ 2364575998 HVESSD1: 8 X\n'
        ' SG_ HVESS_Current : 48|16@1+ (0.05,-1600) [-1600|1612.75] "A" X\n'
        'BA_DEF_ BO_ "VFrameFormat" ENUM "StandardCAN","ExtendedCAN","reserved","J1939PG";\n'
        'BA_DEF_DEF_ "VFrameFormat" "J1939PG";\nBA_ "VFrameFormat" BO_ 2364575998 3;\n'
    )
    text = "(1.0) can0 18F0905B#000000000000147D\n(1.1) can0 18F0905B#000000000000FFFF\n"
    current_a = read_vehicle(text, [dbc], **NO_VOLTAGE).samples.current_a
    np.testing.assert_allclose(current_a, [1, np.nan])


def test_databases_add_up_unless_they_disagree(read_vehicle, refused, tmp_path):
    content = logged(drive(), tmp_path)
    assert_is_the_drive(read_vehicle(content, [DBC.replace(" 256 ", " 257 "), DBC]))
    rival = DBC.replace("(0.1,0) [-3000", "(0.2,0) [-3000")
    assert "defined differently" in refused(content, dbcs=[DBC, rival])


def test_a_missing_or_wrong_database_is_explained(refused, tmp_path):
    content = "(1.0) can0 123#00\n"
    assert "--dbc" in refused(content, dbcs=[])
    assert "the log has the ids 0x123" in refused(content)
    assert "cannot be read as a DBC" in refused(content, dbcs=["time,current"])
    assert "cannot be opened" in refused(content, dbc=(str(tmp_path / "absent.dbc"),))


def test_a_missing_library_is_named(refusal, monkeypatch):
    monkeypatch.setitem(sys.modules, "can", None)
    assert install_command("vehicles") in refusal("(1.0) can0 100#00\n")


def test_any_bit_field_decodes_as_cantools_decodes_it():
    random = np.random.default_rng(0)
    messages = [can.Message(data=random.bytes(24)) for _ in range(5)]
    frames, _ = collected(messages)
    for _ in range(150):
        is_float = random.random() < 0.2
        length = random.choice([32, 64]) if is_float else random.integers(1, 65)
        layout = f"{random.integers(100)}|{length}@{random.integers(2)}{random.choice([*'+-'])}"
        dbc = f'VERSION ""\nBO_ 1 M: 24 X\n SG_ S : {layout} (0.5,-3) [0|0] "" X\n'
        dbc += f"SIG_VALTYPE_ 1 S : {length // 32};\n" if is_float else ""
        message = cantools.database.load_string(dbc, "dbc").messages[0]
        truth = [float(message.decode(bytes(m.data))["S"]) for m in messages]
        values = physical_values(message.signals[0], frames, np.arange(5))
        np.testing.assert_allclose(values, truth, err_msg=layout)
