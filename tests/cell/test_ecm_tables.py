from itertools import product

import numpy as np
import pandas as pd
import pytest

from cellsmith.cell.ecm_tables import EcmTables
from plain_circuit import plain_voltage_v

RANGES = {
    "ocv_v": (3.0, 4.2),
    "r0_ohm": (0.01, 0.05),
    "r1_ohm": (0.01, 0.05),
    "tau1_s": (1.0, 9.0),
    "r2_ohm": (0.01, 0.05),
    "tau2_s": (50.0, 200.0),
    "hysteresis_v": (0.0, 0.03),
    "hysteresis_ah": (0.01, 0.1),
}


@pytest.mark.parametrize("temperatures_c", [[25.0], [-10.0, 0.0, 40.0]])
@pytest.mark.parametrize("columns", [2, 6, 8])
def test_tables_give_the_voltage_of_a_circuit_stepped_row_by_row(temperatures_c, columns):
    random = np.random.default_rng(0)
    ecm = pd.DataFrame(product([0.1, 0.2, 0.9], temperatures_c), columns=["soc", "temperature_c"])
    for name in list(RANGES)[:columns]:
        ecm[name] = random.uniform(*RANGES[name], len(ecm))
    rows = pd.DataFrame(
        {
            "current_a": random.integers(-3, 3, 40).repeat(10),
            "soc": np.linspace(1.05, 0.0, 400),
            "temperature_c": np.r_[np.linspace(-20, 50, 390), [np.nan] * 10],
            "segment": np.arange(400) // 150,
        }
    )
    tables = EcmTables.of_frame(ecm.sample(frac=1, random_state=0))
    assert tables.voltage_v(rows, 2.0) == pytest.approx(plain_voltage_v(ecm, rows, 2.0), abs=1e-12)
    pd.testing.assert_frame_equal(tables.frame(), ecm)
