"""Writes a checked log in the Battery Data Format (BDF)."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv as arrow_csv
import pyarrow.parquet as pq

from cellsmith.common.arrays import FloatArray
from cellsmith.common.errors import InputError
from cellsmith.common.files import replacing
from cellsmith.logs.charge import counter_resets, gap_charge_ah, interval_charge_ah
from cellsmith.logs.log import Log
from cellsmith.logs.runs import runs_of
from cellsmith.logs.timeline import MAX_RESTARTS

SUFFIXES = (".bdf.csv", ".bdf.parquet")
# The reference package knows the numbered surface temperatures, but not the plain one.
LABELS = {
    "time_s": "Test Time / s",
    "voltage_v": "Voltage / V",
    "current_a": "Current / A",
    "clock_s": "Unix Time / s",
    "temperature_c": "Surface Temperature T1 / degC",
    "counter_ah": "Net Capacity / Ah",
}
AMBIENT_LABEL = "Ambient Temperature / degC"
AMBIENT_WORDS = ("ambient", "chamber", "environment")


def refuse_other_suffix(out: Path) -> None:
    if not out.name.lower().endswith(SUFFIXES):
        raise InputError(f"{out}: the name must end in {' or '.join(SUFFIXES)}. Rename it.")


def write_bdf(log: Log, out: Path) -> None:
    """Write a log as BDF. It has only numbers and BDF's labels, so no cell reads as a formula."""
    refuse_other_suffix(out)
    if len(log.runs) > MAX_RESTARTS + 1:
        raise InputError(
            f"{out}: {len(log.runs)} runs are too many to tell apart in one BDF file. "
            f"Convert one at a time, as with --sheet '{log.runs[0].name}'."
        )
    table = bdf_table(log)
    with replacing(out) as draft, draft.open("wb") as file:
        if out.suffix.lower() == ".parquet":
            pq.write_table(table, file)
        else:
            # Arrow would quote the labels. Its numbers are the shortest that read back the same.
            file.write(f"{','.join(table.column_names)}\n".encode())
            arrow_csv.write_csv(table, file, arrow_csv.WriteOptions(include_header=False))


def bdf_table(log: Log) -> pa.Table:
    samples = log.samples.assign(counter_ah=_counter_without_resets(log.samples))
    # BDF has no column for the run, so a time that starts again is all that keeps runs apart.
    samples["time_s"] = np.concatenate([run.samples["time_s"] for _, run in runs_of(log)])
    labels = dict(LABELS)
    if any(word in log.understood.get("temperature", "").lower() for word in AMBIENT_WORDS):
        labels["temperature_c"] = AMBIENT_LABEL
    return pa.table(
        {
            label: pa.array(samples[column].to_numpy(), from_pandas=True)
            for column, label in labels.items()
            if samples[column].notna().any()
        }
    )


def _counter_without_resets(samples: pd.DataFrame) -> FloatArray:
    """The counter, carried over each reset by the current, since BDF's net capacity has none."""
    counter_ah = samples["counter_ah"].to_numpy()
    reset = counter_resets(samples)
    if not reset.any():
        return counter_ah
    lost_ah = np.where(reset, interval_charge_ah(samples) - np.diff(counter_ah), 0.0)
    counter_ah = counter_ah + np.r_[0.0, np.cumsum(lost_ah)]
    # A counter that ran on would claim to know the charge across the gap.
    unknown = (np.diff(samples["segment"]) != 0) & np.isnan(gap_charge_ah(samples))
    counter_ah[1:][unknown] = np.nan
    return counter_ah
