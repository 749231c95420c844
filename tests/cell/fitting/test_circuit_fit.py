import numpy as np
import pytest

from cell.fitting.circuit_cell import PAIRS, cell_log, cell_logs, fit, mae_mv, r0_ohm
from cellsmith.cell.constants import time_constants_s


def test_a_known_circuit_is_recovered():
    model = fit("circuit", cell_logs()).model
    assert time_constants_s(model.net.features) == list(PAIRS)
    _, r0, r1, r2, hysteresis_v = model.net.tables.detach().numpy()[:, 0].T
    np.testing.assert_allclose(r0, r0_ohm(model.net.grid.soc), atol=5e-4)
    np.testing.assert_allclose(sorted([r1.mean(), r2.mean()]), list(PAIRS.values()), atol=5e-4)
    assert hysteresis_v.max() < 1e-3


def test_resistance_that_falls_with_temperature_is_followed():
    logs = cell_logs(temperature_c=20 + 20 * np.sin(np.arange(1500) / 50))
    for rows in logs.values():
        rows["voltage_v"] += 5e-4 * (40 - rows["temperature_c"]) * rows["current_a"]
    assert fit("circuit", logs).validation_mae_mv < 1


def test_a_few_wild_rows_do_not_steer_the_fit():
    logs = cell_logs()
    logs["a"].loc[::50, "voltage_v"] += 0.5
    assert mae_mv(fit("circuit", logs).model, cell_log(0)) < 1


@pytest.mark.parametrize("rc_pairs", [1, 3])
def test_no_resistance_is_negative_even_if_the_logs_ask_for_it(rc_pairs):
    logs = cell_logs(rows=300)
    for rows in logs.values():
        rows["voltage_v"] -= 0.05 * rows["current_a"]
    model = fit("circuit", logs, rc_pairs=rc_pairs).model
    assert len(time_constants_s(model.net.features)) == rc_pairs
    assert model.net.tables[..., 1:].min() == 0
