import numpy as np
import pandas as pd

from cellsmith.cell.fitting.rows import known_rows, restarted_rows
from toy_models import toy_model


def test_restarted_rows_keep_their_targets_and_have_filters_that_began_at_the_restart():
    """Each row's target is its number, so a filter of a steady current says when it began."""
    rows = {"current_a": -2.0, "temperature_c": 25.0, "soc": 0.5, "segment": 0}
    table = pd.DataFrame({**rows, "dynamic_v": np.arange(5000.0)})
    table.loc[4000:, "current_a"] = 0.0
    parts = list(restarted_rows([table], toy_model("monotone").spec, 0.25, seed=0))
    assert sum(map(len, parts)) == 1000
    for part in parts:
        steps = -1600 * np.log1p(part["current_a_ewm_1600s"] / 2)
        start = part["dynamic_v"] + 1 - steps
        assert np.ptp(start) < 0.01 and start.iloc[0] > -0.01
        assert part["dynamic_v"].max() < 4000


def test_a_row_that_stands_for_many_periods_is_repeated():
    dynamic_v = np.full(40, np.nan)
    dynamic_v[[0, 1, 10, 35]] = [0, 1, 2, 3]
    table = pd.DataFrame({"soc": 0.5, "dynamic_v": dynamic_v})
    run = known_rows([table], ["soc"], sparse_row_power=0.5)
    assert run.target.tolist() == [0, *[1] * 3, *[2] * 5, 3]
