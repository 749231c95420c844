import re
import sys

import numpy as np
import pytest

from cellsmith.common.errors import InputError
from cellsmith.common.extras import install_command
from cellsmith.simulation.cell import Cell
from cellsmith.simulation.schedules import ConstantCurrent, rest

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def traces():
    """Ten seconds of rest and then 605 s at 5 A, by ambient temperature."""
    pytest.importorskip("pybamm")
    steps = [rest(10, 10), ConstantCurrent(-5.0, 605, 10)]
    return {ambient_c: Cell(ambient_c).run(steps, ambient_c) for ambient_c in (-5, 40)}


def test_a_cold_cell_has_much_more_resistance(traces):
    cold_drop_v, warm_drop_v = (traces[t].voltage_v[1] - traces[t].voltage_v[2] for t in (-5, 40))

    assert cold_drop_v > 1.5 * warm_drop_v > 0


@pytest.mark.parametrize("ambient_c", [-5, 40])
def test_the_cell_starts_at_ambient_and_heats_under_load(traces, ambient_c):
    temperature_c = traces[ambient_c].temperature_c

    assert temperature_c[1] == pytest.approx(ambient_c, abs=0.01)
    assert temperature_c[-1] > ambient_c + 2


def test_a_negative_current_takes_charge_out(traces):
    assert traces[40].current_a[-1] == pytest.approx(-5.0)
    assert traces[40].net_charge_ah[-1] == pytest.approx(-5.0 * 605 / 3600, abs=1e-5)


def test_rows_come_at_the_logging_period_and_at_the_end_of_a_step(traces):
    assert traces[40].time_s == pytest.approx([*np.arange(0, 611, 10), 615])


def test_without_pybamm_the_message_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "pybamm", None)

    with pytest.raises(InputError, match=re.escape(install_command("simulation"))):
        Cell(25)
