from itertools import groupby

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from cellsmith.common.arrays import equal_runs, true_runs


@settings(max_examples=40, derandomize=True, deadline=None, database=None)
@given(st.lists(st.booleans()))
def test_runs_are_the_groups_of_equal_neighbours(values):
    groups = [list(group) for _, group in groupby(values)]
    mask = np.array(values, bool)
    assert [values[run] for run in equal_runs(mask)] == groups
    assert [values[run] for run in true_runs(mask)] == [group for group in groups if group[0]]
