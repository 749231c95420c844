import json

import pytest

from cellsmith.bundle.storage import open_bundle
from pipelines.projects import mlflow_runs, run


def test_the_trackers_scores_reach_the_bundle_and_mlflow(trained):
    tracking = json.loads((trained.bundle / "metrics.json").read_bytes())["export"]["tracking"]
    ahead = tracking["models"][tracking["exported"]]["ahead"]
    logged = mlflow_runs(trained.folder)[1][0].data.metrics
    report = (trained.bundle / "report.html").read_text()
    for horizon in ("10s", "60s"):
        errors = ahead[horizon]
        assert logged[f"tracking_{horizon}_mae_mv"] == errors["mae_mv"]
        assert f"{errors['mae_mv']:.2f} / {errors['p95_mv']:.1f}" in report


@pytest.mark.parametrize("why", ["export.tracking=false", "budget_bytes={},model={}"])
def test_the_tracker_is_left_out_if_it_is_off_or_over_the_budget(project, why):
    before = open_bundle(project / "data/bundle").manifest
    assert before.tracking
    short_bytes = before.constant_bytes + before.tracking.constant_bytes - 1
    params = why.format(short_bytes, before.candidate)
    run(project, "kedro", "run", "--pipeline", "export", "--params", params).succeeded()
    assert open_bundle(project / "data/bundle").manifest.tracking is None
    assert not list((project / "data/bundle").rglob("*_tracking.c"))
