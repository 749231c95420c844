"""Splits by what `logs.csv` says, and fitting on more rows than memory may hold."""

import numpy as np
import pandas as pd
import pytest

from cellsmith.cell.fitting import fit
from cellsmith.cell.fitting.rows import known_rows, ordered_runs
from cellsmith.learning.splits import Split, SplitSettings, split_logs
from cellsmith.learning.training_settings import TrainingSettings
from toy_models import toy_drive, toy_model

LOGS = {
    f"log{i:02d}": toy_drive(100, i).assign(charge_ah=np.linspace(0, -1, 100)) for i in range(12)
}


def test_with_three_cells_or_more_no_cell_has_two_roles():
    cells = {name: f"cell{i % 4}" for i, name in enumerate(LOGS)}
    split = split_logs(LOGS, SplitSettings(), {}, cells=cells)
    roles = pd.Series({name: split.role_of(name) for name in LOGS})
    assert set(roles.groupby(cells).nunique()) == {1} and roles.nunique() == 3


def test_stated_roles_are_kept_unless_a_pattern_says_otherwise():
    roles = dict.fromkeys(list(LOGS)[:9], "train") | {"log09": "held_out", "log10": "test"}
    split = split_logs(LOGS, SplitSettings(test="log00"), {}, roles)
    assert (split.test, split.held_out) == (("log00", "log10"), ("log09",))
    assert split.validation == ("log11",)


@pytest.mark.parametrize("in_order", [False, True])
def test_a_stride_keeps_an_even_share_of_every_log(monkeypatch, in_order):
    monkeypatch.setattr("cellsmith.cell.fitting.rows.PIECE_STEPS", 10)
    rows = np.arange(900, dtype=np.float32)
    table = pd.DataFrame({"x": rows, "dynamic_v": rows, "segment": 0})
    logs = [table[:300], table[300:600], table[600:]]
    runs = ordered_runs(logs, ["x"], 3) if in_order else [known_rows(logs, ["x"], 3)]
    kept = np.concatenate([run.target for run in runs])
    assert np.bincount((kept // 300).astype(int)).tolist() == [100] * 3
    assert all((run.features[:, 0] == run.target).all() for run in runs)
    assert not in_order or all((run.target.diff() == 1).all() for run in runs)


def test_fitting_holds_no_more_than_its_limit_and_is_scored_on_every_row(monkeypatch):
    tables = {
        n: log.assign(dynamic_v=np.float32(0.02) * log["current_a"]) for n, log in LOGS.items()
    }
    tables["log11"].loc[1, "dynamic_v"] += 1.0
    held, fit_linear = [], fit._fit_linear
    monkeypatch.setattr(fit, "MOST_NUMBERS", 400)
    monkeypatch.setattr(fit, "MOST_VALIDATION_ROWS", 10)
    monkeypatch.setattr(
        fit, "_fit_linear", lambda net, run: held.append(run) or fit_linear(net, run)
    )
    split = Split(train=tuple(LOGS)[:11], validation=("log11",), test=())
    spec = toy_model("linear", features=("current_a",)).spec
    fitted = fit.fit_candidate("linear", spec, tables, split, TrainingSettings(), 0)
    assert 150 < len(held[0].target) <= 200
    assert fitted.validation_mae_mv == pytest.approx(1000 / 100, abs=0.2)
