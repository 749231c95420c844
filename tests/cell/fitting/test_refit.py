"""The second fit, to the validation rows too, and fits in other processes."""

import pytest
import torch

from cell.fitting.circuit_cell import BRIEF, CAPACITY_AH, SPLIT, cell_log, mae_mv
from cellsmith.cell.fitting import candidates
from cellsmith.cell.fitting.candidates import fit_candidates, plan_candidates
from cellsmith.cell.fitting.settings import ModellingSettings
from cellsmith.cell.fitting.storage import read_fitted, write_fitted
from cellsmith.learning.campaign import Campaign
from cellsmith.partitions.store import store_tables
from cellsmith.partitions.workers import ComputeSettings, working_on
from cellsmith.signals.basis import Basis, candidate_table, trained_ranges
from cellsmith.signals.presets import FeatureSettings, choose_features
from toy_models import OCV, SHAPES

# Only the validation log is cold, and its resistance is higher by 20 mΩ.
LOGS = {"a": cell_log(0, 600), "b": cell_log(1, 600), "c": cell_log(2, 600, temperature_c=0.0)}
LOGS["c"]["voltage_v"] += 0.02 * LOGS["c"]["current_a"]
BASIS = Basis(period_s=1, capacity_ah=CAPACITY_AH, ranges=trained_ranges(LOGS.values()), ocv=OCV)
FEATURES = choose_features("all", FeatureSettings(), CAPACITY_AH, BASIS.ranges)
TABLES = {name: candidate_table(rows, FEATURES, BASIS) for name, rows in LOGS.items()}
CAMPAIGN = Campaign(
    sha256={}, simulated=True, split=SPLIT, basis=BASIS, capacity_stated=True, ocv_quiet_share=1
)


def fitted(families, tables=TABLES, earlier=None, **training):
    settings = ModellingSettings(
        train=families,
        require_monotone=False,
        candidates={name: {"family": name, "shape": SHAPES[name]} for name in families},
        training=BRIEF | {"guide_share": 0} | training,
    )
    plans = plan_candidates(settings, FeatureSettings(), BASIS, 5120)
    return dict(fit_candidates(plans, tables, CAMPAIGN, settings, earlier))


@pytest.mark.parametrize("family", ["linear", "circuit", "gated"])
def test_a_second_fit_learns_the_validation_log_but_is_judged_as_the_first(family, tmp_path):
    training = {"batches_per_epoch": 100, "batch_size": 64, "learning_rate": 0.05}
    first = fitted((family,), **training)
    write_fitted(fitted((family,), earlier=first, **training)[family], tmp_path)
    first, second = first[family], read_fitted(tmp_path)
    assert mae_mv(second.model, LOGS["c"]) < 0.6 * mae_mv(first.model, LOGS["c"])
    assert (second.standing, second.band) == (first.standing, first.band)
    assert mae_mv(second.out_of_fold, LOGS["c"]) == pytest.approx(first.validation_mae_mv, abs=0.01)


@pytest.mark.long
def test_fits_in_other_processes_have_the_same_weights(tmp_path, monkeypatch):
    tables, families = store_tables(TABLES, tmp_path)[0], ("ffnn", "lstm")
    here = fitted(families, tables)
    monkeypatch.setattr(candidates, "LONG_DRAWN_ROWS", 0)
    monkeypatch.setattr(candidates, "fit_candidate", None)  # Only another process still has it.
    with working_on(ComputeSettings(threads=2)):
        there = fitted(families, tables)
    for name in families:
        weights = (one[name].model.net.state_dict() for one in (here, there))
        torch.testing.assert_close(*weights, rtol=0, atol=0)
        assert here[name].band == there[name].band
