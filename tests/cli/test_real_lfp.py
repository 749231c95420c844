"""Another maker's cell, from raw files with two signs and no temperature column."""

import json

import numpy as np
import pandas as pd

from cellsmith.bundle.engines import load_model
from cellsmith.bundle.storage import open_bundle
from pipelines.projects import run
from real_data import real_file


def test_an_lfp_model_scores_well_unseen_and_rests_higher_after_a_charge(project):
    (project / "quick.yml").write_text("{modelling: {train: [physical]}, export: {emulate: false}}")
    options = ("--out", "lfp", "--test", "*P15*", "--settings", "quick.yml")
    outcome = run(project, "cellsmith", "train", real_file("plett_a123"), *options).succeeded()
    assert "is taken from the folder name" in outcome.text
    metrics = json.loads((project / "lfp/metrics.json").read_bytes())
    assert metrics["models"]["physical"]["test"]["mae_mv"] < 12

    model = load_model(open_bundle(project / "lfp"))
    assert 2.0 < model.spec.capacity_ah < 2.12

    def rest_v(soc, c_rate):
        c_rates = np.r_[np.full(1080, c_rate), np.zeros(14_400)]
        counted = np.cumsum(c_rates) / 3600
        rows = pd.DataFrame({"current_a": c_rates * model.spec.capacity_ah, "segment": 0})
        voltage_v = model.predict(rows.assign(temperature_c=25.0, soc=soc + counted - counted[-1]))
        assert voltage_v.min() > 3.1 and voltage_v.max() < 3.5, "it stays on the plateau"
        return voltage_v[-1]

    for soc in (0.3, 0.5, 0.8):
        assert 0.005 < rest_v(soc, 0.5) - rest_v(soc, -0.5) < 0.07
