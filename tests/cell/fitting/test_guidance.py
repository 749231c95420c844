import numpy as np
import pandas as pd
import pytest
import torch

from cellsmith.cell.fitting.candidates import fit_candidates
from cellsmith.cell.fitting.guidance import guide_rows
from cellsmith.cell.fitting.settings import ModellingSettings
from cellsmith.learning.campaign import Campaign
from cellsmith.learning.splits import Split
from cellsmith.signals.basis import Basis, candidate_table
from toy_models import OCV, RANGES, toy_model

BASIS = Basis(period_s=1.0, capacity_ah=3.0, ranges=RANGES, ocv=OCV)


def known_circuit():
    """30 mΩ, and 20 mΩ more behind a filter of 100 s."""
    model = toy_model("circuit")
    with torch.no_grad():
        model.net.tables[:] = torch.tensor([0, 0.03, 0, 0.02, 0, 0])
    return model


@pytest.mark.slow
def test_the_rows_are_the_circuit_s_within_the_trained_ranges_and_repeat_by_seed():
    spec = toy_model("gated").spec
    rows = guide_rows(known_circuit(), spec, 2000, seed=1)
    expected_v = 0.03 * rows["current_a"] + 0.02 * rows["current_a_ewm_100s"]
    np.testing.assert_allclose(rows["dynamic_v"], expected_v, atol=1e-6)
    assert 1500 < len(rows) <= 2000 and 0.2 < (rows["current_a"] == 0).mean() < 0.7
    assert all(rows[signal].between(*span).all() for signal, span in RANGES.items())
    pd.testing.assert_frame_equal(rows, guide_rows(known_circuit(), spec, 2000, seed=1))


def restless_drive(seed):
    """It never rests, and never holds a current."""
    current_a = np.repeat(np.random.default_rng(seed).uniform(-9, 3, 700), 5)
    soc = 1 + np.cumsum(current_a) / 3600 / 3.0
    return pd.DataFrame({"current_a": current_a, "temperature_c": 25.0, "soc": soc, "segment": 0})


@pytest.mark.slow
@pytest.mark.parametrize("family", ["ffnn", "gated"])
@pytest.mark.long
def test_a_guided_net_is_nearer_the_truth_on_a_load_that_no_log_has(family):
    truth, plan, tables = known_circuit(), toy_model(family, (12, 8)), {}
    for seed in range(3):
        rows = restless_drive(seed)
        rows = rows.assign(voltage_v=truth.predict(rows), fit_to=True)
        tables[str(seed)] = candidate_table(rows, plan.net.features, BASIS)
    split = Split(train=("0", "1"), validation=("2",), test=())
    facts = {"sha256": {}, "simulated": True, "capacity_stated": True, "ocv_quiet_share": 0}
    shares = {"free": 0.0, "guided": 0.1}
    settings = ModellingSettings(
        train=tuple(shares),
        candidates={
            n: {"family": family, "training": {"guide_share": s}} for n, s in shares.items()
        },
        training={"epochs": 4, "batches_per_epoch": 300},
    )
    campaign = Campaign(split=split, basis=BASIS, **facts)
    fitted = dict(fit_candidates(dict.fromkeys(shares, plan), tables, campaign, settings))

    current_a = np.r_[np.full(1500, 2.0), np.zeros(3000)]
    soc = 0.3 + np.cumsum(current_a) / 3600 / 3.0
    charge = pd.DataFrame({"current_a": current_a, "temperature_c": 25.0, "soc": soc, "segment": 0})
    error_mv = {
        name: 1000 * np.abs(one.model.predict(charge) - truth.predict(charge)).mean()
        for name, one in fitted.items()
    }
    assert error_mv["guided"] < min(8, error_mv["free"] / 2), error_mv
