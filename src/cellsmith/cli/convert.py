"""`cellsmith convert`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cellsmith.cli import read_options as reading
from cellsmith.cli.exits import tell
from cellsmith.common.errors import InputError
from cellsmith.common.locations import is_url

if TYPE_CHECKING:
    from cellsmith.logs.options import ReadOptions


@reading.reads_logs()
def convert(
    file: Annotated[str, typer.Argument(help="A raw log: a path or a URL.")],
    out: Annotated[str, typer.Argument(help="The file to write: .bdf.csv or .bdf.parquet.")],
    *,
    options: "ReadOptions",
) -> None:
    """Write a log in the Battery Data Format, checked and repaired."""
    from cellsmith.logs.reading import read_log
    from cellsmith.logs.writing import refuse_other_suffix, write_bdf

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
            f", of the cell '{options.cell}' alone, since BDF holds one cell a file"
            if options.cell
            else f", with one voltage for its {cells} cells; pick a single cell with --cell"
        )
    tell(f"{out}: {len(log.samples):,} rows{which}")
