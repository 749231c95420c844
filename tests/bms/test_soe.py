"""Energy, usable SOC and times, beside cells that are run until they reach their limits."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
import torch

from cellsmith.bms import soe
from cellsmith.bms.drivers import run_as_c
from cellsmith.bms.view import Cell, MeanCell, PackView, Period
from cellsmith.cell.state import StateLayout, cell_fields
from cellsmith.cell.stepping import STARTED, StateMatrix, step_features
from cellsmith.embedded.scan import Scan
from cellsmith.learning.graph import NumpyGraph
from toy_models import BANK, OCV
from toy_packs import toy_pack

OHMS, TAUS_S = np.array([0.03, 0.01, 0.015, 0.005]), np.array([1e-9, 6, 100, 1600])
PULSES_A = np.repeat([-9.0, -2.0, 2.0, 0.0, -1.0], [10, 40, 10, 20, 40])


def coldness(temperature_c):
    return 1 + (25 - temperature_c) / 25


@cache
def plain_pack():
    """Its model is the cell that `Cycler` runs."""
    pack = toy_pack("circuit", features=BANK)
    net = pack.mean_cell.model.net
    with torch.no_grad():
        net.tables.zero_()
        net.tables[..., 1:5] = torch.tensor(np.outer(coldness(net.grid.temperature_c), OHMS))
    return pack


class Cycler:
    """A cell of 3 Ah between 3.0 and 4.2 V, and its log."""

    def __init__(self, soc, dt_s=1.0, temperature_c=25.0):
        self.soc, self.dt_s, self.temperature_c = soc, dt_s, temperature_c
        self.branches_a, self.gains, self.rows = np.zeros(4), -np.expm1(-dt_s / TAUS_S), []

    def after(self, current_a):
        soc = self.soc + current_a * self.dt_s / 10800
        branches_a = self.branches_a + self.gains * (current_a - self.branches_a)
        drop_v = coldness(self.temperature_c) * OHMS @ branches_a
        return soc, branches_a, np.interp(soc, OCV.soc, OCV.voltage_v) + drop_v

    def step(self, current_a, off_s=0.0):
        self.soc, self.branches_a, voltage_v = self.after(current_a)
        self.rows.append((self.dt_s, off_s, current_a, voltage_v, self.temperature_c, self.soc))
        return voltage_v

    def rest(self, seconds, off_s=0.0):
        """Like the next two, it gives its last row's number."""
        self.branches_a *= np.exp(-off_s / TAUS_S)
        for row in range(int(seconds / self.dt_s)):
            self.step(0.0, off_s * (row == 0))
        return len(self.rows) - 1

    def drive(self, currents_a, to_soc=-1.0):
        for current_a in np.resize(currents_a, 50_000):
            if self.step(current_a) <= 3.0 or self.soc <= to_soc:
                break
        return len(self.rows) - 1

    def charge(self, most_a, end_a):
        current_a = most_a
        while current_a > end_a:
            low_v, high_v = self.after(0.0)[2], self.after(current_a)[2]
            current_a = min(most_a, current_a * (4.2 - low_v) / (high_v - low_v))
            self.step(current_a)
        return len(self.rows) - 1

    @property
    def log(self):
        names = ["dt_s", "off_s", "current_a", "voltage_v", "temperature_c", "soc"]
        return pd.DataFrame(self.rows, columns=names)

    def drawn_wh(self, first, last):
        rows = self.log.iloc[first + 1 : last + 1]
        return -(rows["current_a"] * rows["voltage_v"] * rows["dt_s"]).sum() / 3600


def energy_of(log, pack=None, capacity=1.0, resistance=1.0, others=None, **config):
    """The outputs, if the filters gave the log's SOC and these ratios.

    `others` has the SOC above that, and the resistance, of the cells that are not the mean.
    """
    pack, graph = pack or plain_pack(), NumpyGraph()
    model = pack.mean_cell.model
    own = cell_fields(model.net.features, 0)
    state = StateMatrix.of(graph, StateLayout([STARTED, *own, *soe.fields(model)]))
    given = {name: graph.input(name) for name in log}
    features, updates = step_features(model.net.features, given, state, given["dt_s"])
    zero = given["soc"] * 0.0

    def record(kind, **values):
        return kind(**dict.fromkeys(kind._fields, zero) | values)

    def cell(kind, more_soc=0.0, ratio=resistance, **values):
        ratios = {"capacity_ratio": zero + capacity, "resistance_ratio": zero + ratio}
        return record(kind, soc=given["soc"] + more_soc, **ratios, **values)

    period = record(
        Period,
        **{name: given[name] for name in log if name != "soc"},
        **dict.fromkeys(("lowest_v", "highest_v"), given["voltage_v"]),
        coldest_c=given["temperature_c"],
        has_current=zero >= 0.0,
    )
    cells = {name: cell(Cell, *(others or {}).get(name, ())) for name in PackView._fields[3:7]}
    view = PackView(
        pack.config.changed(**config), period, cell(MeanCell, features=features), **cells
    )
    outputs, changed = soe.step_soe(model, view, state, pack.reserve_soc)
    scan = Scan(graph, outputs | {"next_state": state.replaced(updates | changed).matrix})
    found = scan({name: log[name].to_numpy()[:, None, None] for name in log}, {})
    return {name: one.ravel() for name, one in found.items()}


def capacity_test_ah(model, temperature_c, capacity, resistance, min_v):
    soc = 1 - np.arange(7200 * capacity) / (7200 * capacity)
    rows = {"current_a": -1.5, "soc": soc, "temperature_c": temperature_c, "segment": 0}
    voltage_v = OCV(soc) + resistance * (model.predict(pd.DataFrame(rows)) - OCV(soc))
    return np.argmax(voltage_v <= min_v) * 1.5 / 3600


@pytest.mark.parametrize(
    ("family", "temperature_c", "capacity", "resistance"),
    [(None, 25, 1, 1), (None, -5, 0.8, 2), ("physical", 10, 0.9, 1.4), ("monotone", 30, 1, 1)],
)
def test_usable_capacity_is_a_capacity_tests_from_the_first_period_at_any_soc_and_load(
    family, temperature_c, capacity, resistance
):
    pack, cell = toy_pack(family) if family else plain_pack(), Cycler(1.0, 1.0, temperature_c)
    cell.rest(20)
    cell.drive(PULSES_A, to_soc=0.8)
    found = energy_of(cell.log, pack, capacity, resistance, min_v=3.2, max_v=4.4, parallel=2.0)
    true_ah = capacity_test_ah(pack.mean_cell.model, temperature_c, capacity, resistance, 3.2)
    assert found["usable_capacity_ah"] == pytest.approx(2 * true_ah, rel=0.01)
    assert np.ptp(found["usable_capacity_ah"]) < 1e-9


@pytest.mark.parametrize(("capacity", "unseen_soc"), [(1.05, 0.0), (0.96, 0.02), (0.7, 0.035)])
def test_a_cell_is_empty_at_its_reserve_which_grows_as_it_fades(capacity, unseen_soc):
    pack, cell = replace(plain_pack(), reserve_soc=0.03), Cycler(0.9)
    cell.rest(1)
    spec = pack.mean_cell.model.spec
    found = energy_of(cell.log, pack, capacity, min_v=1.0, max_v=4.4)
    usable = 1 - (spec.ranges["soc"][0] + 0.03 + unseen_soc)
    assert found["usable_capacity_ah"] == pytest.approx(usable * capacity * spec.capacity_ah)


def test_a_lower_max_v_is_full_at_a_lower_soc():
    cell = Cycler(0.9)  # Its OCV is 4.05 V.
    cell.rest(1)
    assert energy_of(cell.log, max_v=4.05)["usable_soc"] == pytest.approx(1.0, abs=0.01)


@pytest.mark.parametrize("temperature_c", [25.0, 0.0])
def test_a_drives_peaks_set_its_energy_through_a_charge_and_a_key_cycle(temperature_c):
    cell = Cycler(0.9, temperature_c=temperature_c)
    cell.drive(PULSES_A, to_soc=0.7)
    cell.charge(3.0, 0.15)
    cell.rest(10)
    start = cell.rest(30, off_s=30_000.0)
    end = cell.drive(PULSES_A)
    found, whole_wh = energy_of(cell.log, cells=4), cell.drawn_wh(start, end)
    for row in (start, (start + end) // 2):
        # A peak could have cut it off at any time since the last one.
        most_wh, least_wh = (cell.drawn_wh(row, last) for last in (end, end - len(PULSES_A)))
        assert least_wh - 0.02 * whole_wh < found["energy_wh"][row] / 4 < most_wh + 0.01 * whole_wh
        assert found["time_to_empty_s"][row] == pytest.approx(end - row, rel=0.1, abs=120)
    assert found["usable_soc"][start] > 0.995 and found["usable_soc"][end] < 0.005


@pytest.mark.parametrize("dt_s", [1.0, 60.0])
def test_with_no_history_the_load_is_half_c(dt_s):
    cell = Cycler(0.8, dt_s)
    cell.rest(dt_s)
    end = cell.drive([-1.5])
    found = energy_of(cell.log)
    assert found["energy_wh"][0] == pytest.approx(cell.drawn_wh(0, end), rel=0.012)
    assert found["time_to_empty_s"][:-1] == pytest.approx(dt_s * np.arange(end, 0, -1), abs=70)


def test_the_first_cell_to_reach_min_v_ends_the_discharge():
    cell = Cycler(0.8)
    cell.rest(20)
    weak, low = (0.0, 6.0), (-0.1, 1.0)
    for others, alone in (
        ({"weakest_discharging": weak}, energy_of(cell.log, resistance=6.0)),
        ({"emptiest": low}, energy_of(cell.log.assign(soc=0.7))),
    ):
        found = energy_of(cell.log, others=others)["time_to_empty_s"][-1]
        assert found == pytest.approx(alone["time_to_empty_s"][-1])


def test_usable_soc_never_jumps_nor_moves_against_the_current():
    cell = Cycler(0.9)
    cell.drive([-1.0], to_soc=0.7)
    cell.temperature_c = 10.0
    cell.rest(20, off_s=30_000.0)
    end = cell.drive(PULSES_A)
    cell.temperature_c = 25.0
    full = cell.charge(3.0, 0.15)
    cell.rest(30)
    log = cell.log
    log.loc[500:900, "soc"] += 0.08  # The filter errs, and corrects itself.
    log.loc[end + 500 :, "soc"] -= 0.03
    shown = energy_of(log)["usable_soc"]
    steps = np.diff(shown)
    assert abs(steps).max() < 0.005 and (steps * log["current_a"][1:] >= 0).all()
    assert shown[end - 300] > 0.02 > shown[end]
    assert shown[full - 180] < 0.998 and shown[full] > 0.99 and shown[-1] == pytest.approx(1.0)


def test_a_recharge_with_the_key_off_is_shown_at_once():
    cell = Cycler(0.4)
    cell.drive([-3.0], to_soc=0.3)
    cell.soc = 1.0
    cell.rest(5, off_s=7200.0)
    assert energy_of(cell.log)["usable_soc"][-5:] == pytest.approx(1.0, abs=0.002)


@pytest.mark.parametrize("dt_s", [1.0, 60.0])
def test_time_to_full_counts_down_through_the_taper_once_it_has_seen_a_charge_end(dt_s):
    cell = Cycler(0.8, dt_s)
    cell.charge(3.0, 0.2)
    cell.rest(120)
    cell.drive([-3.0], to_soc=0.3)
    start = cell.rest(600) + 1
    full = cell.charge(2.0, 0.2)
    cell.rest(120)
    log = cell.log
    log["current_a"] += np.random.default_rng(0).normal(0, 0.003, len(log))
    found = energy_of(log)["time_to_full_s"]
    true_s = dt_s * np.arange(full - start, -1, -1)
    assert found[start : full + 1] == pytest.approx(true_s, rel=0.1, abs=120)
    assert np.diff(found[start : full + 1]).max() <= 0 and found[-1] == 0


def test_the_c_gives_what_python_does_over_whole_cycles(c_compiler):
    cell = Cycler(0.5, 2.0)
    cell.drive(PULSES_A)
    cell.charge(3.0, 0.15)
    cell.rest(60)
    cell.drive([-4.0], to_soc=0.6)
    cell.soc = 0.95
    cell.rest(200, off_s=7200.0)
    series = dict(cell.log.drop(columns="soc"))
    found, wanted = run_as_c(plain_pack(), c_compiler, series), plain_pack().run(series)
    assert wanted["usable_soc"].min() < 0.02 and wanted["usable_soc"].max() > 0.999
    for name in soe.OUTPUTS:
        assert found[name] == pytest.approx(wanted[name], abs=2e-3 * wanted[name].max()), name
