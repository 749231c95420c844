import numpy as np
from scipy import sparse

from cellsmith.signals.tables import Grid, fit_robustly


def test_a_table_is_interpolated_bilinearly_and_held_at_its_edges():
    grid = Grid(np.linspace(0, 1, 3), np.linspace(0, 40, 5))
    table = np.outer(1 + grid.soc, 2 + grid.temperature_c).ravel()
    values = grid.matrix(np.array([0.3, 1.5]), np.array([17.0, -20.0])) @ table
    np.testing.assert_allclose(values, [1.3 * 19, 2 * 2])


def test_a_robust_fit_ignores_an_outlier_and_keeps_only_the_signs_asked_for():
    design = sparse.csr_array(np.repeat(np.eye(3), 20, axis=0))
    target_v = np.repeat([1.0, -1.0, -1.0], 20)
    target_v[0] = 5.0
    non_negative = np.array([True, True, False])
    solution = fit_robustly(design, target_v, np.ones(60), np.zeros((3, 3)), non_negative)
    np.testing.assert_allclose(solution, [1, 0, -1], atol=0.002)
