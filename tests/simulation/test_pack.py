import numpy as np
import pytest

from cellsmith.simulation.pack import PackSettings, SimulatedPack, joined_readings
from cellsmith.simulation.particles import NewCell
from cellsmith.simulation.schedules import slow_discharge


def test_the_new_cell_gives_an_lg_m50s_charge_at_a_low_current():
    trace = NewCell().run(slow_discharge(), 25.0)
    assert trace.net_charge_ah[-1] == pytest.approx(-5.1, abs=0.05)
    assert trace.voltage_v[0] == pytest.approx(4.2, abs=0.001)
    assert trace.voltage_v.min() == pytest.approx(2.5, abs=0.01)


def test_each_cells_soc_follows_the_string_and_its_own_bleed():
    exact = {"current_offset_a": 0.0, "current_gain": 1.0, "bleed_std": 0.0}
    settings = PackSettings(cells=3, fade_per_day=0, self_discharge_per_day=0, **exact)
    pack = SimulatedPack(settings)
    first_soc, pack.bleed_ah = pack.cells.soc, np.array([0.0, 0.02, 0.05])
    legs = list(pack.live(2))
    readings = joined_readings(legs)
    string_ah = readings["dt_s"] @ readings["current_a"] / 3600
    moved_ah = (legs[-1].soc[-1] - first_soc) * legs[-1].capacity_ah
    assert moved_ah == pytest.approx(string_ah - np.array([0.0, 0.02, 0.05]), abs=0.003)
    assert (readings["dt_s"] + readings["off_s"]).sum() == legs[-1].time_s[-1] - 8 * 3600
