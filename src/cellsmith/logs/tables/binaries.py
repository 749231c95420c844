"""Neware's and BioLogic's own binary files, through optional readers."""

import io
import re
import tempfile
import zipfile
from pathlib import Path

import numpy as np
import pyarrow as pa

from cellsmith.common.arrays import SECONDS_PER_HOUR, FloatArray
from cellsmith.common.extras import require
from cellsmith.logs.log import Finding, UnreadableError
from cellsmith.logs.tables.confined import ParserError, run_confined
from cellsmith.logs.tables.packing import member_content
from cellsmith.logs.tables.table import Request, Table, refuse_oversize

# NewareNDA's names, and those of Neware's text export.
NEWARE_HEADERS = {
    "Index": "Record ID",
    "Status": "Step Type",
    "Time": "Step Time(s)",
    "Voltage": "Voltage(V)",
    "Current(mA)": "Current(mA)",
    "Charge_Capacity(mAh)": "Chg. Cap.(mAh)",
    "Discharge_Capacity(mAh)": "DChg. Cap.(mAh)",
    "Timestamp": "Realtime",
}
NDAX_MEMBER = re.compile(
    r"(VersionInfo|TestInfo|Step)\.xml|data(_runInfo|_step|(_AUX)?(_\d{1,6}){1,3})?\.ndc", re.ASCII
)


def read_nda(content: bytes, request: Request) -> Table:
    require("NewareNDA", "neware", "reading a Neware binary file")
    try:
        records = run_confined(_neware_records, content)
    except ParserError as error:
        raise UnreadableError(
            f"the Neware file cannot be read ({error}). Export it as CSV from BTSDA."
        ) from error
    columns = {NEWARE_HEADERS.get(name, name): records[name] for name in records.column_names}
    # Some versions count Time through the whole test. It is then truer than the computer's clock.
    if np.ptp(records["Step"].to_numpy()) and (np.diff(records["Time"].to_numpy()) >= 0).all():
        columns["Total Time(s)"] = columns.pop(NEWARE_HEADERS["Time"])
    found = request.find(list(columns))
    refuse_oversize(len(records), len(found.names))
    return Table(found, {name: columns[name] for name in found.names})


def _neware_records(content: bytes) -> pa.Table:
    import NewareNDA

    with tempfile.TemporaryDirectory() as folder:  # It reads only from a path.
        path = Path(folder, "log.ndax" if content.startswith(b"PK") else "log.nda")
        path.write_bytes(content)
        frame = NewareNDA.read(str(path), software_cycle_number=False, log_level="ERROR")
    return pa.Table.from_pandas(frame, preserve_index=False)


def read_ndax(archive: zipfile.ZipFile, request: Request) -> Table:
    """NewareNDA writes members to disk, so it is handed only those with the format's own names."""
    checked = io.BytesIO()
    with zipfile.ZipFile(checked, "w") as copy:
        for name in filter(NDAX_MEMBER.fullmatch, dict.fromkeys(archive.namelist())):
            copy.writestr(name, member_content(archive, archive.getinfo(name)))
    return read_nda(checked.getvalue(), request)


def read_mpr(content: bytes, request: Request) -> Table:
    require("galvani", "biologic", "reading a BioLogic binary file")
    try:
        records = run_confined(_biologic_records, content)
    except ParserError as error:
        raise UnreadableError(
            f"the BioLogic file cannot be read ({error}). Export it as text from EC-Lab or BT-Lab."
        ) from error
    with np.errstate(invalid="ignore"):
        columns = {name: records[name].astype(float) for name in records.dtype.names or ()}
    findings = _add_mean_current(columns)
    found = request.find(list(columns))
    return Table(found, {name: pa.array(columns[name]) for name in found.names}, findings)


def _biologic_records(content: bytes) -> np.ndarray:
    import galvani

    return galvani.MPRfile(io.BytesIO(content)).data


def _add_mean_current(columns: dict[str, FloatArray]) -> tuple[Finding, ...]:
    """Galvanostatic cycling stores no current, but the charge that passed since the last row."""
    passed_mah = columns.get("dq/mA.h", columns.get("dQ/mA.h"))
    if passed_mah is None or "time/s" not in columns or columns.keys() & {"I/mA", "<I>/mA"}:
        return ()
    with np.errstate(all="ignore"):
        interval_h = np.diff(columns["time/s"], prepend=np.nan) / SECONDS_PER_HOUR
        columns["<I>/mA"] = np.where(passed_mah == 0, 0.0, passed_mah / interval_h)
    detail = "it stores no current: took the charge between rows over their interval"
    return (Finding("repaired", "derived current", detail),)
