"""Writes the table that a command made from one log."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from cellsmith.cli.exits import tell
from cellsmith.common.files import replacing

if TYPE_CHECKING:
    import pandas as pd


def write_table(table: "pd.DataFrame", out: Path, log: str, warnings: Iterable[str]) -> None:
    with replacing(out) as draft:
        table.to_csv(draft, index=False)
    for warning in warnings:
        tell(f"Warning: {log}: {warning}")
