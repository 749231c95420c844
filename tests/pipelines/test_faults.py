import pandas as pd

from pipelines.projects import mlflow_runs, row_of, run

SMALL = "faults.simulated_cells=100,faults.simulated_hours=2,faults.study.repeats=1"


def test_mlflow_gets_the_alarms_their_evidence_and_the_study(trained, tmp_path):
    project = trained.copied_to(tmp_path / "project")
    outcome = run(project, "kedro", "run", "--pipeline", "faults", "--params", SMALL).succeeded()
    alarms = pd.read_parquet(project / "data/work/faults/alarms.parquet")
    assert alarms.query("kind == 'sensor'")["cell"].tolist() == ["V_83"]
    client, (tracked,) = mlflow_runs(project)
    metrics = tracked.data.metrics
    assert metrics["alarms/sensor"] == metrics["detector/dropped_0/found"] == 1
    assert "fixed 30 mV/false_alarms_per_1000_cell_hours" in metrics
    plots = client.list_artifacts(tracked.info.run_id, "fault_reports/pack_1/evidence")
    assert len(plots) == len(alarms)
    trials = pd.read_parquet(project / "data/work/faults/trials.parquet")
    delays_h = trials.query("method == 'detector'")["delay_h"]
    assert row_of(outcome.stdout, "detector")[1] == f"{delays_h.count()} of {len(delays_h)}"
    assert "injected into simulated logs" in outcome.stdout
