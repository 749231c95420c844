"""The live page's charge time, on charges that were kept out of fitting."""

from pathlib import Path

import pandas as pd

from benchmarks.charge_time import summary
from benchmarks.figures.pages import table
from benchmarks.figures.runs import Runs

DATA_SETS = ("lg_hg2", "nasa_pcoe")


def tables(runs: Runs) -> dict[str, str]:
    def charges(source: str, *paths: Path) -> pd.DataFrame:
        words = ("python", "-m", "benchmarks.charge_time", source, *paths, "--json")
        return pd.DataFrame(runs.command(f"charge_time_{source}", *words).json_lines())

    lg_hg2 = charges("lg_hg2", runs.data / "lg_hg2", runs.lg_hg2("soc").folder / "bundle")
    groups = [
        lg_hg2.assign(group="LG HG2"),
        _by_temperature("Simulated", charges("simulated")),
        _by_temperature("NASA", charges("nasa", runs.data / "nasa_pcoe")),
    ]
    rows = (
        [
            *(row.Index, row.charges, f"{row.cellsmith:.1f}", f"{row.cellsmith_at_start:.1f}"),
            *(f"{row.naive:.0f}", row.rises),
        ]
        for row in summary(pd.concat(groups)).itertuples()
    )
    header = ["Charges", "Count", "Error, %", "In the first row, %", "Naive, %", "Rises, in all"]
    return {"charge_time": table(header, rows)}


def _by_temperature(title: str, charges: pd.DataFrame) -> pd.DataFrame:
    """A group is named as in `4 °C` or `n5degC`."""
    degrees = charges["group"].str.replace("n", "-").str.extract(r"(-?\d+)")[0].astype(int)
    named = charges.assign(group=[f"{title}, {c} °C" for c in degrees])
    return named.loc[degrees.sort_values().index]
