import numpy as np
import pandas as pd
import pytest

from cellsmith.health.capacity_table import CapacityTable
from cellsmith.health.forecast import FadeForecaster, decompose, steps
from cellsmith.health.forecast_scores import line, sarimax


def straight(cell, ambient_c, count, new_ah, loss_ah):
    cycle = np.arange(count + 1)
    columns = {
        "cycle": cycle,
        "throughput_ah": 2.0 * cycle,
        "capacity_ah": new_ah - loss_ah * cycle,
    }
    return pd.DataFrame(columns).assign(cell=cell, ambient_c=ambient_c)


def test_the_table_is_the_cells_mean_and_has_no_step_where_a_test_ends():
    lives = [
        straight("a", 25, 110, 2.0, 0.004),
        straight("b", 25, 45, 1.6, 0.004),
        straight("c", 45, 50, 2.0, 0.008),
    ]
    table = CapacityTable.fit(pd.concat(lives), cycle_ah=2.0)
    assert table.capacity_ah(100, 25) == pytest.approx(1.8 - 0.4)
    assert table.capacity_ah(25, 35) == pytest.approx((1.7 + 1.8) / 2)
    assert table.capacity_ah(100, 45) == pytest.approx(2.0 - 0.4 - 0.2)
    covered = [table.covers(*at) for at in ((100, 25), (100, 45), (10, 0), (120, 25))]
    assert covered == [True, False, False, False]


def test_the_trend_and_the_recoveries_are_those_that_were_put_in():
    cycles = straight("a", 25, 100, 2.0, 0.004)
    cycles["capacity_ah"] += np.random.default_rng(0).normal(0, 0.002, 101)
    cycles.loc[[30, 70], "capacity_ah"] += 0.06
    curves, tests = decompose(cycles)
    assert curves.loc[curves["recovery"], "cycle"].tolist() == [30, 70]
    assert tests["fade_mah_a_cycle"].item() == pytest.approx(4, abs=0.1)
    assert tests["remainder_p"].item() < 0.01 < 0.5 < tests["capacity_p"].item()


def noisy_line(loss, count=80, seed=0):
    return 1 - loss * np.arange(count) + np.random.default_rng(seed).normal(0, 3e-4, count)


def test_the_baselines_carry_a_straight_fade_on():
    history, came = noisy_line(0.002, 40), 1 - 0.002 * np.arange(40, 60)
    assert line(20, history, steps(20)) == pytest.approx(came, abs=1e-3)
    assert sarimax((0, 1, 1), history, steps(20)) == pytest.approx(came, abs=2e-3)


def test_the_end_of_a_straight_fade_is_forecast_within_its_interval():
    losses = (0.002, 0.003, 0.004, 0.005)
    forecaster = FadeForecaster.fit([noisy_line(loss, seed=i) for i, loss in enumerate(losses)])
    history = noisy_line(0.004, 21, seed=9)  # It is at 80 % after 30 more.
    likely, soonest, latest = forecaster.cycles_to(history, 0.8)
    assert likely == pytest.approx(30, abs=3)
    assert soonest <= 30 <= latest
    assert forecaster.cycles_to(history, 0.8, wider=3)[1] < soonest
    assert forecaster.cycles_to(history, 0.95) == [0, 0, 0]
