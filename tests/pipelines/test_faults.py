import pandas as pd

from pipelines.projects import mlflow_runs, row_of, run
from promises.making import pack_log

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
    assert "logs holds no pack logs, so they are simulated" in outcome.stderr


def test_the_packs_in_data_dir_are_searched(project):
    (project / "packs").mkdir()
    pack_log().to_csv(project / "packs/van.csv", index=False)
    options = ("--pipeline", "faults", "--params", "data_dir=packs,faults.study.repeats=1")
    run(project, "kedro", "run", *options).succeeded()
    alarms = pd.read_parquet(project / "data/work/faults/alarms.parquet")
    assert set(zip(alarms["log"], alarms["cell"], strict=True)) == {("van.csv", "T_1")}


def test_a_folder_of_cell_logs_is_refused_if_the_run_names_it(project):
    outcome = run(project, "kedro", "run", "--pipeline", "faults", "--params", "data_dir=logs")
    outcome.refused("logs: it holds no pack log")
