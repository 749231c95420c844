"""Tables that people will open in a spreadsheet."""

import pandas as pd

FORMULA_START = r"^(?=[=+\-@\t\r])"


def without_formulas(table: pd.DataFrame) -> pd.DataFrame:
    """A text that opens like a formula gets an apostrophe, and so stays text."""
    return table.replace(FORMULA_START, "'", regex=True)
