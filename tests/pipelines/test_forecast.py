import pandas as pd
import pytest

from pipelines.projects import mlflow_runs, row_of, run

FORECAST = "data/work/forecast"
COMMAND = ("kedro", "run", "--pipeline", "forecast", "--params")
SETTINGS = (
    "forecast.horizons_min=[1,2],forecast.trials=2,forecast.batches=3,"
    "forecast.families=[load,lstm],forecast.estimator=counting"
)


@pytest.fixture(scope="module")
def forecast(trained, tmp_path_factory):
    project = trained.copied_to(tmp_path_factory.mktemp("forecast") / "project")
    (project / "shown.txt").write_text(run(project, *COMMAND, SETTINGS).succeeded().stdout)
    return project


def test_each_trial_is_a_child_run_and_the_parent_has_the_scores_and_the_report(forecast):
    client, (parent, *children) = mlflow_runs(forecast)
    trials = pd.read_csv(forecast / FORECAST / "trials.csv")
    assert len(trials) == len(children) == 8
    for child, trial in zip(children, trials.itertuples(), strict=True):
        assert child.data.metrics["validation_rmse_points"] == pytest.approx(trial.rmse_points)
        assert ("recurrent_dropout" in child.data.params) == trial.name.startswith("lstm")
    assert "drives/lstm_60s/2min/mae_points" in parent.data.metrics
    files = client.list_artifacts(parent.info.run_id, "forecast_report")
    names = {file.path.removeprefix("forecast_report/") for file in files}
    assert names >= {"report.html", "pareto.png", "correlations.png", "autocorrelation.png"}


def test_the_command_makes_the_forecasts_that_were_scored(forecast):
    arguments = (f"{FORECAST}/forecaster", "logs/drive_0.csv", "--out", "ahead.csv")
    run(forecast, "cellsmith", "forecast", *arguments, "--model", "lstm_1s").succeeded()
    (stored,) = (forecast / "data/work/02_resampled/with_soc").glob("drive_0*.parquet")
    later = pd.read_parquet(stored)["soc"].shift(-120)
    error = 100 * (pd.read_csv(forecast / "ahead.csv")["soc_in_2_min"] - later)
    scores = pd.read_csv(forecast / FORECAST / "scores.csv")
    scored = scores.query("step_s == 1 and group == 'drives' and forecaster == 'lstm'").iloc[-1]
    assert scored["rmse_points"] == pytest.approx((error**2).mean() ** 0.5, abs=1e-3)
    shown = row_of((forecast / "shown.txt").read_text(), "lstm  ")
    assert shown == ["lstm", f"{scored['rmse_points']:.2f}"]
