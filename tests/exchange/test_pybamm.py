import numpy as np
import pandas as pd
import pytest

from cellsmith.common.errors import InputError
from cellsmith.exchange.pybamm import write_pybamm
from cellsmith.exchange.tables_cell import BundleTables
from plain_circuit import plain_voltage_v
from toy_bundles import write_toy_bundle
from toy_models import toy_model

PULSES_A = np.repeat([-5.0, 0.0, 2.0, -8.0], 60)


@pytest.fixture(scope="module")
def toy(tmp_path_factory):
    return write_toy_bundle(toy_model("physical"), tmp_path_factory.mktemp("toy"))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("grid", "temperature_c"), [({}, 12.0), ({"temperatures_c": "25", "socs": "0.6,1"}, 40.0)]
)
def test_pybamms_own_simulation_matches_the_tables(grid, temperature_c, toy, tmp_path):
    """The second case runs beyond the tables' edges."""
    pybamm = pytest.importorskip("pybamm")
    write_pybamm(toy, tmp_path / "cell.json", **grid)
    found = BundleTables.read(toy, **grid)
    values = pybamm.ParameterValues.from_json(tmp_path / "cell.json")
    values["Initial temperature [K]"] = temperature_c + 273.15
    model = pybamm.equivalent_circuit.Thevenin(
        options={"number of rc elements": found.circuit.pairs}
    )
    # Each second's current ends just after it, and positive current discharges.
    time_s = np.arange(1.0, len(PULSES_A) + 1)
    corners_s = np.column_stack([time_s - 0.999, time_s]).ravel() - np.eye(2 * len(time_s))[0]
    values["Current function [A]"] = pybamm.Interpolant(corners_s, -PULSES_A.repeat(2), pybamm.t)
    simulation = pybamm.Simulation(model, parameter_values=values)
    solution = simulation.solve(np.arange(0.0, 241.0, 60.0), t_interp=np.r_[0.0, time_s])

    soc = 0.5 + PULSES_A.cumsum() / (3600 * found.cell.model.spec.capacity_ah)
    rows = pd.DataFrame({"current_a": PULSES_A, "soc": soc, "temperature_c": temperature_c})
    ecm = found.circuit.frame().drop(columns=["hysteresis_v"], errors="ignore")
    expected_v = plain_voltage_v(ecm, rows := rows.assign(segment=0))
    no_pairs = ecm[["soc", "temperature_c", "ocv_v", "r0_ohm"]]
    assert np.ptp(expected_v - plain_voltage_v(no_pairs, rows)) > 0.03
    assert solution["Voltage [V]"](time_s) == pytest.approx(expected_v, abs=0.002)


def test_a_file_of_the_users_is_not_replaced(toy, tmp_path):
    (own := tmp_path / "cell.json").write_text("{}")
    with pytest.raises(InputError, match="will not be replaced"):
        write_pybamm(toy, own)
    assert own.read_text() == "{}"
