"""Writes a command's table to `--out`, which may replace an earlier result and nothing else."""

import re
from pathlib import Path
from typing import TYPE_CHECKING

from cellsmith.cli.read_options import refuse_overwriting
from cellsmith.common.errors import InputError, unwritable
from cellsmith.common.files import replacing

if TYPE_CHECKING:
    import pandas as pd

# How the tables of predict, power, forecast and pil begin.
RESULT_HEADER = re.compile(
    rb"time_s,(predicted_\w+|soc,discharge_[\d.e+-]+s_a|soc_in_0_min|board_\w+)[,\r\n]"
)
LONGEST_HEADER_BYTES = 4096
ROWS_AT_ONCE = 250_000


def check_out(out: Path, log: str) -> None:
    """Refuse a file that is no earlier result, such as a raw log or a bundle's.

    It is told by its content, so no link or other spelling of its path gets past.
    """
    try:
        # The writer resolves the path, which also sees through `no_such_folder/..`.
        refuse_overwriting(log, target := out.resolve(), "--out")
        if target.exists() and not (target.is_file() and _is_empty_or_result(target)):
            raise InputError(
                f"{out}: this exists and is no earlier result, so it will not be replaced. "
                "Name a new file for --out."
            )
    except OSError as error:
        raise unwritable(out, error) from error


def write_table(table: "pd.DataFrame", out: Path, float_format: str | None = None) -> None:
    with replacing(out) as draft:
        table.to_csv(draft, index=False, float_format=float_format)


def write_rounded(table: "pd.DataFrame", out: Path, decimals: int) -> None:
    """A cell's whole life would take pandas many minutes, so Arrow writes a long table in parts."""
    if len(table) <= ROWS_AT_ONCE:
        write_table(table.round(decimals), out)
        return
    from pyarrow import Table, csv

    with replacing(out) as draft, draft.open("wb") as file:
        file.write(f"{','.join(table.columns)}\n".encode())
        for first in range(0, len(table), ROWS_AT_ONCE):
            part = table.iloc[first : first + ROWS_AT_ONCE].round(decimals)
            arrow = Table.from_pandas(part, preserve_index=False)
            csv.write_csv(arrow, file, csv.WriteOptions(include_header=False))


def _is_empty_or_result(path: Path) -> bool:
    with path.open("rb") as file:
        header = file.readline(LONGEST_HEADER_BYTES)
    # No result has the measured current, so a table with that column is someone's log.
    return not header or bool(RESULT_HEADER.match(header) and b",current_a" not in header)
