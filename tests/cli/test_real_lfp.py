"""Another maker's cell, from raw files with two signs and no temperature column."""

import json

import numpy as np
import pandas as pd
import pytest

from cellsmith.cell.fitting.storage import read_fitted
from pipelines.projects import run
from real_data import real_file

pytestmark = pytest.mark.long

SETTINGS = """
modelling: {train: [circuit, physical]}
export: {emulate: false, tracking: false, power: false}
"""
SOCS = (0.3, 0.5, 0.8)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lfp")
    (folder / "quick.yml").write_text(SETTINGS)
    options = ("--out", "lfp", "--work-dir", "work", "--test", "*P15*", "--settings", "quick.yml")
    outcome = run(folder, "cellsmith", "train", real_file("plett_a123"), *options).succeeded()
    assert "is taken from the folder name" in outcome.text
    return folder


def voltages_v(folder, family, soc, c_rate):
    """Through a steady current that ends at this SOC, and four hours of rest."""
    model = read_fitted(folder / "work/04_models" / family).model
    assert 2.0 < model.spec.capacity_ah < 2.12
    c_rates = np.r_[np.full(1080, c_rate), np.zeros(14_400)]
    counted = np.cumsum(c_rates) / 3600
    rows = pd.DataFrame({"current_a": c_rates * model.spec.capacity_ah, "segment": 0})
    return model.predict(rows.assign(temperature_c=25.0, soc=soc + counted - counted[-1]))


def test_an_lfp_model_scores_well_unseen_and_stays_on_the_plateau(folder):
    metrics = json.loads((folder / "lfp/metrics.json").read_bytes())
    assert metrics["models"]["physical"]["test"]["mae_mv"] < 12
    found_v = [voltages_v(folder, "physical", soc, rate) for soc in SOCS for rate in (0.5, -0.5)]
    assert np.min(found_v) > 3.1 and np.max(found_v) < 3.5


UNSETTLED = pytest.mark.xfail(
    reason="A known fault: its net can pass off a slow branch as hysteresis (docs/models.md)."
)


@pytest.mark.parametrize("family", ["circuit", pytest.param("physical", marks=UNSETTLED)])
def test_it_rests_higher_after_a_charge(folder, family):
    for soc in SOCS:
        charged_v, discharged_v = (voltages_v(folder, family, soc, c)[-1] for c in (0.5, -0.5))
        assert 0.005 < charged_v - discharged_v < 0.07
