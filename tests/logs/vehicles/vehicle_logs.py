"""A drive of a four-cell pack whose truth is known, and the libraries' writers to log it."""

from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory

import asammdf
import can
import cantools
import numpy as np

START = datetime(2024, 3, 5, 14, 30, tzinfo=UTC)
START_S = START.timestamp()
DBC = """VERSION ""
BS_:
BU_: BMS
BO_ 256 BMS_Status: 8 BMS
 SG_ BMS_PackCurrent : 7|16@0- (0.1,0) [-3000|3000] "A" Vector__XXX
 SG_ BMS_PackVoltage : 16|16@1+ (0.1,0) [0|1000] "V" Vector__XXX
 SG_ BMS_CurrentLimit : 32|16@1+ (0.1,0) [0|1000] "A" Vector__XXX
BO_ 2566849012 BMS_Cells: 8 BMS
 SG_ Page M : 0|8@1+ (1,0) [0|2] "" Vector__XXX
 SG_ CellVoltage_001 m0 : 8|13@1+ (1,0) [0|8191] "mV" Vector__XXX
 SG_ CellVoltage_002 m0 : 21|13@1+ (1,0) [0|8191] "mV" Vector__XXX
 SG_ CellVoltage_003 m1 : 8|13@1+ (1,0) [0|8191] "mV" Vector__XXX
 SG_ CellVoltage_004 m1 : 21|13@1+ (1,0) [0|8191] "mV" Vector__XXX
BO_ 768 BMS_Temperatures: 12 BMS
 SG_ CellTemp_1 : 0|8@1+ (1,-40) [-40|215] "°C" Vector__XXX
 SG_ CellTemp_2 : 80|8@1+ (1,-40) [-40|215] "°C" Vector__XXX
 SG_ CoolantTemp : 8|8@1+ (1,-40) [-40|215] "°C" Vector__XXX
VAL_ 256 BMS_PackCurrent 32768 "Not available" 0 "Zero" ;
VAL_ 2566849012 CellVoltage_001 4095 "SNA" ;
"""
DATABASE = cantools.database.load_string(DBC, "dbc")
CELLS = [f"CellVoltage_00{number}" for number in (1, 2, 3, 4)]
ROWS = np.arange(200)
TIME_S = ROWS / 10
CURRENT_A = (ROWS % 37 - 20) * 1.5
# Each second, cells 1 and 2 are sent at 0.25 s, cells 3 and 4 at 0.55 s, temperatures at 0.75 s.
_SECOND = np.floor(TIME_S[:, None] - [0.25, 0.25, 0.55, 0.55])
CELLS_V = np.where(_SECOND < 0, np.nan, 3.7 + 0.01 * np.arange(4) - 0.002 * _SECOND)
TEMPERATURE_C = np.where(TIME_S < 0.75, np.nan, 21 + np.floor(TIME_S - 0.75))


def frame(time_s, name, channel=0, **signals):
    message = DATABASE.get_message_by_name(name)
    return can.Message(
        timestamp=float(START_S + time_s),
        arbitration_id=message.frame_id,
        is_extended_id=message.is_extended_frame,
        is_fd=message.length > 8,
        data=message.encode(signals, strict=False),
        channel=channel,
    )


def status(time_s, current_a, channel=0):
    others = {"BMS_PackVoltage": 14.8, "BMS_CurrentLimit": 200}
    return frame(time_s, "BMS_Status", channel, BMS_PackCurrent=current_a, **others)


def drive(channel=0):
    frames = [status(t, i, channel) for t, i in zip(TIME_S, CURRENT_A, strict=True)]
    for second in range(20):
        for page, delay_s in enumerate((0.25, 0.55)):
            cells = {CELLS[n]: 3700 + 10 * n - 2 * second for n in (2 * page, 2 * page + 1)}
            frames.append(frame(second + delay_s, "BMS_Cells", channel, Page=page, **cells))
        sensors = {"CellTemp_1": 20 + second, "CellTemp_2": 22 + second, "CoolantTemp": 5}
        frames.append(frame(second + 0.75, "BMS_Temperatures", channel, **sensors))
    return frames


def logged(frames, folder, suffix=".log"):
    path = folder / f"written{suffix}"
    with can.Logger(path) as writer:
        for message in sorted(frames, key=lambda message: message.timestamp):
            writer.on_message_received(message)
    return path.read_bytes()


def signal(name, unit, values, time_s=TIME_S, **more):
    values = np.full(len(time_s), values) if np.isscalar(values) else np.asarray(values)
    return asammdf.Signal(values, np.asarray(time_s, float), name=name, unit=unit, **more)


def measured_groups():
    seconds = np.arange(20)
    in_millivolts = {"a": 0.001, "b": 0.0}
    cells = [
        signal(
            CELLS[n],
            "V",
            (3700 + 10 * n - 2 * seconds).astype("u2"),
            seconds + (0.25 if n < 2 else 0.55),
            conversion=dict(in_millivolts),
        )
        for n in range(4)
    ]
    return [
        [signal("BMS_PackCurrent", "mA", CURRENT_A * 1000), signal("MotorCurrent", "A", 3.0)],
        cells[:2],
        cells[2:],
        [signal("BattTemp", "K", 294.15 + seconds, seconds + 0.75)],
    ]


def mdf_of(groups, version="4.10", compression=0):
    with asammdf.MDF(version=version) as mdf, TemporaryDirectory() as folder:
        mdf.header.start_time = START
        for group in groups:
            mdf.append(group)
        return mdf.save(Path(folder, "written"), compression=compression).read_bytes()


def assert_is_the_drive(reading):
    for column, truth in {
        "time_s": TIME_S,
        "current_a": CURRENT_A,
        "voltage_v": CELLS_V.mean(axis=1),
        "temperature_c": TEMPERATURE_C,
    }.items():
        np.testing.assert_allclose(reading.samples[column], truth, atol=1e-5, err_msg=column)
    assert list(reading.cell_voltages) == CELLS
    np.testing.assert_allclose(reading.cell_voltages, CELLS_V)


def said(reading, check):
    return " ".join(finding.detail for finding in reading.findings if finding.check == check)
