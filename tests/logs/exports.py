"""Writes a known log as each maker's software would. Nothing here uses the reader."""

import io
import struct
import zipfile
from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pandas as pd

from logs.logfiles import START, drive


def known_log(rows=80):
    """With the charge in and out, and the step and its time, that cyclers derive."""
    log = drive(rows)
    steps_ah = log["counter_ah"].diff().fillna(0)
    step = log.index // 10
    return log.assign(
        row=log.index + 1,
        step=step + 1,
        step_s=log["time_s"] % 10 + 1,
        charged_ah=steps_ah.clip(lower=0).cumsum(),
        discharged_ah=-steps_ah.clip(upper=0).cumsum(),
        step_ah=(log["current_a"].abs() / 3600).groupby(step).cumsum(),
        moment=[START.replace(tzinfo=None) + timedelta(seconds=s) for s in log["time_s"]],
    )


def state(log, charge, discharge, rest):
    return np.select([log["current_a"] > 0, log["current_a"] < 0], [charge, discharge], rest)


def clock(seconds, spelling="{h:02}:{m:02}:{s:02}"):
    return [
        spelling.format(d=t // 86400, hd=t // 3600 % 24, h=t // 3600, m=t // 60 % 60, s=t % 60)
        for t in map(int, seconds)
    ]


def dates(log, spelling="%m/%d/%Y %H:%M:%S"):
    return log["moment"].dt.strftime(spelling)


def text_of(columns, preamble="", **options):
    return preamble + pd.DataFrame(columns).to_csv(index=False, lineterminator="\r\n", **options)


def rows_of(columns):
    frame = pd.DataFrame(columns)
    return [list(frame.columns), *frame.astype(object).to_numpy().tolist()]


def workbook(sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(content := io.BytesIO())
    return content.getvalue()


def zipped(members):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, member in members.items():
            archive.writestr(name, member)
    return content.getvalue()


def arbin_columns(log):
    return {
        "Data_Point": log["row"],
        "Test_Time(s)": log["time_s"],
        "Date_Time": log["moment"],
        "Step_Time(s)": log["step_s"],
        "Step_Index": log["step"],
        "Current(A)": log["current_a"],
        "Voltage(V)": log["voltage_v"],
        "Charge_Capacity(Ah)": log["charged_ah"],
        "Discharge_Capacity(Ah)": log["discharged_ah"],
        "dV/dt(V/s)": 0.0,
        "Aux_Voltage_1(V)": 1.0,
        "Aux_Temperature_1(C)": log["temperature_c"],
    }


def arbin_csv(log):
    return text_of(arbin_columns(log))


def arbin_workbook(log):
    return workbook(
        {
            "Info": [["TEST REPORT"], ["Channel", 8]],
            "Channel_1-008_1": rows_of(arbin_columns(log[:50])),
            "Channel_1-008_2": rows_of(arbin_columns(log[50:])),
            "Statistics_1-008": rows_of(arbin_columns(log[9::10])),
        }
    )


def battery_archive(log):
    columns = {
        "Date_Time": log["moment"],
        "Test_Time (s)": log["time_s"],
        "Cycle_Index": 1.0,
        "Current (A)": log["current_a"],
        "Voltage (V)": log["voltage_v"],
        "Environment_Temperature (C)": log["temperature_c"],
        "Cell_Temperature (C)": None,
    }
    return text_of(columns)


def maccor_unsigned(log):
    columns = {
        "Rec#": log["row"],
        "Cyc#": 0,
        "Step": log["step"],
        "TestTime": clock(log["time_s"] + 86380, "  {d}d {hd:02}:{m:02}:{s}"),
        "Amp-hr": log["step_ah"],
        "Amps": log["current_a"].abs(),
        "Volts": log["voltage_v"],
        "State": state(log, "C", "D", "R"),
        "ES": 0,
        "DPt Time": dates(log),
        "Temp 1": log["temperature_c"],
    }
    return text_of(columns, "Today's Date:\t1 May 2021\r\nProcedure:\tx.000\r\n", sep="\t")


def maccor_minutes(log):
    columns = {
        "Rec": log["row"],
        "Cycle P": 0,
        "Test (Min)": log["time_s"] / 60,
        "Current [mA]": log["current_a"].abs() * 1000,
        "Voltage [V]": log["voltage_v"],
        "Md": state(log, "C", "D", "R"),
    }
    return text_of(columns, "Name:\tx\r\nSCap\t0,017\r\n\r\n", sep="\t", decimal=",")


def neware_columns(log):
    return {
        "DataPoint": log["row"],
        "Step Type": state(log, "CC Chg", "CC DChg", "Rest"),
        "Time": clock(log["step_s"]),
        "Total Time": clock(log["time_s"] + 100 * 3600),
        "Current(mA)": log["current_a"] * 1000,
        "Voltage(V)": log["voltage_v"],
        "Capacity(mAh)": log["step_ah"] * 1000,
        "Date": log["moment"],
    }


def neware_flat(log):
    return text_of(neware_columns(log) | {"T1(℃)": log["temperature_c"]})


def neware_layered(log):
    header, *records = text_of(neware_columns(log) | {"T1(?)": log["temperature_c"]}).splitlines()
    lines = ["Cycle Index,Chg. Cap.(Ah)", ",Step Index,Step Time,End Voltage(V)", f",,{header}"]
    for index, record in enumerate(records):
        lines += ["1,0.02"] * (index % 40 == 0) + [",1,00:00:10,4.0"] * (index % 10 == 0)
        lines.append(f",,{record}")
    return "\n".join(lines) + "\n"


def neware_workbook(log):
    return workbook(
        {
            "unit": [["Time", "Current", "Voltage"], ["h:min:s", "mA", "V"]],
            "step": rows_of(neware_columns(log[9::10])),
            "record": rows_of(neware_columns(log)),
            "auxTemp": rows_of({"DataPoint": log["row"], "T1(℃)": log["temperature_c"]}),
        }
    )


def neware_older_workbook(log):
    columns = {
        "Record Index": log["row"],
        "Status": state(log, "CC_Chg", "CC_DChg", "Rest"),
        "Cur(mA)": log["current_a"] * 1000,
        "Voltage(mV)": log["voltage_v"] * 1000,
        "Relative Time(h:min:s.ms)": clock(log["step_s"], "{h}:{m:02}:{s:02}.000"),
        "Absolute Time": dates(log, "%Y-%m-%d %H:%M:%S"),
    }
    return workbook({"Info": [["device", 1]], "Detail_1_1_1": rows_of(columns)})


def biologic(log):
    columns = {
        "mode": 1,
        "ox/red": 0,
        "time/s": log["time_s"],
        "control/V/mA": 0.0,
        "Ewe/V": log["voltage_v"],
        "<I>/mA": log["current_a"] * 1000,
        "I Range": 41,
        "(Q-Qo)/mA.h": log["counter_ah"] * 1000,
        "Temperature/°C": log["temperature_c"],
    }
    preamble = "EC-Lab ASCII FILE\r\nNb header lines : 5\r\n\r\nRecord time, voltage, current\r\n"
    return text_of(columns, preamble, sep="\t", decimal=",", float_format="%.9E").encode("cp1252")


def basytec(log):
    columns = {
        "~Time[h]": log["time_s"] / 3600,
        "DataSet": log["row"],
        "t-Set[h]": 0.0,
        "Command": state(log, "Charge", "Discharge", "Pause"),
        "U[V]": log["voltage_v"],
        "I[A]": log["current_a"],
        "Ah[Ah]": log["counter_ah"],
        "T1[°C]": log["temperature_c"],
    }
    return text_of(columns, "~Resultfile from Basytec\r\n~\r\n", sep=" ").encode("cp1252")


def novonix(log):
    columns = {
        "Date and Time": dates(log, "%m/%d/%Y %I:%M:%S %p"),
        "Run Time (h)": log["time_s"] / 3600,
        " Step Time (h)": log["step_s"] / 3600,
        "Current (A)": log["current_a"],
        "Potential (V)": log["voltage_v"],
        "Temperature (°C)": log["temperature_c"],
        "Circuit Temperature (°C)": 40.0,
    }
    protocol = '{"a":"step time","time","voltage","current"}\n' * 300
    return text_of(columns, f"[Summary]\nNovonix\n[Protocol]\n{protocol}[Data]\n")


def bitrode(log):
    columns = {
        "Total Time, S": log["time_s"],
        "Loop Counter #1": 1,
        "Step time, S": log["step_s"],
        "Current, A": log["current_a"],
        "Voltage, V": log["voltage_v"],
        "Amp-Hours, AH": log["counter_ah"],
        "Mode": state(log, "CHRG", "DCHG", "REST"),
    }
    return text_of(columns, "Test Name,x\r\n")


def esc_toolbox(log):
    columns = {
        "time": log["time_s"] + 6901,
        " step": log["step"],
        " current": -log["current_a"],
        " voltage": log["voltage_v"],
        " chgAh": log["charged_ah"],
        " disAh": log["discharged_ah"],
    }
    return text_of(columns)


def neware_nda(log):
    """Version 29: records of 86 bytes, with the current in tenths of a milliampere."""
    records = b""
    for row in log.itertuples():
        record = bytearray(86)
        status = 1 if row.current_a > 0 else 2 if row.current_a < 0 else 4
        struct.pack_into("<BBIIHB", record, 0, 0x55, 0, row.row, 0, row.step, status)
        readings = round(row.voltage_v * 1e4), round(row.current_a * 1e4)
        struct.pack_into("<Qii", record, 14, int(row.step_s * 1000), *readings)
        struct.pack_into("<HBBBBB", record, 70, *datetime.timetuple(row.moment)[:6])
        struct.pack_into("<i", record, 78, 200000)
        records += record
    return b"NEWARE20210325\x1d".ljust(400, b"\0") + records


def biologic_mpr(log, as_charge=False):
    def module(name, version, body):
        head = struct.pack("<10s25sII8s", name, b"", len(body), version, b"03/25/21")
        return b"MODULE" + head + body

    code, layout, flow = (7, "<dfd", 1 / 3.6) if as_charge else (8, "<dff", 1000)
    rows = zip(log["time_s"], log["voltage_v"], log["current_a"] * flow, strict=True)
    columns = struct.pack("<IB3H", len(log), 3, 4, 6, code).ljust(405, b"\0")
    body = columns + b"".join(struct.pack(layout, *row) for row in rows)
    magic = b"BIO-LOGIC MODULAR FILE\x1a".ljust(48) + bytes(4)
    return magic + module(b"VMP Set   ", 0, b"") + module(b"VMP data  ", 2, body)


EXPORTS = {
    arbin_csv: "Arbin",
    arbin_workbook: "Arbin",
    battery_archive: "Battery Archive",
    maccor_unsigned: "Maccor",
    maccor_minutes: "Maccor",
    neware_flat: "Neware",
    neware_layered: "Neware",
    neware_workbook: "Neware",
    neware_older_workbook: "Neware",
    biologic: "BioLogic",
    basytec: "BaSyTec",
    novonix: "Novonix",
    bitrode: "Bitrode",
    esc_toolbox: "ESC toolbox",
}
