"""A small selection problem, on a cell that is exactly a circuit."""

from functools import cache

from cell.fitting.circuit_cell import CAPACITY_AH, cell_log
from cellsmith.cell.fitting.settings import ModellingSettings
from cellsmith.learning.campaign import Campaign
from cellsmith.learning.splits import Split
from cellsmith.signals.basis import Basis, candidate_table, trained_ranges
from cellsmith.signals.presets import FeatureSettings, choose_features
from cellsmith.voltage.selection.problem import Problem
from cellsmith.voltage.selection.results import Budget
from toy_models import OCV

SPLIT = Split(train=tuple("abcde"), validation=("f",), test=("never made",))
CHOSEN = ("current_a", "soc", "current_a_ewm_25s")
TRAINING = {"epochs": 2, "batches_per_epoch": 4, "batch_size": 32, "window_steps": 20}


@cache
def _data():
    logs = {name: cell_log(seed, rows=300 + 20 * seed) for seed, name in enumerate("abcdef")}
    ranges = trained_ranges(logs[name] for name in SPLIT.train)
    basis = Basis(period_s=1.0, capacity_ah=CAPACITY_AH, ranges=ranges, ocv=OCV)
    features = choose_features("all", FeatureSettings(), CAPACITY_AH, ranges)
    campaign = Campaign(
        sha256={}, simulated=True, split=SPLIT, basis=basis, capacity_stated=True, ocv_quiet_share=1
    )
    return {name: candidate_table(rows, features, basis) for name, rows in logs.items()}, campaign


def problem(families=("linear", "gated"), size=2000, instructions=None, names=None, **training):
    modelling = ModellingSettings(
        train=families,
        candidates={family: {"family": family} for family in families},
        training=TRAINING | {"guide_share": 0} | training,
    )
    budget = Budget(constant_bytes=size, instructions=instructions)
    return Problem.posed(*_data(), modelling, FeatureSettings(), budget, names)
