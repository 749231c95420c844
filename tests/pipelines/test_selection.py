import json
import shutil

import pandas as pd
import pytest
import yaml

from cellsmith.pipelines.selection import create_pipeline
from pipelines.projects import mlflow_runs, row_of, run

SELECTED = "data/work/selection/selected"
# As it is configured the candidate cannot learn, so the winner is one that the search has made.
SETTINGS = (
    "budget_bytes=1500,budget_instructions=1400,selection.sizes.widths=[4,8],"
    "selection.candidates=[gated],selection.search.trials=6,selection.search.effort=1,"
    "modelling.candidates.gated.training.learning_rate=1e-9,modelling.training.guide_share=0"
)


@pytest.fixture(scope="module")
def selected(trained, tmp_path_factory):
    project = trained.copied_to(tmp_path_factory.mktemp("selection") / "it's 50% a project")
    outcome = run(project, "kedro", "run", "--pipeline", "selection", "--params", SETTINGS)
    (project / "shown.txt").write_text(outcome.succeeded().stdout)
    return project


def winner_in(project):
    return json.loads((project / "data/work/selection/final.json").read_text())["finalists"][0]


@pytest.mark.parametrize(
    "command",
    [
        f"kedro run --config {SELECTED}/run.yml --params export.cells=12",
        f"cellsmith train logs --out data/bundle --settings {SELECTED}/parameters.yml",
    ],
)
def test_training_takes_the_winner_as_it_is_written_and_gets_the_same_model(
    selected, project, command
):
    shutil.copytree(selected / SELECTED, project / SELECTED)
    winner = winner_in(selected)
    assert not winner["trial"]["as_configured"]
    run(project, *command.split()).succeeded()
    metrics = json.loads((project / "data/bundle/metrics.json").read_text())
    scores = metrics.get("scores", metrics)
    exported = scores["models"][scores["exported"]]
    assert exported["validation_mae_mv"] == pytest.approx(winner["validation_mae_mv"], rel=1e-9)
    assert exported["constant_bytes"] == winner["trial"]["cost"]["constant_bytes"] <= 1500


def test_the_run_ends_with_the_winners_error_and_bytes(selected):
    winner = winner_in(selected)
    row = row_of((selected / "shown.txt").read_text(), f"gated (trial {winner['trial']['number']})")
    bytes_ = winner["trial"]["cost"]["constant_bytes"]
    assert row[1:3] == [f"{winner['validation_mae_mv']:.1f}", f"{bytes_:,}"]


def test_the_chosen_features_are_among_what_training_is_given(selected):
    chosen = json.loads((selected / "data/work/selection/features.json").read_text())["chosen"]
    modelling = yaml.safe_load((selected / SELECTED / "parameters.yml").read_text())["modelling"]
    assert chosen in [modelling["candidates"][name]["features"] for name in modelling["train"]]


def test_each_trial_is_a_child_run_and_the_parent_has_the_report(selected):
    client, (parent, *children) = mlflow_runs(selected)
    trials = pd.read_csv(selected / SELECTED / "trials.csv")
    assert len(trials) == len(children) == 6
    for child, trial in zip(children, trials.itertuples(), strict=True):
        assert child.data.tags["mlflow.parentRunId"] == parent.info.run_id
        assert child.data.metrics["validation_mae_mv"] == pytest.approx(trial.validation_mae_mv)
        assert (child.info.status, child.data.params["shape"]) == ("FINISHED", trial.shape)
    files = {file.path for file in client.list_artifacts(parent.info.run_id, "selection")}
    plots = (f"{name}.png" for name in ("correlations", "rankings", "sizes", "pareto"))
    assert files >= {f"selection/{name}" for name in (*plots, "report.html", "parameters.yml")}


def test_the_selection_is_handed_no_table_of_a_test_log(selected):
    inputs = {name for name in create_pipeline().inputs() if not name.startswith("param")}
    assert inputs == {"feature_tables", "campaign", "selection_progress"}
    tables = json.loads((selected / "data/work/03_features/_index.json").read_text())
    assert set(tables) == {"drive_1.csv", "drive_2.csv", "drive_3.csv"}
