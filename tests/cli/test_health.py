import json

import numpy as np
import pytest

from ageing.lives import capacities_ah, life, write_cells
from cellsmith.health.storage import open_health_bundle
from pipelines.projects import mlflow_runs, run

SETTINGS = "ageing: {trials: 1, folds: 3, lstm_batches: 4, most_rows: 150, end_of_life_soh: 0.85}"
NAME = "=<b>$\\cell.parquet"


@pytest.fixture(scope="module")
def folder(trained, tmp_path_factory):
    folder = trained.copied_to(tmp_path_factory.mktemp("health") / "project")
    (write_cells(folder / "cells") / "cell0.bdf.parquet").rename(folder / "cells" / NAME)
    (folder / "quick.yml").write_text(SETTINGS)
    options = ["--target", "health", "--test", "cell3*", "--settings", "quick.yml"]
    run(folder, "cellsmith", "train", "cells", "--out", "soh", *options).succeeded()
    return folder


def lines_of(folder, file, *options):
    outcome = run(folder, "cellsmith", "health", "soh", file, "--json", *options).succeeded()
    return [json.loads(line) for line in outcome.stdout.splitlines()]


def test_each_discharge_of_an_unseen_cell_gets_its_capacity(folder):
    lines = lines_of(folder, "cells/cell3.bdf.parquet")
    assert [line["cycle"] for line in lines] == list(range(1, 25))
    assert [line["capacity_ah"] for line in lines] == pytest.approx(capacities_ah(3), abs=0.06)
    for line in lines:
        assert line["capacity_low_ah"] < line["capacity_ah"] < line["capacity_high_ah"]


def test_the_end_of_life_is_forecast_from_half_a_life(folder):
    life(3).head(len(life(3)) * 6 // 10).to_csv(folder / "young.csv", index=False)
    (line,) = lines_of(folder, "young.csv", "--forecast")
    true_ah = capacities_ah(3)
    end = np.argmax(true_ah <= 0.85 * np.median(true_ah[:5])) + 1
    assert line["cycles_left"] > 0
    assert line["cycle"] + line["cycles_left"] == pytest.approx(end, abs=4)


def test_the_bundle_is_checked_holds_the_table_and_keeps_names_as_text(folder):
    bundle = open_health_bundle(folder / "soh")
    assert bundle.manifest.c_checked
    assert bundle.manifest.data["cell3.bdf.parquet"].role == "test"
    new_ah = np.mean([capacities_ah(seed)[0] for seed in range(3)])
    assert bundle.capacity_table.capacity_ah(0, 25) == pytest.approx(new_ah, abs=0.02)
    assert "<b>" not in (folder / "soh/report.html").read_text()
    assert f"\n'{NAME}," in (folder / "soh/cycles.csv").read_text()


def test_mlflow_has_a_child_run_for_each_model(folder):
    _, (parent, *children) = mlflow_runs(folder)
    assert parent.data.metrics["with_charge/test/rmse_ah"] < 0.05
    assert parent.info.run_name == "health on cells" and len(parent.inputs.dataset_inputs) == 2
    families = open_health_bundle(folder / "soh").manifest.families.values()
    marked = {child.info.run_name for child in children if "role" in child.data.tags}
    assert marked == {f"★ {family} (exported)" for family in families}
    page = (folder / "soh/report.html").read_text()
    assert '<section class="verdict"><p>The exported model estimates capacity with' in page
    metrics = {child.data.tags["candidate"]: child.data.metrics for child in children}
    for family in ("cycle_count", "ridge", "svr", "knn", "xgboost", "mlp", "lstm"):
        assert 0 < metrics[family]["charge_left/left_out/rmse_ah"] < 0.5
    forecast = "forecast/left_out/rmse_ah"
    assert metrics["blend"][forecast] < metrics["no_change"][forecast]


def test_a_bundle_for_another_target_is_refused(folder):
    run(folder, "cellsmith", "health", "data/bundle", "cells/cell3.bdf.parquet").refused("voltage")
    run(folder, "cellsmith", "predict", "soh", "cells/cell3.bdf.parquet", "--out", "p.csv").refused(
        "health"
    )
