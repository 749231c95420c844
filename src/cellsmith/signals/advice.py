"""What the fitted logs do not cover, and the tests that would help most.

Each operating point, of temperature, SOC and sustained current, lies at some distance from the
nearest one in the logs. A model's error there is taken to grow with that distance and with the
overpotential. Tests are chosen one at a time, each to remove the most of that error.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from cellsmith.common.arrays import FloatArray, IntArray, equal_runs
from cellsmith.signals.basis import Basis
from cellsmith.signals.coverage import (
    ROOM_C,
    SOC_BANDS,
    SOCS,
    SUSTAINED_S,
    TEMPERATURES_C,
    CoverageMap,
)

TESTS = 3
DISCHARGE_C_RATES, CHARGE_C_RATES = (0.2, 0.5, 1.0, 2.0), (0.2, 0.5, 1.0)
USUAL_C = (0, 40)  # Discharges are advised here, and wherever colder the logs have been.
CHARGING_C = (20, 40)  # A colder charge can plate lithium.
# Each of these is a distance of 1. So is 1 C more than the logs sustained.
FAR_C, FAR_SOC = 15.0, 0.3
NEAR = 0.35  # A point this close to the logs needs no test: the next band is as good as its own.
RESISTANCE_E_FOLD_C = 35.0  # About that of an activation energy of 20 kJ/mol.

PROCEDURE = (
    "Set the first SOC at room temperature, then soak for 3 h. Rest for 30 min after each step. "
    "At a voltage limit, halve the current and go on. Log every second. Keep within the cell's "
    "data sheet."
)


@dataclass(frozen=True)
class LabTest:
    """Steps of a tenth of the capacity, with rests that keep the cell at the set temperature."""

    temperature_c: int
    c_rate: float  # Positive charges.
    bands: range = range(SOC_BANDS)  # Of SOC.

    def distances(self, currents_a: FloatArray, capacity_ah: float) -> FloatArray:
        """From each of its SOC bands to the nearest point of a `CoverageMap.currents_a`."""
        shortfall = np.maximum(abs(self.c_rate) - currents_a[int(self.c_rate > 0)] / capacity_ah, 0)
        apart = shortfall + np.abs(TEMPERATURES_C - self.temperature_c)[:, None] / FAR_C
        by_soc = np.abs(SOCS[self.bands, None] - SOCS) / FAR_SOC
        return np.nanmin(apart + by_soc[:, None], axis=(1, 2))

    def added_to(self, currents_a: FloatArray, capacity_ah: float) -> FloatArray:
        """The map's currents once this test has been run."""
        added_a = np.full_like(currents_a, np.nan)
        band = TEMPERATURES_C.tolist().index(self.temperature_c)
        loads_a = np.maximum(np.array([-1, 1]) * self.c_rate * capacity_ah, 0)
        added_a[:, band, self.bands] = loads_a[:, None]
        return np.fmax(currents_a, added_a)

    def in_words(self, basis: Basis) -> str:
        ends = [100 * end // SOC_BANDS for end in (self.bands.start, self.bands.stop)]
        verb, (first, last) = ("charge", ends) if self.c_rate > 0 else ("discharge", ends[::-1])
        heated, c_rate = "temperature_c" in basis.ranges, abs(self.c_rate)
        where = f"{self.temperature_c} °C" if heated else "the logs' temperature"
        return (
            f"At {where}, {verb} at {c_rate * basis.capacity_ah:.3g} A ({c_rate:g} C) from "
            f"{first} to {last} % SOC, in steps of {60 / SOC_BANDS / c_rate:g} min."
        )


def next_tests(basis: Basis, coverage: CoverageMap) -> list[LabTest]:
    """The most useful test first. There are fewer than `TESTS` if the logs leave little out."""
    options, currents_a, capacity_ah = _options(basis), coverage.currents_a, basis.capacity_ah

    def errors(test: LabTest, known_a: FloatArray) -> FloatArray:
        overpotential = abs(test.c_rate) * np.exp(-test.temperature_c / RESISTANCE_E_FOLD_C)
        return overpotential * np.maximum(test.distances(known_a, capacity_ah) - NEAR, 0)

    def error_after(test: LabTest) -> float:
        known_a = test.added_to(currents_a, capacity_ah)
        return sum(errors(option, known_a).sum() for option in options)

    chosen: list[LabTest] = []
    while len(chosen) < TESTS:
        gaps = [(one, np.flatnonzero(errors(one, currents_a))) for one in options]
        useful = [
            LabTest(one.temperature_c, one.c_rate, range(gap[0], gap[-1] + 1))
            for one, gap in gaps
            if len(gap)
        ]
        if not useful:
            break
        chosen.append(min(useful, key=error_after))
        currents_a = chosen[-1].added_to(currents_a, capacity_ah)
    return chosen


def _options(basis: Basis) -> list[LabTest]:
    """The tests that may be advised. None has a higher current than the logs' peak."""
    if "temperature_c" in basis.ranges:
        coldest_c = min(basis.ranges["temperature_c"][0], USUAL_C[0])
        set_points_c = [int(t) for t in TEMPERATURES_C if coldest_c <= t <= USUAL_C[1]]
    else:
        set_points_c = [ROOM_C]
    low_a, high_a = basis.ranges["current_a"]
    rates = [*(-rate for rate in DISCHARGE_C_RATES), *CHARGE_C_RATES]
    return [
        LabTest(temperature_c, rate)
        for temperature_c, rate in product(set_points_c, rates)
        if low_a <= rate * basis.capacity_ah <= high_a
        and (rate < 0 or CHARGING_C[0] <= temperature_c <= CHARGING_C[1])
    ]


def gaps_in_words(basis: Basis, coverage: CoverageMap) -> list[str]:
    """Sentences on what the logs leave out."""
    discharge_a, charge_a = coverage.currents_a
    logged = np.flatnonzero(~np.isnan(discharge_a).all(axis=1))
    span = slice(logged[0], logged[-1] + 1)
    temperatures_c, covered = TEMPERATURES_C[span], coverage.covered[span]
    heated, holes = "temperature_c" in basis.ranges, []
    for run in equal_runs(covered @ 2 ** np.arange(SOC_BANDS)):
        row = covered[run.start]
        socs = [
            f"{100 * bands.start // SOC_BANDS} to {100 * bands.stop // SOC_BANDS} %"
            for bands in equal_runs(row.astype(int))
            if not row[bands.start]
        ]
        if socs:
            holes.append(f"SOC {' and '.join(socs)}" + f" at {_span(temperatures_c[run])}" * heated)
    extent = f"lie at about {_span(temperatures_c)}" if heated else "have no temperature"
    return [
        f"The fitted logs {extent}. Over {SUSTAINED_S / 60:g} min they sustain at most "
        f"{np.nanmax(discharge_a):.3g} A of discharge and {np.nanmax(charge_a):.3g} A of charge.",
        *[f"They do not cover {'; '.join(holes)}."] * bool(holes),
    ]


def _span(temperatures_c: IntArray) -> str:
    return " to ".join(map(str, dict.fromkeys(temperatures_c[[0, -1]]))) + " °C"
