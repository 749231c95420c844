"""The C in closed loop, on a pack whose cells are of another model than its own."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from benchmarks.bms_pack import live, score_balancing

from cellsmith.bms.fitting import pack_estimator
from cellsmith.cell.fitting.circuit_fit import circuit_features, fit_circuit
from cellsmith.cell.model import VoltageModel
from cellsmith.cell.spec import ModelSpec
from cellsmith.power.limits import PowerSettings
from cellsmith.signals.basis import Basis, trained_ranges
from cellsmith.signals.ocv import fit_ocv
from cellsmith.simulation import schedules
from cellsmith.simulation.pack import PackSettings
from cellsmith.simulation.particles import NewCell
from cellsmith.soc.estimators.kalman import KalmanEstimator
from cellsmith.soc.estimators.spec import FilterSettings
from toy_packs import BAND

CAPACITY_AH = 5.13


def new_cell_log(steps):
    trace = NewCell().run([replace(step, log_period_s=1) for step in steps], 25.0)
    rows = pd.DataFrame(vars(trace)).assign(segment=0, fit_to=True)
    return rows.assign(soc=1 + trace.net_charge_ah / CAPACITY_AH)


@pytest.fixture(scope="module")
def trial(c_compiler):
    """Eight days, with a circuit that was fitted to a drive and a pulse test of one new cell."""
    cycle = [*schedules.pulse_test(), *schedules.charge(25.0)]
    drive = schedules.drive("mixed", 25.0, np.random.default_rng(0))
    logs = [new_cell_log(steps) for steps in (drive, cycle)]
    slow = new_cell_log(schedules.slow_discharge())
    ocv = fit_ocv([*logs, slow], CAPACITY_AH, 1.0, 41, stride=10).curve
    basis = Basis(period_s=1.0, capacity_ah=CAPACITY_AH, ranges=trained_ranges(logs), ocv=ocv)
    features = tuple(one.name for one in circuit_features(basis, 3))
    spec = ModelSpec(**basis.basis_fields(), family="circuit", shape=(9, 1), features=features)
    logs = [rows.assign(dynamic_v=rows["voltage_v"] - ocv(rows["soc"])) for rows in logs]
    model, _ = fit_circuit(VoltageModel.untrained(spec), logs, [], 10, stiffness=1e-6)
    power = PowerSettings(margin=BAND, sustained=None)
    pack = pack_estimator(KalmanEstimator(model, FilterSettings()), power, 2.5, 4.2)
    return live(pack, c_compiler, PackSettings(seed=2, cells=6, ambient_c=(24, 26)), days=8)


def test_each_cells_soc_and_capacity_are_learned(trial):
    truth, found = trial.truth, trial.found
    assert np.ptp(truth["capacity_ah"][-1]) > 0.04 * CAPACITY_AH
    error = (found["cell_soc"] - truth["soc"])[truth["day"] > 1]
    assert np.sqrt(np.mean(error**2, axis=0)).max() < 0.015
    # So rough a circuit reads every capacity high alike. The differences owe nothing to it.
    shares = found["cell_capacity_ah"][-1] / truth["capacity_ah"][-1]
    assert shares.mean() == pytest.approx(1, abs=0.05) and np.ptp(shares) < 0.01


def test_following_the_advice_balances_the_pack_and_spares_its_emptiest_cell(trial):
    scores = score_balancing(trial, last_days=1)
    assert scores["first_imbalance"] > 5 and scores["last_imbalance"] < 1.5
    assert scores["needless_bleed"] < 0.5
