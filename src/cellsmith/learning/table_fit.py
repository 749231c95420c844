"""Robust least squares for a sum of tables, each multiplied by one factor of a row.

A row touches only the corners of one cell of the grid. With the rows sorted by cell, the normal
equations are a small dense product for each cell, far quicker than one sparse product of all.
"""

import numpy as np
from scipy import linalg

from cellsmith.common.arrays import BoolArray, FloatArray, equal_runs
from cellsmith.signals.tables import ROBUST_FLOOR_V, Grid, solve_non_negative

RIDGE = 1e-9
MOST_PIVOTS = 40


class TableRows:
    """Rows placed on a grid. Tables are `[entry, factor]`; all but the first are non-negative."""

    def __init__(
        self, grid: Grid, soc: FloatArray, temperature_c: FloatArray, target_v: FloatArray
    ) -> None:
        matrix = grid.matrix(soc, temperature_c)
        corners = matrix.indices.reshape(len(soc), -1)
        self._order = np.argsort(corners[:, 0], kind="stable")
        corners = corners[self._order]
        self._cells = [(rows, corners[rows.start]) for rows in equal_runs(corners[:, 0])]
        self._shares = matrix.data.reshape(len(soc), -1)[self._order]
        self._target_v = target_v[self._order]
        self._roughness = grid.roughness()

    def fit(self, factors: FloatArray, stiffness: float, rounds: int) -> FloatArray:
        """Minimise the absolute error plus the tables' roughness, by reweighted least squares."""
        design, count = self._design(factors), factors.shape[1]
        one = stiffness * self._roughness + RIDGE * np.eye(len(self._roughness))
        penalty = np.kron(one, np.eye(count))
        is_gain = np.arange(len(penalty)) % count > 0
        weights, at_zero = np.ones(len(design)), np.zeros_like(is_gain)
        for _ in range(rounds):
            weights /= weights.sum()
            normal, goal = penalty.copy(), np.zeros(len(penalty))
            for rows, corners in self._cells:
                unknowns = (count * corners[:, None] + np.arange(count)).ravel()
                weighted = design[rows].T * weights[rows]
                normal[np.ix_(unknowns, unknowns)] += weighted @ design[rows]
                goal[unknowns] += weighted @ self._target_v[rows]
            solution = solve_with_signs(normal, goal, is_gain, at_zero)
            at_zero, tables = is_gain & (solution == 0), solution.reshape(-1, count)
            weights = 1 / np.maximum(np.abs(self._errors_v(design, tables)), ROBUST_FLOOR_V)
        return tables

    def mean_error_v(self, factors: FloatArray, tables: FloatArray) -> float:
        return float(np.abs(self._errors_v(self._design(factors), tables)).mean())

    def _design(self, factors: FloatArray) -> FloatArray:
        return (self._shares[:, :, None] * factors[self._order, None, :]).reshape(len(factors), -1)

    def _errors_v(self, design: FloatArray, tables: FloatArray) -> FloatArray:
        parts = [design[rows] @ tables[corners].ravel() for rows, corners in self._cells]
        return np.concatenate(parts) - self._target_v


def solve_with_signs(
    normal: FloatArray, goal: FloatArray, non_negative: BoolArray, at_zero: BoolArray
) -> FloatArray:
    """Minimise `x @ normal @ x / 2 - goal @ x`. `at_zero` is a guess of the bounds that hold.

    Block pivoting: solve for the free entries, then swap all that are on the wrong side at once.
    """
    for _ in range(MOST_PIVOTS):
        free, solution = ~at_zero, np.zeros(len(goal))
        solution[free] = linalg.cho_solve(linalg.cho_factor(normal[free][:, free]), goal[free])
        wrong = np.where(at_zero, normal @ solution < goal, non_negative & (solution < 0))
        if not wrong.any():
            return solution
        at_zero = at_zero ^ wrong
    # Pivoting can cycle. NNLS cannot, but is slow, as it frees one entry at a time.
    return solve_non_negative(normal, goal, non_negative)
