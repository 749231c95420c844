"""An equivalent circuit model (ECM) as look-up tables, in the form that `ecm.csv` has.

    V = OCV + R0·I + Σ Rk·Ik + M·h

Positive current charges. `Ik` is the current lagged by `tau_k`, and `h` is its sign lagged by the
charge `Q`. Both start from zero in each segment, and take in a row's current before its voltage
is read. Every table is interpolated bilinearly over SOC and temperature, and held at its edges.
A log with no thermometer is read at 25 °C.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from cellsmith.common.arrays import SECONDS_PER_HOUR, FloatArray
from cellsmith.common.errors import InputError
from cellsmith.common.locations import Location
from cellsmith.common.records import UserFile
from cellsmith.logs.log import reading_of
from cellsmith.logs.tables.lookup import read_lookup
from cellsmith.signals.features import recurrence
from cellsmith.signals.tables import Grid
from cellsmith.signals.user_ocv import ROOM_TEMPERATURE_C

CIRCUIT_COLUMNS = r"r\d+_ohm|(tau|c)[1-9]\d*_[sf]|hysteresis_.+"


@dataclass(frozen=True)
class EcmTables:
    """`tables` has an array of `[soc, temperature]` for each column of `ecm.csv`.

    Those are `ocv_v`, `r0_ohm`, then `r1_ohm`, `tau1_s` and so on for each RC pair, and optionally
    `hysteresis_v` (M) with `hysteresis_ah` (Q). Any other is kept, but plays no part.
    """

    soc: FloatArray  # Two knots or more, ascending.
    temperature_c: FloatArray  # One knot or more, ascending.
    tables: Mapping[str, FloatArray]

    @classmethod
    def of_frame(cls, frame: pd.DataFrame) -> "EcmTables":
        """The tables of a frame that has one row for each point of a full grid, in any order."""
        soc, temperature_c = np.unique(frame["soc"]), np.unique(frame["temperature_c"])
        values = frame.set_index(["soc", "temperature_c"]).sort_index()
        shape = len(soc), len(temperature_c)
        return cls(soc, temperature_c, {n: values[n].to_numpy().reshape(shape) for n in values})

    def frame(self) -> pd.DataFrame:
        """A row for each point of the grid, as in `ecm.csv`."""
        soc, temperature_c = np.meshgrid(self.soc, self.temperature_c, indexing="ij")
        columns = {"soc": soc, "temperature_c": temperature_c, **self.tables}
        return pd.DataFrame({name: table.ravel() for name, table in columns.items()})

    @property
    def pairs(self) -> int:
        """The number of RC pairs."""
        return sum(f"tau{pair}_s" in self.tables for pair in range(1, len(self.tables)))

    def voltage_v(self, rows: pd.DataFrame, period_s: float) -> FloatArray:
        """The voltage along a resampled log: `current_a`, `temperature_c`, `soc` and `segment`."""
        current_a, segment = rows["current_a"].to_numpy(float), rows["segment"].to_numpy()
        temperature_c = np.nan_to_num(rows["temperature_c"].to_numpy(float), nan=ROOM_TEMPERATURE_C)
        grid = Grid(self.soc, self.temperature_c)
        weights = grid.matrix(rows["soc"].to_numpy(float), temperature_c)
        goes_on = np.r_[False, segment[1:] == segment[:-1]]

        def along(name: str) -> FloatArray:
            return weights @ self.tables[name].ravel()

        def lagged(goal: FloatArray, elapsed: FloatArray) -> FloatArray:
            return recurrence(np.exp(-elapsed) * goes_on, -np.expm1(-elapsed) * goal)

        voltage_v = along("ocv_v") + along("r0_ohm") * current_a
        for pair in range(1, self.pairs + 1):
            voltage_v += along(f"r{pair}_ohm") * lagged(current_a, period_s / along(f"tau{pair}_s"))
        if "hysteresis_v" in self.tables:
            moved_ah = np.abs(current_a) * period_s / SECONDS_PER_HOUR
            direction = lagged(np.sign(current_a), moved_ah / along("hysteresis_ah"))
            voltage_v += along("hysteresis_v") * direction
        return voltage_v


@dataclass(frozen=True)
class UserCircuit:
    """The circuit that a user has today, which is only ever scored."""

    file: UserFile
    ecm: EcmTables
    unused_columns: tuple[str, ...] = ()

    def frame(self) -> pd.DataFrame:
        return self.ecm.frame()


def read_circuit(location: Location) -> UserCircuit:
    """Read an `ecm.csv`. Without `temperature_c`, its tables hold at every temperature."""
    with reading_of(location):
        lookup = read_lookup(location, CIRCUIT_COLUMNS)
        rows = lookup.rows
        if "temperature_c" not in rows:
            rows = rows.assign(temperature_c=ROOM_TEMPERATURE_C)
        capacitances = list(rows.filter(regex=r"^c\d"))
        _require_columns(list(rows))
        rows = rows.drop(columns=capacitances)
        _require_signs(rows)
        _require_full_grid(rows)
    return UserCircuit(lookup.file, EcmTables.of_frame(rows), (*lookup.unused, *capacitances))


def _require_columns(columns: list[str]) -> None:
    pairs = max((int(number) for number in re.findall(r"\d+", " ".join(columns))), default=0)
    if "r0_ohm" not in columns:
        raise InputError("it has no column r0_ohm. Add it, or give a table of OCV alone as --ocv.")
    for pair in range(1, pairs + 1):
        for name in (f"r{pair}_ohm", f"tau{pair}_s"):
            if name not in columns:
                raise InputError(
                    f"it has no column {name}. Number the RC pairs from 1, and give each its "
                    "resistance and its time constant, which is R times C."
                )
    if ("hysteresis_v" in columns) != ("hysteresis_ah" in columns):
        raise InputError(
            "hysteresis needs both hysteresis_v, its size, and hysteresis_ah, the charge in which "
            "it goes 63 % of its way. Give both, or neither."
        )


def _require_signs(rows: pd.DataFrame) -> None:
    for name in rows.filter(regex="_(ohm|s|ah)$"):
        is_resistance = name.endswith("_ohm")
        if len(bad := rows.index[rows[name] < 0 if is_resistance else rows[name] <= 0]):
            rule = "zero or more, whatever the current's sign" if is_resistance else "above zero"
            raise InputError(
                f"line {bad[0]} has {rows[name][bad[0]]:g} as {name}. It must be {rule}."
            )


def _require_full_grid(rows: pd.DataFrame) -> None:
    soc, temperature_c = np.unique(rows["soc"]), np.unique(rows["temperature_c"])
    if lacking := len(soc) * len(temperature_c) - len(rows):
        sparsest_c = rows["temperature_c"].value_counts().idxmin()
        missing = np.setdiff1d(soc, rows["soc"][rows["temperature_c"] == sparsest_c])[0]
        raise InputError(
            f"it lacks {lacking:,} of the points of its grid of {len(soc):,} SOCs by "
            f"{len(temperature_c):,} temperatures, such as an SOC of {missing:g} at "
            f"{sparsest_c:g} °C. Give a row for every SOC at every temperature."
        )
