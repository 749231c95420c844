from cellsmith.trips.range import RangeModel
from pipelines.projects import mlflow_runs, row_of, run

COMMAND = ("kedro", "run", "--pipeline", "trips", "--params")
QUICK = (
    "trips.simulated_trips=10,trips.nets.families=[gru],trips.nets.input_sets=[small],"
    "trips.nets.unguided=false,trips.nets.curve_shares=[0.5],trips.nets.units=4,"
    "trips.nets.training.epochs=1,trips.nets.training.batches_per_epoch=2"
)


def test_the_default_run_is_marked_as_simulated_and_is_recorded(project):
    shown = run(project, *COMMAND, QUICK).succeeded().stdout
    folder = project / "data/work/trips"
    assert RangeModel.load(folder / "models/range.json").simulated
    assert "These trips are simulated" in (folder / "report/report.html").read_text()
    assert {path.suffix for path in folder.glob("models/**/*.*")} == {".json", ".safetensors"}
    client, (parent, *children) = mlflow_runs(project)
    assert len(children) == 4
    errors = [
        parent.data.metrics[f"range/each trip left out/{name}_mae_wh_km"]
        for name in ("model", "fleet")
    ]
    assert row_of(shown, "Energy, each trip left out")[-2:] == [f"{one:.2f}" for one in errors]
    assert "Errors are on simulated trips" in shown
    stored = {file.path for file in client.list_artifacts(parent.info.run_id, "trips")}
    assert stored >= {"trips/range.json", "trips/report", "trips/estimators"}


def test_a_folder_of_cell_logs_is_refused_rather_than_replaced_by_simulated_trips(project):
    run(project, *COMMAND, "data_dir=logs").refused("logs: it has 0 usable trips")
