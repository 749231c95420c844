"""Tables that people will open in a spreadsheet."""

import pandas as pd

FORMULA_START = r"^(?=[=+\-@\t\r])"


def without_formulas(table: pd.DataFrame) -> pd.DataFrame:
    """Put an apostrophe before each text that opens like a formula, so that it stays text."""
    return table.replace(FORMULA_START, "'", regex=True)
