"""What the benchmark of every cell scores and prints. Nothing is trained."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from benchmarks import cells
from toy_models import toy_model


def result(mae_mv, circuit_mae_mv):
    figures = {"p95_mv": 9.0, "circuit_p95_mv": 9.0, "bytes": 1000, "seconds": 1.0}
    return {"model": "net", "mae_mv": mae_mv, "circuit_mae_mv": circuit_mae_mv, **figures}


def test_seeds_are_averaged_and_the_ratios_have_a_geometric_mean():
    table = cells.table_of({"lg": [result(1.0, 8.0), result(3.0, 8.0)], "atl": [result(5.0, 5.0)]})
    assert "| lg | net | 2.00 (9.0) | 8.00 (9.0) | 0.25 | 1,000 |" in table
    assert "| Geometric mean | | | | 0.50 |" in table


def test_a_failed_case_is_shown_and_leaves_no_mean():
    table = cells.table_of({"lg": [result(1.0, 8.0)], "atl": []})
    assert "| atl | failed |" in table
    assert "Geometric" not in table


def test_a_kept_result_serves_only_the_same_settings(tmp_path, monkeypatch):
    (tmp_path / "dmegc").mkdir()
    (tmp_path / "dmegc/R4.mat").touch()
    seconds = iter([1.0, 2.0, 3.0])
    monkeypatch.setattr(cells, "train", lambda *_: next(seconds))
    monkeypatch.setattr(cells, "score", lambda *_: {})
    found = [
        cells.result_of(cells.CASES["dmegc"], tmp_path, {"a": a}, tmp_path / "kept", again)
        for a, again in [(0, False), (0, False), (1, False), (1, True)]
    ]
    assert [one["seconds"] for one in found] == [1.0, 1.0, 2.0, 3.0]


def test_a_log_that_opens_with_a_charge_is_scored_from_full(tmp_path):
    spec = toy_model("linear").spec
    current_a = np.repeat([1.0, -1.0], [600, 900])
    log = {
        "time_s": np.arange(1500),
        "current_a": current_a,
        "voltage_v": 3.8 + 0.05 * current_a + 1e-4 * current_a.cumsum(),
        "temperature_c": 25.0,
    }
    pd.DataFrame(log).to_csv(tmp_path / "US06.csv", index=False)
    bundle = SimpleNamespace(manifest=SimpleNamespace(spec=spec))
    (rows,) = cells.scored_logs(cells.CASES["calce"], tmp_path, bundle)
    assert len(rows) == pytest.approx(900, abs=1)
    assert rows["soc"].iloc[[0, -1]].tolist() == pytest.approx(
        [1, 1 - 0.25 / spec.capacity_ah], abs=1e-3
    )
