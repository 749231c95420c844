from dataclasses import replace

import numpy as np
import pytest

from cell.fitting.circuit_cell import SPLIT, cell_logs, fit, mae_mv
from cellsmith.cell.families import FAMILIES
from cellsmith.cell.fitting.storage import read_fitted, write_fitted
from cellsmith.cell.weights import weights_file
from cellsmith.common.errors import InputError
from toy_models import OCV

NETS = ("ffnn", "gated", "lstm", "gru")
METHODS = ("linear", "circuit", "gated", "lstm")
ODD_LOGS = {
    "short": {"rows": 12},
    "no temperature": {"rows": 200, "temperature_c": np.nan},
    "constant current": {"rows": 200, "current_a": -3.0},
}


@pytest.mark.slow
@pytest.mark.parametrize("family", ["linear", *NETS])
def test_a_model_learns_most_of_the_dynamic_voltage(family):
    logs = cell_logs()
    size = 8 if family in ("lstm", "gru") else 128
    fitted = fit(family, logs, epochs=4, batches_per_epoch=40, batch_size=size)
    dynamic_v = logs["c"]["voltage_v"] - OCV(logs["c"]["soc"].to_numpy())
    assert fitted.validation_mae_mv < 0.2 * 1000 * (dynamic_v - dynamic_v.median()).abs().mean()
    assert fitted.validation_mae_mv == pytest.approx(mae_mv(fitted.model, logs["c"]), abs=0.01)


@pytest.mark.parametrize("family", NETS)
def test_the_seed_alone_decides_the_weights(family):
    logs = cell_logs(rows=200)
    first, other, again = (weights_file(fit(family, logs, seed).model) for seed in (1, 2, 1))
    assert first == again != other


@pytest.mark.parametrize("family", FAMILIES)
def test_test_logs_are_never_opened(family):
    logs = cell_logs(rows=100)
    assert SPLIT.test[0] not in logs  # So opening it would raise.
    fit(family, logs)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("case", ODD_LOGS)
def test_little_or_odd_data_gives_a_voltage_of_a_cell(family, case):
    assert fit(family, cell_logs(**ODD_LOGS[case])).validation_mae_mv < 200


@pytest.mark.parametrize("family", METHODS)
def test_rows_that_are_not_to_be_fitted_to_have_no_say(family):
    logs = cell_logs(rows=200)
    logs["a"].loc[50:90, "fit_to"] = False
    before = weights_file(fit(family, logs).model)
    logs["a"].loc[50:90, "voltage_v"] = 9.0
    assert weights_file(fit(family, logs).model) == before


@pytest.mark.parametrize("family", METHODS)
def test_too_few_rows_are_refused_with_the_logs_named(family):
    with pytest.raises(InputError, match=r"training logs \(a, b\) hold 2 rows"):
        fit(family, cell_logs(rows=1))
    logs = cell_logs(rows=50)
    logs["c"]["fit_to"] = False
    with pytest.raises(InputError, match=r"validation logs \(c\) hold 0 rows"):
        fit(family, logs)


@pytest.mark.parametrize("family", ["circuit", "gru"])
def test_a_fitted_candidate_survives_the_disk(family, tmp_path):
    logs = cell_logs(rows=100)
    fitted = fit(family, logs)
    write_fitted(fitted, tmp_path / "one")
    read = read_fitted(tmp_path / "one")
    assert read.curve.equals(fitted.curve)
    assert read.validation_mae_mv == fitted.validation_mae_mv
    assert mae_mv(read.model, logs["c"]) == mae_mv(fitted.model, logs["c"])


@pytest.mark.parametrize("error_mv", [np.inf, np.nan])
def test_a_candidate_that_diverged_survives_the_disk(error_mv, tmp_path):
    fitted = replace(fit("linear", cell_logs(rows=100)), validation_mae_mv=error_mv)
    write_fitted(fitted, tmp_path)
    np.testing.assert_equal(read_fitted(tmp_path).validation_mae_mv, error_mv)


@pytest.mark.parametrize("file", ["candidate.json", "weights.safetensors", "curve.parquet"])
def test_a_candidate_with_one_bit_changed_is_refused(file, tmp_path):
    write_fitted(fit("linear", cell_logs(rows=100)), tmp_path)
    content = bytearray((tmp_path / file).read_bytes())
    content[content.rindex(b" 0.") + 3 if file.endswith(".json") else -3] ^= 1
    (tmp_path / file).write_bytes(content)
    with pytest.raises(InputError, match=f"{file}: .*changed since it was written"):
        read_fitted(tmp_path)
