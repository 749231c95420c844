"""An equivalent circuit model (ECM) as look-up tables, in the form that `ecm.csv` has.

    V = OCV + R0·I + Σ Rk·Ik + M·h

Positive current charges. `Ik` is the current lagged by `tau_k`, and `h` is its sign lagged by the
charge `Q`. Both start from zero in each segment, and take in a row's current before its voltage
is read. Every table is interpolated bilinearly over SOC and temperature, and held at its edges.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from cellsmith.common.arrays import SECONDS_PER_HOUR, FloatArray
from cellsmith.signals.features import recurrence
from cellsmith.signals.tables import Grid

ROOM_TEMPERATURE_C = 25.0  # Where the tables are read for a log with no thermometer.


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
