"""A cell whose voltage is 3 V plus its SOC, so that every error has a closed form."""

import numpy as np
import pandas as pd

from cellsmith.learning.campaign import Campaign
from cellsmith.learning.splits import Split
from cellsmith.signals.basis import Basis
from cellsmith.signals.ocv import OcvCurve
from cellsmith.soc.estimators.estimator import Estimate, Estimator
from cellsmith.soc.estimators.spec import EstimatorSpec
from cellsmith.soc.fitting.fitted import CURVE_COLUMNS, FittedEstimator
from cellsmith.soc.scoring.scenarios import plan_scenarios
from cellsmith.soc.scoring.scores import score_estimators
from cellsmith.soc.scoring.settings import SocScoringSettings
from cellsmith.soc.scoring.trials import run_trials

PERIOD_S, CAPACITY_AH = 10.0, 2.0
STEP_SOC_PER_A = PERIOD_S / 3600 / CAPACITY_AH
BASIS = Basis(
    period_s=PERIOD_S,
    capacity_ah=CAPACITY_AH,
    ranges={"current_a": (-5, 5), "soc": (0, 1), "temperature_c": (-20, 40)},
    ocv=OcvCurve(soc=(0, 0.3, 0.6, 1), voltage_v=(3, 3.3, 3.6, 4)),
)


def log(first_soc, last_soc, temperature_c=25.0, rows=400):
    """A constant current between two rests."""
    load_a = (last_soc - first_soc) / rows / STEP_SOC_PER_A
    current_a = np.r_[np.zeros(40), np.full(rows, load_a), np.zeros(40)]
    soc = first_soc + STEP_SOC_PER_A * current_a.cumsum()
    table = pd.DataFrame({"current_a": current_a, "soc": soc, "voltage_v": 3 + soc})
    return table.assign(temperature_c=temperature_c, measured=True, segment=0, stretch=0)


def campaign(logs):
    """Logs whose names say `held` are held out, and the others are for testing."""
    held_out = tuple(name for name in logs if "held" in name)
    test = tuple(name for name in logs if name not in held_out)
    return Campaign(
        sha256={},
        simulated=True,
        split=Split(train=(), validation=(), test=test, held_out=held_out),
        basis=BASIS,
        capacity_stated=True,
        ocv_quiet_share=1.0,
    )


class Formula(Estimator):
    constant_bytes = 8

    def __init__(self, formula, std=None):
        super().__init__(EstimatorSpec(**dict(BASIS), kind="ocv"))
        self.formula, self.std = formula, std

    def run(self, voltage_v, current_a, temperature_c):
        soc = self.formula(voltage_v, current_a, temperature_c)
        return Estimate(soc, None if self.std is None else np.full_like(soc, self.std))

    def step(self, readings, state):
        raise NotImplementedError


READER = Formula(lambda v, i, t: v - 3)
COUNTER = Formula(lambda v, i, t: v[:, :1] - 3 + STEP_SOC_PER_A * (i.cumsum(axis=1) - i[:, :1]))


def scored(logs, estimators, **settings):
    """The scores, the fitted estimators and the trials. The first estimator is exported."""
    settings = SocScoringSettings(**settings)
    curve = pd.DataFrame(columns=CURVE_COLUMNS)
    fitted = {name: FittedEstimator(one, curve, 1.0) for name, one in estimators.items()}
    scenarios = plan_scenarios(logs, campaign(logs), settings)
    trials = run_trials(estimators, scenarios, settings.converged_points)
    scores = score_estimators(fitted, scenarios, trials, settings, next(iter(fitted)), 5120)
    return scores, fitted, trials
