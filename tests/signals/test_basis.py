import numpy as np
import pytest

from cellsmith.signals.basis import Basis, candidate_table, trained_ranges
from cellsmith.signals.features import Feature
from cellsmith.signals.ocv import OcvCurve
from signals.known_cell import CAPACITY_AH, PERIOD_S, log, steady, with_true_soc

ROWS = with_true_soc(log(1, steady(-2, 1800)))


def test_the_trained_range_of_current_takes_in_rest():
    assert trained_ranges([ROWS])["current_a"] == pytest.approx((-2.02, 0.02))


def test_a_signal_that_no_log_has_gets_no_range():
    ranges = trained_ranges([ROWS.assign(temperature_c=np.nan)])
    assert set(ranges) == {"current_a", "soc", "voltage_v"}


def test_the_target_is_voltage_less_ocv_in_the_rows_to_be_fitted_to():
    rows = ROWS.assign(voltage_v=2.9 + ROWS["soc"], fit_to=ROWS.index >= 10)
    basis = Basis(
        period_s=PERIOD_S,
        capacity_ah=CAPACITY_AH,
        ranges=trained_ranges([ROWS]),
        ocv=OcvCurve(soc=(0, 1), voltage_v=(3, 4)),
    )
    dynamic_v = candidate_table(rows, [Feature("soc")], basis)["dynamic_v"]
    np.testing.assert_allclose(dynamic_v, np.where(rows["fit_to"], -0.1, np.nan), atol=1e-6)
