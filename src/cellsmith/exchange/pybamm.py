"""`cellsmith export --format pybamm`: the circuit's tables for PyBaMM's Thevenin model.

The file is PyBaMM's own JSON, of numbers and expression trees, for `ParameterValues.from_json`.
"""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from cellsmith.cell.ecm_tables import ROOM_TEMPERATURE_C, EcmTables
from cellsmith.cell.families.physical import ZERO_C_K
from cellsmith.common.errors import InputError
from cellsmith.common.extras import require
from cellsmith.common.files import replacing
from cellsmith.exchange.tables_cell import BundleTables

PAIRS = "Number of RC elements in Cellsmith's tables"  # It also marks the file as an export.
HELD_J_PER_K = 1e12  # No thermal model is fitted, so the cell keeps its first temperature.
FIRST_SOC = 0.5  # PyBaMM refuses to start at 0 or at 1.


def write_pybamm(bundle: Path, out: Path, **options: Any) -> list[str]:
    if out.exists() and not (out.is_file() and PAIRS.encode() in out.read_bytes()):
        raise InputError(
            f"{out}: this exists and is not an earlier export for PyBaMM, so it will not be "
            "replaced. Name a new file, such as cell.json."
        )
    found = BundleTables.read(bundle, **options)
    pybamm = require("pybamm", "simulation", "Writing parameters for PyBaMM")
    circuit, limits = found.circuit, found.cell.limits
    capacity_ah = found.cell.model.spec.capacity_ah
    first_c = float(np.clip(ROOM_TEMPERATURE_C, *circuit.temperature_c[[0, -1]]))
    values = {
        PAIRS: circuit.pairs,
        "Cell capacity [A.h]": capacity_ah,
        "Nominal cell capacity [A.h]": capacity_ah,
        "Current function [A]": capacity_ah,
        "Initial SoC": FIRST_SOC,
        "Lower voltage cut-off [V]": limits.min_v,
        "Upper voltage cut-off [V]": limits.max_v,
        "Initial temperature [K]": first_c + ZERO_C_K,
        "Ambient temperature [K]": first_c + ZERO_C_K,
        "Cell thermal mass [J/K]": HELD_J_PER_K,
        "Jig thermal mass [J/K]": HELD_J_PER_K,
        "Cell-jig heat transfer coefficient [W/K]": 0.0,
        "Jig-air heat transfer coefficient [W/K]": 0.0,
        "Entropic change [V/K]": 0.0,
        **_elements(pybamm, circuit),
    }
    with replacing(out) as draft:
        pybamm.ParameterValues(values).to_json(str(draft))
    model = json.dumps({"number of rc elements": circuit.pairs})
    return [
        f"Wrote {out}. Load it with pybamm.ParameterValues.from_json, for "
        f"pybamm.equivalent_circuit.Thevenin(options={model}).",
        "In PyBaMM positive current discharges, and there is no hysteresis. The cell stays at its "
        f"'Initial temperature [K]', now {first_c:g} °C, until you give it thermal parameters.",
        *found.error_sentences,
        found.limits_sentence(("min_v", "max_v")),
    ]


def _elements(pybamm: Any, circuit: EcmTables) -> dict[str, Any]:
    def look_up(column: str, temperature_c: Any, soc: Any) -> Any:
        axes = [(circuit.soc, soc), (circuit.temperature_c, temperature_c)]
        axes = [(knots, value) for knots, value in axes if len(knots) > 1]
        # PyBaMM would extrapolate, to a negative resistance in the end.
        held = [pybamm.minimum(pybamm.maximum(value, k[0]), k[-1]) for k, value in axes]
        table = circuit.tables[column].squeeze()
        return pybamm.Interpolant([knots for knots, _ in axes], table, held, name=column)

    def resistance(pair: int) -> Callable[..., Any]:
        return lambda temperature_c, current_a, soc: look_up(f"r{pair}_ohm", temperature_c, soc)

    def capacitance(pair: int) -> Callable[..., Any]:
        """A table of capacitances would not keep the time constant between its points."""
        tau_s, ohm = float(circuit.tables[f"tau{pair}_s"].mean()), resistance(pair)
        return lambda temperature_c, current_a, soc: tau_s / ohm(temperature_c, current_a, soc)

    # PyBaMM hands the OCV only the SOC, so it names the model's own state for the temperature.
    cell_c = pybamm.Variable("Cell temperature [degC]")
    elements: dict[str, Any] = {
        "Open-circuit voltage [V]": lambda soc: look_up("ocv_v", cell_c, soc),
        "R0 [Ohm]": resistance(0),
    }
    for pair in range(1, circuit.pairs + 1):
        elements[f"R{pair} [Ohm]"], elements[f"C{pair} [F]"] = resistance(pair), capacitance(pair)
        elements[f"Element-{pair} initial overpotential [V]"] = 0.0
    return elements
