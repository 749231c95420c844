import logging

import pandas as pd
import pytest

from cellsmith.bundle.target_check import check_targets
from cellsmith.common.errors import CellsmithError, InputError
from cellsmith.embedded.emulation.targets import TARGETS
from cellsmith.embedded.literals import literal
from cellsmith.embedded.settings import ExportSettings
from cellsmith.learning.choice import choose
from cellsmith.soc.assembly import soc_code_files
from cellsmith.soc.export import SocExport, check_soc_code
from cellsmith.soc.fitting.fitted import FittedEstimator
from programs import require_programs
from toy_estimators import sensed_drive, toy_estimator

LOGS = {"drive.csv": sensed_drive(120)}


@pytest.mark.usefixtures("c_compiler")
@pytest.mark.parametrize(
    "files", ["c/cell.c c/compact/cell.c c/cell.h", "model.onnx", "mcmaster/cell.zip"]
)
def test_code_of_another_estimator_is_caught(files):
    estimator = toy_estimator("ffnn")
    code = soc_code_files(estimator, "cell")
    other = soc_code_files(toy_estimator("ffnn", seed=1), "cell")
    code |= {file: other[file] for file in files.split()}
    with pytest.raises(CellsmithError, match=r"points from Python's at \d+ s of drive\.csv"):
        check_soc_code(estimator, code, "cell", LOGS)


@pytest.mark.quick
@pytest.mark.usefixtures("c_compiler")
def test_a_filter_that_counts_two_percent_off_is_caught():
    estimator = toy_estimator("circuit")
    code = soc_code_files(estimator, "cell")
    per_as = estimator.constants()["soc_per_as"][0]
    edit = (literal(value).encode() for value in (per_as, 1.02 * per_as))
    code["c/cell.c"] = code["c/cell.c"].replace(*edit)
    with pytest.raises(CellsmithError, match=r"\(C\) has its (soc|current_offset_a) "):
        check_soc_code(estimator, code, "cell", {"drive.csv": sensed_drive(400)})


def test_controllers_with_and_without_fma_give_the_bits_of_the_host(monkeypatch):
    targets = [TARGETS[name] for name in ("cortex-m7", "cortex-m4f", "powerpc", "cortex-r5")]
    require_programs(*(target.gcc for target in targets))
    monkeypatch.setattr("cellsmith.bundle.target_check.available_targets", lambda: targets)
    estimator = toy_estimator("monotone")
    code = soc_code_files(estimator, "cell")
    check = check_targets(SocExport(estimator, "cell"), code, LOGS, ExportSettings(cells=2))
    assert {one.target for one in check.replays} == {target.name for target in targets}
    assert all(one.same_bits_as_host is not False for one in check.replays)


def test_an_estimator_with_no_c_is_never_chosen_and_never_passed_over_in_silence(caplog):
    fitted = {
        "timed": FittedEstimator(toy_estimator("ffnn", features=("elapsed_s",)), pd.DataFrame(), 1),
        "cubic": FittedEstimator(toy_estimator("ffnn", activation="cubic"), pd.DataFrame(), 3),
        "counting": FittedEstimator(toy_estimator("counting"), pd.DataFrame(), 2),
    }
    with caplog.at_level(logging.WARNING):
        assert choose(fitted, 5120, None) == "counting"
    assert "'timed' cannot be exported" in caplog.text and "cubic" not in caplog.text
    with pytest.raises(InputError, match="'cubic' cannot be exported"):
        choose(fitted, 5120, "cubic")
