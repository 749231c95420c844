"""The physical circuit, fitted to a simulated circuit whose resistances follow Arrhenius's law."""

import numpy as np
import pytest
import torch

from cellsmith.cell.fitting.physical_fit import fit_physical
from cellsmith.cell.fitting.rows import known_rows
from cellsmith.cell.model import VoltageModel
from cellsmith.cell.sanity import probe_sanity
from cellsmith.cell.spec import ModelSpec
from cellsmith.common.errors import InputError
from cellsmith.learning.descent import repeatably
from cellsmith.learning.gauss_newton import LeastChange, Problem, gauss_newton
from cellsmith.learning.training_settings import TrainingSettings
from cellsmith.signals.basis import candidate_table
from cellsmith.signals.features import Feature
from cellsmith.signals.ocv import OcvCurve
from toy_models import BANK, OCV, RANGES, toy_drive

LAGGED = Feature.named("current_a_ewm_100s")
# The first curve is bent by up to 20 mV, so the fit has to mend it.
BENT = OcvCurve(soc=OCV.soc, voltage_v=tuple(np.add(OCV.voltage_v, [0, 0, 0.02, -0.02, 0.01, 0])))
BASIS = {"period_s": 1.0, "capacity_ah": 3.0, "ranges": RANGES, "ocv": BENT}


def drive(seed, temperature_c, resistance=1.0):
    rows = toy_drive(3000, seed).assign(temperature_c=temperature_c, fit_to=True)
    factor = np.exp(3000 * (1 / (temperature_c + 273.15) - 1 / 298.15))
    current_a = rows["current_a"].to_numpy()
    drop_v = resistance * factor * (0.015 * current_a + 0.008 * LAGGED.series(current_a, 1.0))
    return rows.assign(voltage_v=OCV(rows["soc"]) + drop_v)


@pytest.fixture(scope="module")
def fitted():
    spec = ModelSpec(**BASIS, family="physical", shape=(4,), features=(*BANK, "heat_60s"))
    drives = [drive(seed, temperature_c) for seed, temperature_c in enumerate([0.0, 40.0, 40.0])]
    *train, check = (candidate_table(rows, spec.feature_list(), spec) for rows in drives)
    with repeatably(0):
        model, settings = (
            VoltageModel.untrained(spec),
            TrainingSettings(epochs=12, guide_share=0.01),
        )
        return fit_physical(model, BENT, train, known_rows([check], spec.features), settings)


@pytest.mark.slow
def test_it_finds_the_voltage_at_a_temperature_between_those_that_it_saw(fitted):
    (model, curve), rows = fitted, drive(9, 18.0)
    assert curve["validation_mae_mv"].iloc[-1] < 3
    # A resistance that was interpolated linearly in temperature would be over 20 mV off.
    assert np.abs(model.predict(rows) - rows["voltage_v"]).mean() < 0.006


@pytest.mark.slow
def test_more_discharge_never_raises_its_voltage_and_its_curve_rises(fitted):
    model, _ = fitted
    assert probe_sanity(model).overall.share == 0
    assert (np.diff(model.spec.ocv.voltage_v) > 0).all()


@pytest.mark.slow
def test_it_is_exported_at_the_stated_age_of_a_cell_whose_resistance_grew(fitted):
    model, _ = fitted
    spec = model.spec.model_copy(update={"ocv": BENT})
    train = [
        candidate_table(drive(seed, 40.0, 1.5**age), spec.feature_list(), spec, (age, age))
        for seed, age in enumerate([0.0, 0.0, 0.5, 1.0])
    ]
    with repeatably(0):
        old, _ = fit_physical(model, BENT, train, None, TrainingSettings(epochs=6, age=1.0))
    errors_v = [
        np.abs(old.predict(rows) - rows["voltage_v"]).mean()
        for rows in (drive(9, 40.0, 1.5), drive(9, 40.0))
    ]
    assert errors_v[0] < 0.25 * errors_v[1]


def test_an_age_is_refused_where_the_logs_have_no_order():
    spec = ModelSpec(**BASIS, family="physical", shape=(4,), features=BANK)
    table = candidate_table(drive(0, 25.0), spec.feature_list(), spec)
    with pytest.raises(InputError, match="order of the logs"):
        fit_physical(VoltageModel.untrained(spec), BENT, [table], None, TrainingSettings(age=1.0))


@pytest.mark.parametrize(("evidence", "slope"), [(1e5, 2.0), (1e-2, 0.5)])
def test_the_optimiser_follows_ample_evidence_and_otherwise_the_prior(evidence, slope):
    def draw(count):
        x = torch.randn(count, 1)
        return x, 2 * x[:, 0] + 0.1 * torch.randn(count)

    def predict(weights, rows):
        return rows[..., 0] * weights[0]

    problem = Problem(predict, draw, evidence, 0.05, torch.eye(1), torch.tensor([0.5]))
    with repeatably(0):
        *_, weights = gauss_newton(problem, torch.ones(1), 8)
    assert float(weights) == pytest.approx(slope, abs=0.02)


def test_a_constraint_is_met_by_the_weight_that_the_rows_say_least_about():
    """The rows fix the first weight alone, and the constraint is on the sum of both."""

    def draw(count):
        return torch.tensor([1.0, 0.0]).repeat(count, 1), torch.ones(count)

    problem = Problem(lambda w, x: x @ w, draw, 1000.0, 0.01, torch.eye(2), torch.zeros(2))
    least_change = LeastChange(problem, torch.tensor([1.0, 0.0]))
    # The second constraint is met already, and must hold nothing back.
    change = least_change(torch.tensor([[1.0, 1.0], [0.0, 1.0]]), torch.tensor([0.5, -1.0]))
    assert change.tolist() == pytest.approx([0.0, 0.5], abs=0.01)
