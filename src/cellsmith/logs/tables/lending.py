"""Finds a header for a table that has none, among the other files of its folder."""

from collections.abc import Mapping
from contextlib import suppress

import pandas as pd

from cellsmith.common.text import decoded
from cellsmith.logs.log import UnreadableError
from cellsmith.logs.options import ReadOptions
from cellsmith.logs.tables.layout import Layout, layout_as_written, normalised
from cellsmith.logs.tables.packing import file_head
from cellsmith.logs.tables.table import NUMBER_START, Request, is_sample

HEAD_BYTES = 2**14
MAX_VOLTAGE_RATIO = 1.8  # Between a full cell and an empty one.


def lent_headers(
    files: Mapping[str, str], options: Mapping[str, ReadOptions]
) -> dict[str, tuple[str, ...]]:
    """For each table with no header row, the header that it fits, if it fits just one."""
    heads = {name: file_head(location, HEAD_BYTES) for name, location in files.items()}
    if not any(map(_opens_with_a_sample, heads.values())):
        return {}
    layouts = {}
    for name, head in heads.items():
        with suppress(UnreadableError):  # Reading it will fail too, and say why.
            layouts[name] = layout_as_written(normalised(head), options[name])
    headed = [layout for layout in layouts.values() if layout.has_header and layout.first_rows]
    lent = {}
    for name, bare in layouts.items():
        given = options[name]
        if bare.has_header or given.header or any("#" in at for at in given.columns.values()):
            continue
        if len(fitting := {_header(one) for one in headed if _fits(bare, one, given)}) == 1:
            lent[name] = fitting.pop()
    return lent


def _opens_with_a_sample(head: bytes) -> bool:
    line = decoded(head).lstrip().partition("\n")[0]
    return is_sample(line.translate(str.maketrans(",;|", "   ")).split())


def _header(layout: Layout) -> tuple[str, ...]:
    units = layout.units
    return tuple(f"{name} [{units[name]}]" if name in units else name for name in layout.names)


def _fits(bare: Layout, headed: Layout, options: ReadOptions) -> bool:
    """Whether it has numbers in the same columns, with a like voltage and a time that goes on."""
    if len(bare.names) != len(headed.names):
        return False
    own, other = (pd.DataFrame(one.first_rows).fillna("") for one in (bare, headed))
    numeric, usual = (rows.map(NUMBER_START.match).notna().any() for rows in (own, other))
    if not numeric.equals(usual):
        return False
    try:
        found = Request(options).find(headed.names, headed.units)
    except UnreadableError:
        return False

    def numbers(rows: pd.DataFrame, name: str) -> pd.Series:
        cells = rows[headed.names.index(name)].str.replace(",", ".")
        return pd.to_numeric(cells, errors="coerce")

    voltage, time = (found.first("voltage") or found.cells[0]).name, found.first("time")
    ratio = numbers(own, voltage) / numbers(other, voltage).median()
    like = ratio.between(1 / MAX_VOLTAGE_RATIO, MAX_VOLTAGE_RATIO).mean() > 0.9
    steps = numbers(own, time.name).diff() if time else pd.Series()
    goes_on = steps.isna().all() or (steps > 0).sum() > 10 * (steps < 0).sum()
    return bool(like and goes_on)
