"""A small version of `python -m benchmarks.power_limits simulated`."""

import numpy as np
import pytest
import yaml

from cellsmith.bundle.storage import open_bundle
from cellsmith.power.along_log import answer_cases
from cellsmith.power.scores import judge_limits
from cellsmith.simulation.limits import drive_with_limits
from pipelines.projects import ROOT, run

pytest.importorskip("pybamm")

SETTINGS = {
    "modelling": {"train": ["physical"], "candidates": {"physical": {"shape": [8, 8]}}},
    "export": {"emulate": False, "tracking": False, "power": False},
}
MOST_A = (12.0, 6.0)


@pytest.mark.long
def test_limits_from_the_demo_logs_are_near_the_simulator_s_and_never_above(tmp_path):
    (tmp_path / "settings.yml").write_text(yaml.safe_dump(SETTINGS))
    options = ["--out", "bundle", "--test", "*commute*", "--settings", "settings.yml"]
    run(tmp_path, "cellsmith", "train", ROOT / "data/demo_logs/25degC", *options).succeeded()
    rng = np.random.default_rng(0)
    log, truth = drive_with_limits("mixed", 25, 15, [(3.3, 4.1)], MOST_A, (2, 10, 30), rng)
    cases = answer_cases(open_bundle(tmp_path / "bundle"), log, truth, MOST_A)
    assert not judge_limits(cases).loc["all", "too_bold"]
    by_voltage = judge_limits(cases, ["true_bound"]).loc["voltage"]
    assert by_voltage["cases"] >= 15 and by_voltage["median_share"] > 0.7
