"""`cellsmith convert`."""

from pathlib import Path
from typing import Annotated

import typer

from cellsmith.cli import read_options as reading
from cellsmith.cli.exits import tell
from cellsmith.common.errors import InputError
from cellsmith.common.locations import is_url


def convert(
    file: Annotated[str, typer.Argument(help="A raw log: a path or a URL.")],
    out: Annotated[str, typer.Argument(help="The file to write: .bdf.csv or .bdf.parquet.")],
    column: reading.Columns = None,
    cell_columns: reading.CellColumns = None,
    cell: reading.Cell = None,
    positive_current: reading.PositiveCurrent = None,
    interval_s: reading.IntervalS = None,
    sheet: reading.Sheet = None,
    dbc: reading.Dbc = None,
    capacity_ah: reading.CapacityAh = None,
) -> None:
    """Write a log in the Battery Data Format, checked and repaired."""
    from cellsmith.logs.reading import read_log
    from cellsmith.logs.writing import refuse_other_suffix, write_bdf

    options = reading.read_options(
        column, cell_columns, cell, positive_current, interval_s, sheet, dbc, capacity_ah
    )
    if is_url(out):
        raise InputError(f"{out}: only a file on this machine can be written. Copy it afterwards.")
    reading.refuse_overwriting(file, Path(out), "OUT")
    refuse_other_suffix(Path(out))
    log = read_log(file, options=options)
    write_bdf(log, Path(out))

    warnings = [str(finding) for finding in log.findings]
    if log.samples["other_clock_s"].notna().any():
        warnings.append("its dates do not tell day from month, so check the Unix time written")
    for warning in warnings:
        tell(f"Warning: {file}: {warning}")
    which = ""
    if log.cell_voltages is not None and (cells := len(log.cell_voltages.columns)) > 1:
        which = (
            f", of the cell '{cell}' alone, since BDF holds one cell a file"
            if cell
            else f", with one voltage for its {cells} cells; pick a single cell with --cell"
        )
    tell(f"{out}: {len(log.samples):,} rows{which}")
