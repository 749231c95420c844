"""Cells in series as single particle models, in NumPy, and quick enough to follow for months.

Each electrode has its own potential, diffusion and Butler-Volmer kinetics, so no family of
Cellsmith's is this model. The electrodes are those of the LG M50 in Chen et al., J. Electrochem.
Soc. 167 (2020) 080534. The resistances, the heat and diffusion's activation energy are round
numbers.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.constants import R, physical_constants, zero_Celsius
from scipy.signal import lfilter

from cellsmith.common.arrays import SECONDS_PER_HOUR, FloatArray
from cellsmith.simulation.cell import LOWER_LIMIT_V, UPPER_LIMIT_V, Trace
from cellsmith.simulation.schedules import ONE_C_A, ConstantCurrent, CurrentProfile, Step, Taper

FARADAY = physical_constants["Faraday constant"][0]
LITHIUM_AH = 7.611  # In both electrodes of a new cell.
# A sphere's surface leads its mean by these lags: a gain and a time constant, in units of R²/D.
DIFFUSION_LAGS = ((0.0330, 1 / 20.2), (0.0168, 1 / 75), (0.0169, 1 / 500))
DIFFUSION_J_MOL = 20_000.0
SERIES_OHM, ELECTROLYTE_OHM, ELECTROLYTE_TAU_S, ELECTROLYTE_J_MOL = 0.008, 0.008, 25.0, 17_000.0
WARMING_C_PER_A2, WARMING_TAU_S = 0.2, 400.0
TAPER_STEP = 0.9  # A taper is a staircase, on which each current is this share of the last.
LONGEST_HOLD_S = 3600.0  # A longer step is solved in parts, since it may end early.


class Electrode(NamedTuple):
    capacity_ah: float
    diffusion_s: float  # R²/D.
    exchange_a: float
    reaction_j_mol: float


NEGATIVE = Electrode(5.828, 1040.0, 2.28, 35_000.0)
POSITIVE = Electrode(8.732, 6812.0, 20.2, 17_800.0)


def potential_v(negative: FloatArray, positive: FloatArray) -> FloatArray:
    """The cell's, from how full of lithium each electrode is."""
    graphite_v = 0.2482 + 1.9793 * np.exp(-39.3631 * negative)
    graphite_v -= 0.0909 * np.tanh(29.8538 * (negative - 0.1234))
    graphite_v -= 0.04478 * np.tanh(14.9159 * (negative - 0.2769))
    graphite_v -= 0.0205 * np.tanh(30.4444 * (negative - 0.6103))
    nmc_v = 4.4875 - 0.8090 * positive - 0.0428 * np.tanh(18.5138 * (positive - 0.5542))
    nmc_v -= 17.7326 * np.tanh(15.7890 * (positive - 0.3117))
    nmc_v += 17.5842 * np.tanh(15.9308 * (positive - 0.3120))
    return nmc_v - graphite_v


class Response(NamedTuple):
    """What was true at the end of each period, with a column for each cell."""

    voltage_v: FloatArray
    temperature_c: FloatArray
    soc: FloatArray


@dataclass
class ParticleCells:
    """Each array has a number for each cell. The cells start full and at rest."""

    size: FloatArray  # Of the electrodes, to the nominal cell's.
    resistance: FloatArray  # It scales the ohmic drops, and slows the reactions.

    def __post_init__(self) -> None:
        self._lithium_ah = LITHIUM_AH * self.size
        self._find_ends()
        self._stored_ah = self._empty_ah + self.capacity_ah  # In the negative electrode.
        self._lags = np.zeros((2 + 2 * len(DIFFUSION_LAGS), len(self.size)))

    @property
    def soc(self) -> FloatArray:
        """Over `capacity_ah`, which lies between the rested voltage limits."""
        return (self._stored_ah - self._empty_ah) / self.capacity_ah

    def leak(self, charge_ah: FloatArray) -> None:
        self._stored_ah = self._stored_ah - charge_ah

    def age(self, fade: FloatArray, lithium_share: float) -> None:
        """Lose about this share of the capacity, as lithium alone or with the electrodes.

        Lost lithium cuts off the OCV curve's lower end, and leaves its upper part nearly as it
        was. Lost electrodes shrink the whole curve evenly.
        """
        lost_ah, kept = lithium_share * fade * self.capacity_ah, 1 - (1 - lithium_share) * fade
        self.size = kept * self.size
        self._stored_ah = kept * self._stored_ah - lost_ah
        self._lithium_ah = kept * self._lithium_ah - lost_ah
        self._find_ends()

    def follow(self, current_a: FloatArray, dt_s: float, ambient_c: FloatArray | float) -> Response:
        """Take `[period, cell]` currents, up to the first that drives a cell to a voltage limit."""
        lags: list[FloatArray] = []

        def lagged(values: FloatArray, tau_s: float) -> FloatArray:
            kept = np.exp(-dt_s / tau_s)
            before = kept * self._lags[None, len(lags)]
            lags.append(lfilter([1 - kept], [1, -kept], values, axis=0, zi=before)[0])
            return lags[-1]

        def slowing(activation_j_mol: float) -> FloatArray:
            return np.exp(activation_j_mol / R * (1 / kelvin - 1 / (zero_Celsius + 25)))

        stored_ah = self._stored_ah + current_a.cumsum(axis=0) * dt_s / SECONDS_PER_HOUR
        nominal_a = current_a / self.size
        loading_a = nominal_a * self.resistance
        temperature_c = ambient_c + lagged(WARMING_C_PER_A2 * nominal_a * loading_a, WARMING_TAU_S)
        kelvin = temperature_c + zero_Celsius
        ionic_a = lagged(loading_a * slowing(ELECTROLYTE_J_MOL), ELECTROLYTE_TAU_S)
        drop_v = SERIES_OHM * loading_a + ELECTROLYTE_OHM * ionic_a
        diffusing_a, surfaces = nominal_a * slowing(DIFFUSION_J_MOL), []
        for one, mean, sign in zip(
            (NEGATIVE, POSITIVE), self._fills(stored_ah), (1, -1), strict=True
        ):
            lead_a = sum(
                g * lagged(diffusing_a, tau * one.diffusion_s) for g, tau in DIFFUSION_LAGS
            )
            lead = lead_a * one.diffusion_s / (SECONDS_PER_HOUR * one.capacity_ah)
            surfaces.append(surface := (mean + sign * lead).clip(1e-4, 1 - 1e-4))
            exchange_a = one.exchange_a * np.sqrt(surface * (1 - surface))
            exchange_a /= slowing(one.reaction_j_mol)
            drop_v += 2 * R * kelvin / FARADAY * np.arcsinh(loading_a / (2 * exchange_a))
        voltage_v = potential_v(*surfaces) + drop_v

        beyond = np.where(current_a > 0, voltage_v > UPPER_LIMIT_V, voltage_v < LOWER_LIMIT_V)
        last = np.argmax(np.append(beyond[:-1].any(axis=1), True))
        self._stored_ah, self._lags = stored_ah[last], np.array([one[last] for one in lags])
        soc = (stored_ah - self._empty_ah) / self.capacity_ah
        return Response(*(one[: last + 1] for one in (voltage_v, temperature_c, soc)))

    def _fills(self, stored_ah: FloatArray) -> tuple[FloatArray, FloatArray]:
        return (
            stored_ah / (self.size * NEGATIVE.capacity_ah),
            (self._lithium_ah - stored_ah) / (self.size * POSITIVE.capacity_ah),
        )

    def _find_ends(self) -> None:
        stored_ah = np.linspace(0, NEGATIVE.capacity_ah, 1000)[:, None] * self.size
        curves = zip(potential_v(*self._fills(stored_ah)).T, stored_ah.T, strict=True)
        ends_ah = np.array([np.interp((LOWER_LIMIT_V, UPPER_LIMIT_V), *one) for one in curves])
        self._empty_ah, self.capacity_ah = ends_ah[:, 0], ends_ah[:, 1] - ends_ah[:, 0]


def taper_currents_a(first_a: float, end_a: float) -> FloatArray:
    return np.geomspace(first_a, end_a, 1 + round(np.log(end_a / first_a) / np.log(TAPER_STEP)))


class NewCell:
    """The nominal cell on a cycler, for the logs that a simulated pack's model is trained on."""

    def __init__(self) -> None:
        self._cell = ParticleCells(np.ones(1), np.ones(1))

    def run(self, steps: Sequence[Step], ambient_c: float) -> Trace:
        """Run a schedule, from the state in which the previous one left the cell."""
        rows: list[FloatArray] = []

        def reaches_limit(current_a: FloatArray, period_s: float) -> bool:
            voltage_v, temperature_c, _ = self._cell.follow(current_a[:, None], 1.0, ambient_c)
            seconds = len(voltage_v)
            logged = np.arange(1, seconds + 1) % period_s == 0
            logged[[0, -1]] = True
            rows.append(np.c_[voltage_v, current_a[:seconds], temperature_c, logged])
            return seconds < len(current_a)

        def hold(current_a: float, duration_s: float, period_s: float) -> None:
            while duration_s > 0:
                part_a = np.full(round(min(duration_s, LONGEST_HOLD_S)), current_a)
                duration_s = 0 if reaches_limit(part_a, period_s) else duration_s - LONGEST_HOLD_S

        for step in steps:
            match step:
                case CurrentProfile():
                    reaches_limit(step.current_a, step.log_period_s)
                case ConstantCurrent():
                    hold(step.current_a, step.duration_s, step.log_period_s)
                case Taper():
                    last_a = rows[-1][-1, 1] if rows else ONE_C_A
                    for current_a in taper_currents_a(last_a, step.end_current_a)[1:]:
                        hold(current_a, np.inf, step.log_period_s)
        voltage_v, current_a, temperature_c, logged = np.vstack(rows).T
        charge_ah = current_a.cumsum() / SECONDS_PER_HOUR
        columns = (
            np.arange(len(logged), dtype=float),
            voltage_v,
            current_a,
            temperature_c,
            charge_ah,
        )
        return Trace(*(one[logged > 0] for one in columns))
