"""Tables that `cellsmith export` wrote, given back as the baseline."""

import json

import numpy as np
import pandas as pd
import pytest

from cellsmith.cell.ecm_tables import read_circuit
from cellsmith.exchange.tables import write_tables
from cellsmith.learning.campaign import Campaign
from cellsmith.pipelines.datasets import LogTablesDataset
from cellsmith.voltage.scoring.user_tables import with_user_tables
from pipelines.projects import run
from plain_circuit import plain_voltage_v
from toy_bundles import write_toy_bundle
from toy_models import toy_drive, toy_model
from voltage.scoring.scored_runs import ScoredRun


def test_the_baseline_has_the_errors_of_a_plain_circuit_on_the_same_tables(project):
    write_tables(project / "data/bundle", project / "tables")
    options = ("--pipeline", "evaluation", "--params", "baseline=tables/ecm.csv")
    run(project, "kedro", "run", *options).succeeded()
    folder = str(project / "data/work/02_resampled/with_soc")
    rows = LogTablesDataset(folder, {"path": folder}).load()["drive_0.csv"]
    plain_v = plain_voltage_v(pd.read_csv(project / "tables/ecm.csv"), rows)
    sizes_mv = 1000 * np.abs(plain_v - rows["voltage_v"])
    scores = json.loads((project / "data/work/05_scores/scores.json").read_bytes())
    found = scores["user_circuit"]["test"]
    assert found["rows"] == len(rows) == scores["models"]["linear"]["test"]["rows"]
    expected_mv = [sizes_mv.mean(), sizes_mv.max()]
    assert [found["mae_mv"], found["worst_mv"]] == pytest.approx(expected_mv, abs=1e-3)


def test_a_circuits_tables_have_that_circuits_own_errors(tmp_path):
    model, scored = toy_model("circuit"), ScoredRun({"ffnn": [1, 1]})
    model.net.tables.data.abs_()
    write_tables(write_toy_bundle(model, tmp_path / "bundle"), tmp_path / "tables")
    names = (*scored.split.seen, *scored.split.test)
    logs = {name: toy_drive(seed=seed).assign(fit_to=True) for seed, name in enumerate(names)}
    campaign = Campaign.model_construct(split=scored.split, basis=model.spec)
    circuit = read_circuit(tmp_path / "tables/ecm.csv")
    theirs = with_user_tables(scored.scores(), {"own": model}, logs, campaign, circuit).user_circuit
    own = theirs.models["own"].test
    assert own.mae_mv > 10
    for figure in ("mae_mv", "p95_mv", "worst_mv"):
        assert getattr(theirs.test, figure) == pytest.approx(getattr(own, figure), abs=0.05)
