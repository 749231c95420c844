import numpy as np
import pytest

from cellsmith.signals.start_soc import fit_start_soc
from signals.known_cell import CAPACITY_AH, drive, log, rest, sloped_ocv_v


def ocv_alone(rows):
    return sloped_ocv_v(rows["soc"].to_numpy())


@pytest.mark.parametrize(("true_soc", "read_soc"), [(0.13, 0.13), (0.77, 0.77), (0.99, 1.0)])
def test_a_rested_voltage_is_read_off_the_curve_and_nearly_full_is_full(true_soc, read_soc):
    rows = log(true_soc, rest(5), drive(0.1))
    assert fit_start_soc(rows, ocv_alone, CAPACITY_AH) == pytest.approx(read_soc, abs=0.002)


def test_a_log_with_no_voltage_has_no_start():
    rows = log(0.5, drive(0.1)).assign(voltage_v=np.nan)
    assert np.isnan(fit_start_soc(rows, ocv_alone, CAPACITY_AH))
