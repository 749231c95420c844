"""The simulated cell, and the only module that runs PyBaMM.

PyBaMM counts a discharge as positive. The sign is turned here, on the way in and on the way out.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.constants import zero_Celsius

from cellsmith.common.arrays import FloatArray
from cellsmith.common.errors import CellsmithError
from cellsmith.common.extras import require
from cellsmith.simulation.schedules import ConstantCurrent, CurrentProfile, Step, Taper

# An LG M50. Unlike Chen2020, which it extends, it makes diffusion depend on temperature.
PARAMETER_SET = "OKane2022"
LOWER_LIMIT_V = 2.5
UPPER_LIMIT_V = 4.2

# A chamber with a fan. With the set's own 10 W/m²K a cell at -5 °C warms to 24 °C at 1C,
# which would leave no log of a cold cell at low SOC.
HEAT_TRANSFER_W_M2_K = 30.0
# A trial may pass the limits by this much, so that a search can cross them.
TRIAL_OVERSHOOT_V = 0.3


@dataclass(frozen=True, eq=False)
class Trace:
    """What truly happened during one test. Time and charge count from its start."""

    time_s: FloatArray
    voltage_v: FloatArray
    current_a: FloatArray
    temperature_c: FloatArray
    net_charge_ah: FloatArray


class Cell:
    """A single particle model with electrolyte and lumped heat. It starts nearly full."""

    def __init__(self, temperature_c: float) -> None:
        self._pybamm = require("pybamm", "simulation", "Simulating a cell")
        self._model = self._pybamm.lithium_ion.SPMe(
            {"thermal": "lumped", "heat of mixing": "false"}
        )
        self._parameters = self._pybamm.ParameterValues(PARAMETER_SET)
        self._parameters.update(
            {
                "Initial temperature [K]": temperature_c + zero_Celsius,
                "Total heat transfer coefficient [W.m-2.K-1]": HEAT_TRANSFER_W_M2_K,
            }
        )
        self._state: Any = None

    def run(self, steps: Sequence[Step], ambient_c: float) -> Trace:
        """Run a schedule, from the state in which the previous one left the cell."""
        # As a single cycle, the steps come back as one list.
        cycle = tuple(self._translate(step, ambient_c) for step in steps)
        simulation = self._pybamm.Simulation(
            self._model,
            parameter_values=self._parameters,
            experiment=self._pybamm.Experiment([cycle]),
            solver=self._pybamm.IDAKLUSolver(rtol=1e-5, atol=1e-6),
        )
        solution = simulation.solve(starting_solution=self._state, calc_esoh=False)
        solved = solution.cycles[-1].steps
        # When a step fails, PyBaMM only logs it and returns the steps before.
        if len(solved) < len(steps) or solution.termination.startswith("event: M"):
            raise CellsmithError(
                f"The simulation at {ambient_c} °C stopped early ({solution.termination}). "
                "Try another seed, or a milder temperature."
            )
        self._state = solution.last_state
        return _sample(steps, solved)

    def branching(self, current_a: FloatArray, ambient_c: float) -> "BranchingRun":
        """A profile of one current a second from the present state, which it leaves as it is."""
        pybamm, parameters = self._pybamm, self._parameters.copy()
        profile_a = pybamm.Interpolant(np.arange(len(current_a), dtype=float), current_a, pybamm.t)
        driven, held_a = map(pybamm.InputParameter, ("driven", "held_a"))
        parameters.update(
            {
                "Current function [A]": -(driven * profile_a + held_a),
                "Ambient temperature [K]": ambient_c + zero_Celsius,
                "Lower voltage cut-off [V]": LOWER_LIMIT_V - TRIAL_OVERSHOOT_V,
                "Upper voltage cut-off [V]": UPPER_LIMIT_V + TRIAL_OVERSHOOT_V,
            }
        )
        simulation = pybamm.Simulation(self._model, parameter_values=parameters)
        simulation.build()
        model = simulation.built_model
        if self._state is not None:
            model.set_initial_conditions_from(self._state)
        return BranchingRun(model, pybamm.IDAKLUSolver(rtol=1e-5, atol=1e-6))

    def _translate(self, step: Step, ambient_c: float) -> Any:
        make = self._pybamm.step
        common = {"temperature": ambient_c + zero_Celsius}
        empty = make.VoltageTermination(LOWER_LIMIT_V, operator="<")
        full = make.VoltageTermination(UPPER_LIMIT_V, operator=">")
        match step:
            case Taper():
                return make.voltage(UPPER_LIMIT_V, termination=f"{step.end_current_a} A", **common)
            case CurrentProfile():
                table = np.column_stack([np.arange(len(step.current_a)), -step.current_a])
                return _unbroken_current_step(make)(table, termination=empty, **common)
            case ConstantCurrent(current_a=0.0):
                return make.rest(step.duration_s, **common)
            case ConstantCurrent():
                limit = full if step.current_a > 0 else empty
                return make.current(
                    -step.current_a, duration=step.duration_s, termination=limit, **common
                )


class BranchingRun:
    """A run at any moment of which a constant current can be tried, and then undone."""

    def __init__(self, model: Any, solver: Any) -> None:
        self._model, self._solver = model, solver
        self._state: Any = None
        self._time_s = 0

    def advance(self, seconds: int) -> Trace:
        """Follow the profile, with a row at the end of each second. Time counts from its start."""
        solution = self._solve(seconds, driven=1.0, held_a=0.0)
        if solution.termination != "final time":
            raise CellsmithError(f"The simulation stopped early ({solution.termination}).")
        time_s = self._time_s + np.arange(1.0, seconds + 1)
        self._state, self._time_s = solution.last_state, self._time_s + seconds
        within_s = np.minimum(time_s, solution.t[-1])
        return _trace(time_s, [(solution, within_s)])

    def trial_v(self, current_a: float, hold_s: float) -> FloatArray:
        """The voltage at each of the solver's steps. It ends early, far beyond a voltage limit."""
        from pybamm import SolverError

        try:
            return self._solve(hold_s, driven=0.0, held_a=current_a)["Voltage [V]"].entries
        except SolverError as error:
            if "non-positive at initial conditions" not in str(error):
                raise
            beyond_v = (LOWER_LIMIT_V - TRIAL_OVERSHOOT_V, UPPER_LIMIT_V + TRIAL_OVERSHOOT_V)
            return np.array([beyond_v[current_a > 0]])

    def _solve(self, duration_s: float, **inputs: float) -> Any:
        return self._solver.step(self._state, self._model, duration_s, inputs=inputs, save=False)


def _unbroken_current_step(make: Any) -> Any:
    """PyBaMM's current step, solved in one go.

    The stock one restarts the solver at every row of a table, which takes over ten times as long
    for a voltage that differs by about 0.01 mV.
    """

    class UnbrokenCurrent(make.Current):
        def setup_timestepping(self, solver: Any, tf: float, t_interp: Any = None) -> Any:
            return np.array([0.0, tf]), solver.process_t_interp(t_interp)

    return UnbrokenCurrent


def _sample(steps: Sequence[Step], solved: Sequence[Any]) -> Trace:
    """Take a row at the very start, at each step's logging period, and at each step's end."""
    # A step whose end condition already held was skipped, and has no states.
    parts = [
        (part, _log_times_s(part.t[0], part.t[-1], step.log_period_s))
        for step, part in zip(steps, solved, strict=True)
        if len(part.t) > 1
    ]
    first = parts[0][0]
    parts.insert(0, (first, first.t[:1]))
    trace = _trace(np.concatenate([times_s for _, times_s in parts]) - first.t[0], parts)
    return replace(trace, net_charge_ah=trace.net_charge_ah - trace.net_charge_ah[0])


def _trace(time_s: FloatArray, parts: Sequence[tuple[Any, FloatArray]]) -> Trace:
    """Read each of PyBaMM's solutions at its own times, and turn the sign of current and charge."""

    def read(variable: str) -> FloatArray:
        return np.concatenate([np.atleast_1d(part[variable](times_s)) for part, times_s in parts])

    return Trace(
        time_s=time_s,
        voltage_v=read("Voltage [V]"),
        current_a=-read("Current [A]"),
        temperature_c=read("Volume-averaged cell temperature [C]"),
        net_charge_ah=-read("Discharge capacity [A.h]"),
    )


def _log_times_s(start_s: float, end_s: float, period_s: float) -> FloatArray:
    # The margin keeps a periodic row from doubling the row at the end.
    return np.append(np.arange(start_s + period_s, end_s - 0.01, period_s), end_s)
