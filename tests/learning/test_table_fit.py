from itertools import product

import numpy as np
import pytest

from cellsmith.learning import table_fit


@pytest.mark.parametrize("most_pivots", [table_fit.MOST_PIVOTS, 0])
@pytest.mark.parametrize("seed", range(5))
def test_the_signed_solution_is_the_best_of_every_choice_of_bounds(seed, most_pivots, monkeypatch):
    monkeypatch.setattr(table_fit, "MOST_PIVOTS", most_pivots)
    random = np.random.default_rng(seed)
    design, target = random.normal(size=(9, 7)), random.normal(size=9)
    non_negative = np.arange(7) >= 2
    trials = [
        np.linalg.lstsq(design * [1, 1, *free], target)[0] for free in product((0, 1), repeat=5)
    ]
    allowed = [x for x in trials if x[non_negative].min() > -1e-12]
    best = min(allowed, key=lambda x: np.linalg.norm(design @ x - target))
    guess = non_negative & (random.random(7) < 0.5)
    found = table_fit.solve_with_signs(design.T @ design, design.T @ target, non_negative, guess)
    np.testing.assert_allclose(found, best, atol=1e-8)
