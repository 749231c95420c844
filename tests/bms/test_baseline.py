import numpy as np
import pytest

from cellsmith.bms.baseline import RestedCounter
from cellsmith.bms.spec import PackConfig
from cellsmith.signals.ocv import OcvCurve

SLOPED = OcvCurve(soc=(0.0, 1.0), voltage_v=(3.2, 4.2))
FLAT = OcvCurve(soc=(0.0, 0.05, 0.95, 1.0), voltage_v=(3.0, 3.28, 3.32, 3.6))
CONFIG = PackConfig(
    min_v=3.0, max_v=4.2, max_discharge_a=5, max_charge_a=5, current_offset_std_a=0.01
)
# An hour each, in minutes: rest, discharge, rest and charge.
CYCLES_A = np.tile(np.repeat([0.0, -1.0, 0.0, 1.0], 60), 6)


def cycled(ocv, capacity_ah, error_v=0.0):
    soc = 0.85 + CYCLES_A.cumsum() / 60 / capacity_ah
    return {
        "dt_s": 60.0,
        "current_a": CYCLES_A,
        "voltage_v": ocv(soc) + 0.1 * CYCLES_A + error_v,
    }, soc


def test_pairs_of_rests_teach_it_a_faded_capacity():
    series, soc = cycled(SLOPED, 1.6)
    found = RestedCounter(SLOPED, 2.0).run(series, CONFIG)
    assert found["cell_capacity_ah"][[0, -1], 0] == pytest.approx([2.0, 1.6], rel=0.005)
    assert found["cell_soc"][-240:, 0] == pytest.approx(soc[-240:], abs=0.003)


def test_a_flat_curve_resets_nothing():
    series, soc = cycled(FLAT, 2.0, error_v=0.004 * (np.arange(len(CYCLES_A)) > 0))
    found = RestedCounter(FLAT, 2.0).run(series, CONFIG)
    assert found["cell_soc"][:, 0] == pytest.approx(soc, abs=1e-4)


def test_no_estimate_depends_on_a_later_period():
    series, _ = cycled(SLOPED, 1.6)
    counter = RestedCounter(SLOPED, 2.0)
    whole = counter.run(series, CONFIG)
    for rows in (150, 180, 181, 400):
        early = series | {name: series[name][:rows] for name in ("current_a", "voltage_v")}
        for name, values in counter.run(early, CONFIG).items():
            assert values == pytest.approx(whole[name][:rows])
