import numpy as np
from sklearn.linear_model import Ridge

from cellsmith.learning.folds import deal_folds
from cellsmith.learning.ridge import solve_ridge


def test_weighted_ridge_agrees_with_scikit_learn_at_every_penalty():
    random = np.random.default_rng(0)
    inputs, target = random.normal(2, 1, (40, 3)), random.normal(5, 1, 40)
    weights, penalties = random.uniform(0.1, 3, 40), [1e-4, 0.5]
    solved = solve_ridge(inputs, target, penalties, weights)
    for penalty, slopes, intercept in zip(penalties, *solved, strict=True):
        expected = Ridge(penalty * weights.sum()).fit(inputs, target, weights)
        np.testing.assert_allclose([intercept, *slopes], [expected.intercept_, *expected.coef_])


def test_groups_are_dealt_to_the_folds_in_turn_however_many_rows_each_has():
    assert deal_folds("bbbaccd", 3) == {"b": 0, "a": 1, "c": 2, "d": 0}
