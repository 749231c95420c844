"""The column names, units and sign of each known format. A new tabular format is one entry here."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Literal

from cellsmith.logs.units import split_unit, unit_of
from cellsmith.logs.vocabulary import Role


@dataclass(frozen=True)
class Format:
    """The column names, units and sign of one known format.

    A name given with a unit matches that header alone; one without matches it in any unit.

    A quantity that is not found under these names is looked for as in any other table.
    """

    name: str
    marks: tuple[str, ...]  # Any one of these tells the format. "A + B" needs both columns.
    headers: Mapping[Role, str]  # Parted by " | ", the preferred first.
    units: Mapping[Role, str] = field(default_factory=dict)  # Where the file states none.
    positive_current: Literal["charges", "discharges"] | None = "charges"


@lru_cache(maxsize=16384)
def plain_header(header: str) -> str:
    """A header without the differences that come from typing it."""
    return re.sub(r"[\s_]", "", header).strip("\"'#~\ufeff").lower().replace("°c", "degc")


@lru_cache(maxsize=16384)
def keys_of(header: str) -> tuple[str, str]:
    """The header as a whole, and its name alone."""
    name, unit = split_unit(header)
    is_remark = ":" in unit or not unit.strip("?\ufffd")
    bare = name if unit_of(unit) or is_remark else header
    return "=" + plain_header(header), re.sub(r"[\W_]", "", bare).lower()


def key_for(entry: str) -> str:
    whole, bare = keys_of(entry)
    return whole if split_unit(entry)[1] else bare


SI: dict[Role, str] = {
    "time": "s",
    "step_time": "s",
    "voltage": "V",
    "current": "A",
    "temperature": "°C",
    "counter": "Ah",
    "charged": "Ah",
    "discharged": "Ah",
    "throughput": "Ah",
}
SI_BUT_TIME = {role: unit for role, unit in SI.items() if unit != "s"}
BDF_SENSORS = " | ".join(
    f"Temperature T{n} / degC | Surface Temperature T{n} / degC | temperature_t{n}_celsius"
    for n in range(1, 6)
)

OTHER_TABLE = Format("table", (), {}, positive_current=None)
FORMATS = (
    Format(
        "Battery Data Format",
        ("Test Time / s", "test_time_second", "Voltage / V + Current / A + Unix Time / s"),
        {
            "time": "Test Time / s | test_time_second",
            "step_time": "Step Time / s | step_time_second",
            "date": "Unix Time / s | unix_time_second",
            "voltage": "Voltage / V | voltage_volt",
            "current": "Current / A | current_ampere",
            "temperature": "Surface Temperature / degC | surface_temperature_celsius | "
            f"{BDF_SENSORS} | Ambient Temperature / degC | ambient_temperature_celsius",
            "counter": "Net Capacity / Ah | net_capacity_ah",
            "charged": "Charging Capacity / Ah | charging_capacity_ah",
            "discharged": "Discharging Capacity / Ah | discharging_capacity_ah",
        },
    ),
    Format(
        "Digatron",
        ("Prog Time", "Program Time + AhAccu", "Progr. Zeit", "Programmdauer"),
        {
            "time": "Prog Time | Program Time | Progr. Zeit | Programmdauer",
            "step_time": "Step Time | Schrittzeit | Schrittdauer",
            "date": "Time Stamp | Zeitstempel | Zeit",
            "temperature": "Temperature | LogTemp001 | Temp",
            "counter": "Capacity | AhAccu | AhAkku",
            "direction": "Status | Zustand",
        },
        SI_BUT_TIME,
    ),
    Format(
        "McMaster meas",
        ("meas.Time + meas.Current",),
        {
            "time": "meas.Time",
            "date": "meas.TimeStamp",
            "voltage": "meas.Voltage",
            "current": "meas.Current",
            "temperature": "meas.Battery_Temp_degC",
            "counter": "meas.Ah",
        },
        SI,
    ),
    Format(
        "McMaster table",
        ("Timestamp + Time [min] + Current [A] + Capacity [Ah]",),
        {"time": "Time [min]", "date": "Timestamp", "counter": "Capacity [Ah]"},
    ),
    Format(
        "Maccor",
        ("Rec + ES", "DPt Time", "Cyc + Amp-hr", "Cyc + Test Time", "Rec + Cycle P"),
        {
            "time": "Test Time | Test | Prog Time",
            "step_time": "Step Time | Step (Sec) | Step (Min) | Step (Hr)",
            "date": "DPt Time",
            "voltage": "Volts | Voltage | mVolts",
            "current": "Amps | Current | mAmps",
            "temperature": "Temp 1 | LogTemp001 | Temperature Cell | Temperature | EV Temp",
            "throughput": "Amp-hr | mAmp-hr | Cap. | Capacity",
            "direction": "State | Md | Mode",
        },
        SI_BUT_TIME,  # A bare TestTime is in seconds or in minutes, as the export was set up.
    ),
    Format(
        "Neware",
        (
            "DataPoint + Total Time",
            "DataPoint + Cumulative Time",
            "DataPoint + Step Type + Time",
            "Record ID + Realtime",
            "Relative Time + Absolute Time",
            "Relative Time + Real Time",
            "数据序号 + 总时间",
            "记录序号 + 绝对时间",
        ),
        {
            "time": "Total Time | Cumulative Time | Test Time | 总时间",
            "step_time": "Time | Relative Time | Step Time | 时间 | 相对时间",
            "date": "Date | Realtime | Absolute Time | 绝对时间",
            "voltage": "Voltage | Vol | 电压",
            "current": "Current | Cur | 电流",
            "temperature": "T1 | Temperature | Aux. Ave. T | T2 | T3",
            "charged": "Chg. Cap. | Capacitance_Chg | 充电容量",
            "discharged": "DChg. Cap. | Capacitance_DChg | 放电容量",
            "throughput": "Capacity | Cap | 容量",
            "direction": "Step Type | Step Name | Status | State | 工步类型 | 状态",
        },
        {"temperature": "°C"},
    ),
    Format(
        "BioLogic",
        ("time/s + Ewe", "time/s + Ecell", "time/s + Ns", "time/s + ox/red"),
        {
            "time": "time",
            "step_time": "step time",
            # With a reference electrode, Ewe is one electrode's potential.
            "voltage": "Ecell/V | Ecell | Ewe-Ece | Ewe/V | Ewe",
            "current": "I/mA | <I>/mA | I",
            "counter": "(Q-Qo)/mA.h",
            "charged": "Q charge",
            "discharged": "Q discharge",
        },
    ),
    Format(
        "BaSyTec",
        ("DataSet + Command", "DataSet + t-Step", "Line + Command + U"),
        {
            "time": "Time",
            "step_time": "t-Step",
            "date": "DateTime",
            "voltage": "U",
            "current": "I",
            "temperature": "T1 | T2 | T3 | T4",
            "counter": "Ah",
            "direction": "Command",
        },
        SI_BUT_TIME,
    ),
    Format(
        "Novonix",
        ("Run Time + Potential",),
        {
            "time": "Run Time",
            "date": "Date and Time",
            "voltage": "Potential",
            "temperature": "Temperature",
            "counter": "Capacity",
        },
    ),
    Format(
        "Bitrode",
        ("Exclude + Step", "Total Time + Loop Counter 1", "Total Time + Amp-Hours"),
        {
            "time": "Total Time | Time",
            "temperature": "Temperature A1 | Temperature",
            "counter": "Amp-Hours | Capacity",
            "direction": "Mode",
        },
        SI_BUT_TIME,
    ),
    Format(
        "Battery Archive",
        ("Test Time + Cycle Index + Environment Temperature + Cell Temperature",),
        {"temperature": "Cell Temperature | Environment Temperature"},
        SI,
    ),
    Format(
        "Arbin",
        (
            "Data Point + Test Time",
            "Test Time + Step Index + Cycle Index",
            "Test_Time(s) + Step_Time(s)",
            "Test_Time(s) + Step Index",
        ),
        {
            "time": "Test Time",
            "date": "Date Time",
            "voltage": "Voltage",
            "current": "Current",
            "temperature": "Temperature | Temperature 1 | Aux Temperature 1 | Aux Temperature | "
            "Temperature 2 | Aux Temperature 2",
        },
        SI,
    ),
    Format("EV telemetry", ("tboxTime + BMSBatteryCurrent",), {}, SI_BUT_TIME, "discharges"),
    Format("Cellsmith service", ("Plugged In + Mean Temperature + Unix Time",), {}),
    # Its dynamic tests count discharge as positive, and its OCV tests charge.
    Format("ESC toolbox", ("time + step + chgAh + disAh",), {}, SI, positive_current=None),
)
