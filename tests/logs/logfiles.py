"""Small logs with known answers, and writers for each format. Nothing here uses the reader."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
from scipy.io import savemat

START = datetime(2021, 3, 25, 12, 59, 30, tzinfo=UTC)
BDF_HEADERS = {
    "time_s": "Test Time / s",
    "voltage_v": "Voltage / V",
    "current_a": "Current / A",
    "temperature_c": "Surface Temperature / degC",
    "counter_ah": "Net Capacity / Ah",
    "clock_s": "Unix Time / s",
}


def cell_log(current_a, time_s=None, temperature_c=25.0):
    """A 3 Ah cell with a straight OCV and 30 mΩ. Its current ramps from row to row."""
    current_a = np.asarray(current_a, float)
    time_s = np.arange(len(current_a), dtype=float) if time_s is None else np.asarray(time_s, float)
    counter_ah = np.r_[0, np.cumsum(np.diff(time_s) * (current_a[1:] + current_a[:-1]) / 2)] / 3600
    return pd.DataFrame(
        {
            "time_s": time_s,
            "voltage_v": 4.0 + counter_ah / 3 + 0.03 * current_a,
            "current_a": current_a,
            "temperature_c": temperature_c,
            "counter_ah": counter_ah,
            "clock_s": START.timestamp() + time_s,
        }
    )


def drive(rows=200, peak_a=3.0, **options):
    """A rest, then pulses of discharge and of charge, at 1 Hz."""
    pulses = np.resize(np.repeat([0.0, -1.0, -0.5, 0.25], 10), rows)
    return cell_log(peak_a * pulses, **options)


def bdf_text(log, **options):
    return log.rename(columns=BDF_HEADERS).to_csv(index=False, lineterminator="\n", **options)


def write_bdf(path, log):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(bdf_text(log))
    return path


def us_dates(log):
    moments = (START + timedelta(seconds=time_s) for time_s in log["time_s"])
    return [f"{m.month}/{m.day}/{m.year} {m.hour % 12 or 12}:{m:%M:%S %p}" for m in moments]


def digatron_text(log, units="[V],[A],[C],[Ah]"):
    """With the real export's preamble, NUL byte, trailing commas and hours beyond 24."""
    lines = ["", "Measurement ID,7", "Nominal Voltage, 3.7", "", "\0"]
    lines += ["Time Stamp,Status,Prog Time,Voltage,Current,Temperature,Capacity,", f",,,{units},"]
    for date, row in zip(us_dates(log), log.itertuples(), strict=True):
        minutes, seconds = divmod(row.time_s + 26 * 3600 - 30, 60)
        elapsed = f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
        readings = f"{row.voltage_v},{row.current_a},{row.temperature_c},{row.counter_ah}"
        lines.append(f"{date},DCH,{elapsed},{readings},")
    return "\r\n".join(lines) + "\r\n"


def write_digatron(path, log):
    path.write_bytes(digatron_text(log).encode())
    return path


def write_mat(path, log):
    fields = {
        "Time": log["time_s"].to_numpy(),
        "TimeStamp": np.array(us_dates(log), dtype=object),
        "Voltage": log["voltage_v"].to_numpy(),
        "Current": log["current_a"].to_numpy(),
        "Ah": log["counter_ah"].to_numpy(),
        "Battery_Temp_degC": log["temperature_c"].to_numpy(),
    }
    with path.open("wb") as file:
        savemat(file, {"meas": fields}, oned_as="column")
    return path


def write_minutes_parquet(path, log):
    columns = {
        "Timestamp": pd.to_datetime(log["clock_s"], unit="s"),
        "Time [min]": log["time_s"] / 60,
        "Voltage [V]": log["voltage_v"],
        "Current [A]": log["current_a"],
        "Temperature [degC]": log["temperature_c"],
        "Capacity [Ah]": log["counter_ah"],
    }
    pd.DataFrame(columns).to_parquet(path)
    return path


def write_bdf_parquet(path, log):
    log.rename(columns=BDF_HEADERS).to_parquet(path)
    return path


def checks_of(log):
    return [finding.check for finding in log.findings]


def assert_same_samples(log, truth):
    for column in truth:
        np.testing.assert_allclose(log.samples[column], truth[column], 0, 1e-6, err_msg=column)
