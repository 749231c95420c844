"""A DataFrame in place of a file, so that it gets the same checks and repairs."""

from dataclasses import dataclass

import pandas as pd
import pyarrow as pa

from cellsmith.logs.log import UnreadableError


@dataclass(frozen=True, eq=False)
class Frame:
    table: pd.DataFrame

    def __str__(self) -> str:
        return "the DataFrame"

    def content(self) -> bytes:
        """As a Parquet file. An index that has a name or holds times becomes a column."""
        table, index = self.table, self.table.index
        if index.name is None and isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex):
            table = table.rename_axis("time")
        unnamed = not any(name and name not in table.columns for name in table.index.names)
        table = table.reset_index(drop=unnamed).rename(columns=str)
        try:
            return table.to_parquet(index=False)
        except (pa.ArrowException, ValueError) as error:
            raise UnreadableError(
                f"its columns cannot be read ({error}). Give each its own name and one type."
            ) from error
