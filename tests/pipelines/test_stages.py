import json
import re
import shutil

import pandas as pd
import pytest

from logs.logfiles import write_bdf
from pipelines.projects import files_in, mlflow_runs, run, small_drive

STAGES = ("ingestion", "resampling", "features", "modelling", "evaluation", "export")


def kedro_run(project, *options, **how):
    return run(project, "kedro", "run", *options, **how)


def manifest_of(project):
    return json.loads((project / "data/bundle/model.json").read_bytes())


def test_training_writes_the_bundle_of_the_design(trained):
    files = set(files_in(trained.bundle))
    assert {"model.json", "weights.safetensors", "model.onnx", "metrics.json"} < files
    assert "report.html" in files
    assert {file for file in files if re.fullmatch("c/[^/]+", file)} == {"c/cell.h", "c/cell.c"}


def test_a_run_prints_only_its_own_lines(trained):
    for line in trained.outcome.stderr.splitlines():
        assert re.match(r"\d\d:\d\d:\d\d  \S", line), line
        assert not re.search("Warning|deprecated|site-packages", line), line


def test_a_run_ends_with_its_models_and_where_to_look(trained):
    metrics = json.loads((trained.bundle / "metrics.json").read_bytes())
    gaps, _, table = trained.outcome.stdout.partition("\nModel ")
    assert gaps.strip().startswith("The fitted logs") and "  1. At " in gaps
    assert "<li>At " in (trained.bundle / "report.html").read_text("utf-8")
    header, exported, other = f"Model {table}".splitlines()[:3]
    assert header.split() == ["Model", "Validation", "Test", "Bytes", "Instructions", "C"]
    name, validation_mv, test_mv, size, instructions, verdict = exported.split()
    score = metrics["models"][name]
    assert name == metrics["exported"]
    assert float(validation_mv) == pytest.approx(score["validation_mae_mv"], abs=0.05)
    assert float(test_mv) == pytest.approx(score["test"]["mae_mv"], abs=0.05)
    assert int(size) == score["constant_bytes"]
    assert re.fullmatch(r"~[\d,]+", instructions)  # Nothing is emulated in this project.
    assert verdict == "checked"
    assert "checked" not in other
    assert "data/bundle/report.html" in trained.outcome.stdout


@pytest.mark.long
def test_the_stages_one_by_one_give_the_model_that_training_gives(trained, project):
    shutil.rmtree(project / "data")
    for stage in STAGES:
        kedro_run(project, "--pipelines", stage).succeeded()
    made, expected = files_in(project / "data/bundle"), files_in(trained.bundle)
    for file in ("weights.safetensors", "model.onnx", "c/cell.c"):
        assert made[file] == expected[file]


def test_a_tilde_is_the_home_folder(project, tmp_path):
    home = {"HOME": str(tmp_path / "home")}
    options = ("--pipeline", "ingestion", "--params", "work_dir=~/work")
    run(project, "kedro", "run", *options, env=home).succeeded()
    assert len(list(tmp_path.glob("home/work/01_logs/samples/*.parquet"))) == 4
    assert (tmp_path / "home/work/01_logs/files.parquet").is_file()
    assert not (project / "~").exists()


def test_a_stage_names_the_first_one_whose_results_are_missing(project):
    shutil.rmtree(project / "data/work/03_features")
    kedro_run(project, "--pipeline", "export").refused("not been made yet", "'features' pipeline")


def test_a_stage_refuses_results_made_from_older_inputs(project):
    kedro_run(project, "--pipelines", "ingestion,resampling").succeeded()
    kedro_run(project, "--pipeline", "modelling").refused("is older than", "'features' pipeline")


def test_a_run_may_not_pass_over_a_stage(project):
    kedro_run(project, "--pipelines", "resampling,modelling").refused("over the 'features'")


def test_export_alone_takes_another_model_and_name_and_keeps_the_users_files(project):
    assert manifest_of(project)["candidate"] == "linear"
    (project / "data/bundle/c/notes.txt").write_text("mine")
    kedro_run(
        project,
        "--pipeline",
        "export",
        "--params",
        "model=gated,name=hg2,modelling.train=[linear,gated]",
    ).succeeded()
    assert manifest_of(project)["model"]["family"] == "gated"
    files = files_in(project / "data/bundle")
    assert b"hg2_step(" in files["c/hg2.h"]
    assert "c/cell.h" not in files
    assert files["c/notes.txt"] == b"mine"


def test_export_resumes_from_one_of_its_nodes(trained, project):
    shutil.rmtree(project / "data/bundle")
    options = ("--pipeline", "export", "--from-nodes", "export.generate_code")
    outcome = kedro_run(project, *options).succeeded()
    assert "tune_trackers" not in outcome.text
    assert files_in(project / "data/bundle/c") == files_in(trained.bundle / "c")


def test_a_model_over_the_budget_is_refused_saying_by_how_much(project):
    budget = manifest_of(project)["constant_bytes"] - 12
    outcome = kedro_run(project, "--pipeline", "export", "--params", f"budget_bytes={budget}")
    outcome.refused("12 over the budget")


def test_with_no_compiler_the_export_is_marked_unchecked(project):
    outcome = kedro_run(project, "--pipeline", "export", env={"CC": "no-such-cc"}).succeeded()
    assert "UNCHECKED" in outcome.stderr
    assert "apt install gcc" in outcome.stderr
    assert "NOT CHECKED" in outcome.stdout
    assert manifest_of(project)["c_checked"] is False
    assert "UNCHECKED" in (project / "data/bundle/report.html").read_text()


# The fault strikes when the first of the new bundle's files has been written.
FAULT = """
import signal
# A run that was started in the background inherits an ignored SIGINT.
signal.signal(signal.SIGINT, signal.default_int_handler)
from cellsmith.bundle import storage
write_files = storage.write_files
def write_and_stop(files, folder):
    write_files(dict([next(iter(files.items()))]), folder)
    {}
storage.write_files = write_and_stop
"""


@pytest.mark.parametrize(
    ("fault", "status", "phrase", "recorded"),
    [
        ("signal.raise_signal(signal.SIGINT)", 130, "Interrupted", "KILLED"),
        ("signal.raise_signal(signal.SIGTERM)", 130, "Interrupted", "KILLED"),
        ("raise OSError(28, 'No space left on device')", 2, "No space left", "FAILED"),
    ],
    ids=["SIGINT", "SIGTERM", "full disk"],
)
def test_an_interrupted_run_leaves_the_previous_bundle_whole(
    project, fault, status, phrase, recorded
):
    before = files_in(project / "data/bundle")
    options = ("--pipeline", "export", "--params", "model=gated")
    outcome = kedro_run(project, *options, prepare=FAULT.format(fault), env={"CC": "no-such-cc"})
    outcome.refused(phrase, status=status)
    assert files_in(project / "data/bundle") == before
    assert {path.name for path in (project / "data").iterdir()} == {"bundle", "work"}
    assert [one.info.status for one in mlflow_runs(project)[1]] == [recorded]


@pytest.mark.parametrize(
    ("options", "phrase"),
    [
        (["--pipeline", "trainng"], "Did you mean 'training'?"),
        (["--pipelines", "ingestion,exprot"], "Did you mean 'export'?"),
        (["--env", "lg_hg"], "Did you mean 'lg_hg2'?"),
        (["--nodes", "nothing"], "nothing"),
        (["--runner", "ParallelRunner"], "Drop --runner"),
        (["--params", "capacity=3"], "Did you mean 'capacity_ah'?"),
        (["--params", "name=2cell"], "cannot begin a C symbol"),
        (["--params", "split.test=*US06*"], "in quotes"),
        (["--params", "split.test=a,b"], "key=[a,b]"),
        (["--params", "bundle_dir=logs"], "is not a bundle"),
    ],
    ids=lambda value: " ".join(value) if isinstance(value, list) else "",
)
def test_a_bad_option_is_refused_before_anything_runs(project, options, phrase):
    outcome = kedro_run(project, *options)
    outcome.refused(phrase)
    assert "Running" not in outcome.text


def test_the_benchmark_environment_changes_single_settings_and_keeps_the_rest(project):
    names = ("a_UDDS", "b_LA92", "c_US06", "d_Mixed1", "e_Mixed2")
    names += ("25degC/HPPC", "0degC/HPPC", "f_Charge3")
    for seed, name in enumerate(names):
        write_bdf(project / f"hg2/{name}.csv", small_drive(seed))
    options = ("--env", "lg_hg2", "--params", "data_dir=hg2")
    kedro_run(project, "--pipelines", "ingestion,resampling", *options).succeeded()
    made = json.loads((project / "data/lg_hg2_work/02_resampled/campaign.json").read_bytes())
    assert made["split"]["test"] == ["a_UDDS.csv", "b_LA92.csv", "c_US06.csv"]
    assert len(made["split"]["held_out"]) == 3
    assert (made["basis"]["capacity_ah"], made["basis"]["period_s"]) == (2.781, 1.0)


@pytest.mark.long
def test_the_simulation_pipeline_writes_logs_where_it_is_told(project):
    pytest.importorskip("pybamm")
    tiny = "temperatures_c=[25] drives_per_temperature=1 slow_discharge=false pulse_tests=false"
    params = ",".join(["simulation_dir=made", *(f"simulation.{one}" for one in tiny.split())])
    kedro_run(project, "--pipeline", "simulation", "--params", params).succeeded()
    assert (project / "made/SIMULATED.md").is_file()
    assert pd.read_csv(min(project.glob("made/25degC/*.gz")))["Voltage / V"].between(2, 4.3).all()
