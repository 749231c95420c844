"""Capacity against age and temperature. It needs only NumPy to look up."""

from typing import Self

import numpy as np
import pandas as pd
from pydantic import Field, PositiveFloat, model_validator

from cellsmith.common.records import Record

POINTS = 12
ONE_CHAMBER_C = 4.0  # Ambient temperatures with no wider gap between them share a row.


class CapacityTable(Record):
    """Capacity by age and temperature, linear between its points and held beyond them."""

    cycles: tuple[float, ...] = Field(min_length=2)
    temperatures_c: tuple[float, ...] = Field(min_length=1)
    capacities_ah: tuple[tuple[float, ...], ...]  # [temperature][cycles]
    measured_to_cycles: tuple[float, ...]  # For each temperature. Then it fades as the oldest row.
    cycle_ah: PositiveFloat  # The discharged ampere-hours that count as one equivalent full cycle.

    @model_validator(mode="after")
    def _is_a_grid(self) -> Self:
        rows, columns = len(self.temperatures_c), len(self.cycles)
        if np.shape(self.capacities_ah) != (rows, columns) or len(self.measured_to_cycles) != rows:
            raise ValueError("its rows do not match its axes")
        return self

    @classmethod
    def fit(cls, cycles: pd.DataFrame, cycle_ah: float, by_count: bool = False) -> Self:
        """Fit a table over equivalent full cycles, or with `by_count` over discharge numbers."""
        from sklearn.isotonic import isotonic_regression

        cycles = cycles.assign(age=cycles["cycle" if by_count else "throughput_ah"])
        cycles["age"] /= 1 if by_count else cycle_ah
        grid = np.linspace(0, cycles["age"].max(), POINTS)
        ambient_c = cycles.groupby("cell")["ambient_c"].median().sort_values()
        temperatures_c, chambers, measured_to = [], [], []
        for _, chamber_c in ambient_c.groupby((ambient_c.diff() > ONE_CHAMBER_C).cumsum()):
            lives = [cycles[cycles["cell"] == cell] for cell in chamber_c.index]
            curves_ah = np.array(
                [
                    np.interp(
                        grid, c["age"], isotonic_regression(c["capacity_ah"], increasing=False)
                    )
                    for c in lives
                ]
            )
            # Averaging the losses, not the capacities, leaves no step where a cell's test ends.
            ends = np.array([life["age"].max() for life in lives])
            tested = np.clip((ends[:, None] - grid[:-1]) / np.diff(grid), 0, 1)
            losses_ah = np.diff(curves_ah).sum(axis=0) / np.maximum(tested.sum(axis=0), 1e-9)
            chambers.append((curves_ah[:, 0].mean(), losses_ah, tested.max(axis=0)))
            temperatures_c.append(round(chamber_c.mean(), 1))
            measured_to.append(round(ends.max(), 2))
        # A level row would have briefly tested cells outlast the others.
        _, oldest_ah, _ = chambers[int(np.argmax(measured_to))]
        rows = [
            np.r_[new_ah, tested * losses_ah + (1 - tested) * oldest_ah].cumsum().clip(min=0)
            for new_ah, losses_ah, tested in chambers
        ]
        return cls(
            cycles=tuple(grid.round(2)),
            temperatures_c=tuple(temperatures_c),
            capacities_ah=tuple(tuple(row.round(4)) for row in rows),
            measured_to_cycles=tuple(measured_to),
            cycle_ah=cycle_ah,
        )

    def capacity_ah(self, cycles: float, temperature_c: float) -> float:
        at_age_ah = [np.interp(cycles, self.cycles, row) for row in self.capacities_ah]
        return float(np.interp(temperature_c, self.temperatures_c, at_age_ah))

    def covers(self, cycles: float, temperature_c: float) -> bool:
        """Whether cells were measured to this age, at temperatures around this one."""
        coldest_c, warmest_c = self.temperatures_c[0], self.temperatures_c[-1]
        oldest = np.interp(temperature_c, self.temperatures_c, self.measured_to_cycles)
        within_c = coldest_c - ONE_CHAMBER_C <= temperature_c <= warmest_c + ONE_CHAMBER_C
        return bool(within_c and 0 <= cycles <= oldest)

    @property
    def constant_bytes(self) -> int:
        return 4 * (len(self.cycles) + len(self.temperatures_c) * (2 + len(self.cycles)))

    def as_csv(self, age: str = "equivalent_cycles") -> bytes:
        rows = [
            (cycles, temperature_c, capacity_ah, self.covers(cycles, temperature_c))
            for temperature_c, row in zip(self.temperatures_c, self.capacities_ah, strict=True)
            for cycles, capacity_ah in zip(self.cycles, row, strict=True)
        ]
        table = pd.DataFrame(rows, columns=[age, "temperature_c", "capacity_ah", "measured"])
        return table.to_csv(index=False, lineterminator="\n").encode()
