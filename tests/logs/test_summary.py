import pytest

from cellsmith.logs.summary import summarise
from logs.logfiles import cell_log


def test_a_discharge_and_a_half_charge_sum_up_by_hand(read):
    summary = summarise(read(cell_log([-2, -2, -2, 1, 1, 1], [0, 450, 900, 900, 1350, 1800])))
    assert (summary.rows, summary.segments, summary.duration_s) == (6, 1, 1800)
    assert (summary.current_min_a, summary.current_max_a) == (-2, 1)
    assert summary.discharged_ah == pytest.approx(0.5)
    assert summary.net_charge_ah == pytest.approx(-0.25)
    assert summary.voltage_min_v == pytest.approx(4 - 0.5 / 3 - 0.06)


def test_net_charge_includes_what_the_counter_saw_in_a_gap(read):
    summary = summarise(read(cell_log([-1] * 361).drop(range(100, 200))))
    assert summary.segments == 2
    assert summary.net_charge_ah == pytest.approx(-0.1)
