from cell.fitting.circuit_cell import BRIEF, CAPACITY_AH, SPLIT, cell_logs
from cellsmith.cell.fitting.candidates import fit_candidates, plan_candidates
from cellsmith.cell.fitting.settings import ModellingSettings
from cellsmith.learning.campaign import Campaign
from cellsmith.signals.basis import Basis, candidate_table, trained_ranges
from cellsmith.signals.presets import FeatureSettings, choose_features
from cellsmith.signals.user_ocv import UserOcv
from toy_models import OCV


def test_the_physical_fit_does_not_move_the_users_curve():
    logs, features = cell_logs(rows=300), FeatureSettings()
    ranges = trained_ranges(logs.values())
    basis = Basis(period_s=1.0, capacity_ah=CAPACITY_AH, ranges=ranges, ocv=OCV)
    campaign = Campaign.model_construct(
        split=SPLIT, basis=basis, user_ocv=UserOcv.model_construct()
    )
    settings = ModellingSettings(
        train=("one",),
        candidates={"one": {"family": "physical", "shape": (2,)}},
        training=BRIEF | {"guide_share": 0},
        require_monotone=False,
    )
    every = choose_features("all", features, CAPACITY_AH, ranges)
    tables = {name: candidate_table(rows, every, basis) for name, rows in logs.items()}
    plans = plan_candidates(settings, features, basis, 5120)
    assert dict(fit_candidates(plans, tables, campaign, settings))["one"].model.spec.ocv == OCV
