"""The map of where the fitted logs have been, over temperature, SOC and sustained current.

A trained range takes each input alone, so it passes a cold and empty cell when the logs were only
ever cold while full. The map takes them together.
"""

from collections.abc import Iterable
from typing import Annotated, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pydantic import Field, NonNegativeFloat, field_validator

from cellsmith.common.arrays import BoolArray, FloatArray, IntArray
from cellsmith.common.records import Record

BAND_C = 5
TEMPERATURES_C = np.arange(-40, 80, BAND_C)  # The middle of each band. The outer two are open.
SOC_BANDS = 10
SOCS = (np.arange(SOC_BANDS) + 0.5) / SOC_BANDS
# A reading's band is the whole part of (reading + offset) · scale. The C has the same numbers.
OFFSET_C, BANDS_PER_C = BAND_C / 2 - TEMPERATURES_C[0], 1 / BAND_C
ROOM_C = 25  # Where the logs that have no temperature are put.

SUSTAINED_S = 120.0  # A mean over this long takes little from a pulse.
# Resistance is smooth in temperature, so a log also covers the next band, and two logs cover the
# bands between them if they are no further apart than the usual set points.
REACH_C, WIDEST_GAP_C = 5, 25
MAPPED = ("current_a", "temperature_c", "soc", "segment", "fit_to")

BySoc = Annotated[
    tuple[NonNegativeFloat | None, ...], Field(min_length=SOC_BANDS, max_length=SOC_BANDS)
]


class CoverageMap(Record):
    """The largest sustained currents, by a band's temperature in °C and then by tenths of SOC.

    They are magnitudes, and None where no log has been.
    """

    discharge_a: dict[int, BySoc]
    charge_a: dict[int, BySoc]

    @field_validator("discharge_a", "charge_a")
    @classmethod
    def _on_the_grid(cls, bands: dict[int, BySoc]) -> dict[int, BySoc]:
        if not set(bands) <= set(TEMPERATURES_C.tolist()):
            raise ValueError(f"give temperatures from -40 to 75 in steps of {BAND_C}")
        return bands

    @classmethod
    def of(cls, logs: Iterable[FloatArray]) -> Self:
        """Merge each log's `sustained_currents`."""
        discharge_a, charge_a = (
            {
                int(temperature_c): tuple(None if np.isnan(one) else one for one in by_soc)
                for temperature_c, by_soc in zip(TEMPERATURES_C, side, strict=True)
                if not np.isnan(by_soc).all()
            }
            for side in np.fmax.reduce(list(logs)).round(4)
        )
        return cls(discharge_a=discharge_a, charge_a=charge_a)

    @property
    def currents_a(self) -> FloatArray:
        """By direction (discharge first), temperature band and SOC band. NaN where no log was."""
        sides, nowhere = (self.discharge_a, self.charge_a), (None,) * SOC_BANDS
        rows = [[side.get(int(t), nowhere) for t in TEMPERATURES_C] for side in sides]
        return np.array(rows, np.float64)

    @property
    def covered(self) -> BoolArray:
        """By temperature band and SOC band, whether a model is within its data there."""
        logged_c = np.where(np.isnan(self.currents_a[0]), np.nan, TEMPERATURES_C[:, None])
        to_colder_c = TEMPERATURES_C[:, None] - np.fmax.accumulate(logged_c)
        to_warmer_c = np.fmin.accumulate(logged_c[::-1])[::-1] - TEMPERATURES_C[:, None]
        is_near = np.fmin(to_colder_c, to_warmer_c) <= REACH_C
        return is_near | (to_colder_c + to_warmer_c <= WIDEST_GAP_C)

    def words(self) -> IntArray:
        """`covered` for the C: a word for each SOC band, with a bit for each temperature band."""
        return (2 ** np.arange(len(TEMPERATURES_C)) @ self.covered).astype(np.uint32)


def bands_of(temperature_c: ArrayLike, soc: ArrayLike) -> tuple[IntArray, IntArray]:
    """Each reading's place on the map. It is found in float32, so that the C agrees at an edge."""
    known_c = np.nan_to_num(np.asarray(temperature_c, np.float32), nan=ROOM_C)
    by_temperature = (known_c + np.float32(OFFSET_C)) * np.float32(BANDS_PER_C)
    by_soc = np.nan_to_num(np.asarray(soc, np.float32)) * np.float32(SOC_BANDS)
    return (
        by_temperature.clip(0, len(TEMPERATURES_C) - 1).astype(int),
        by_soc.clip(0, SOC_BANDS - 1).astype(int),
    )


def sustained_currents(log: pd.DataFrame, period_s: float) -> FloatArray:
    """One log's `CoverageMap.currents_a`, from those of its resampled rows that are fitted to."""
    window = max(round(SUSTAINED_S / period_s), 1)
    # Each segment is taken to follow a rest, so a pulse that opens one is not sustained.
    sums_a = log.groupby("segment")["current_a"].transform(
        lambda current_a: current_a.rolling(window, min_periods=1).sum()
    )
    fit_to = log["fit_to"].to_numpy()
    mean_a, rows = sums_a.to_numpy(float)[fit_to] / window, log[fit_to]
    places = bands_of(rows["temperature_c"], rows["soc"])
    most_a = np.full((2, len(TEMPERATURES_C), SOC_BANDS), np.nan)
    for side, load_a in zip(most_a, (-mean_a, mean_a), strict=True):
        np.fmax.at(side, places, np.where(load_a > 0, load_a, 0.0))
    return most_a
