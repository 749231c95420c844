"""Look-up tables over SOC and temperature, and fitting them by penalised least squares."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from scipy import linalg, optimize, sparse

from cellsmith.common.arrays import BoolArray, FloatArray

Matrix: TypeAlias = sparse.csr_array
ROBUST_FLOOR_V = 0.003
ROBUST_ROUNDS = 4


def interpolation_matrix(values: FloatArray, knots: FloatArray) -> Matrix:
    """The matrix that takes a table's entries to its linear interpolation at `values`."""
    position = np.interp(values, knots, np.arange(len(knots)))
    left = np.minimum(position.astype(int), len(knots) - 2)
    share = position - left
    return _rows_of(np.c_[1 - share, share], np.c_[left, left + 1], len(knots))


def _rows_of(entries: FloatArray, columns: np.ndarray, width: int) -> Matrix:
    starts = np.arange(len(entries) + 1) * entries.shape[1]
    return Matrix((entries.ravel(), columns.ravel(), starts), shape=(len(entries), width))


@dataclass(frozen=True)
class Grid:
    """Ascending knots. Entries are stored SOC first: `[soc][temperature]`."""

    soc: FloatArray
    temperature_c: FloatArray  # One knot, if temperature is absent or hardly varies.

    @property
    def size(self) -> int:
        return len(self.soc) * len(self.temperature_c)

    def matrix(self, soc: FloatArray, temperature_c: FloatArray) -> Matrix:
        by_soc = interpolation_matrix(soc, self.soc)
        if len(self.temperature_c) == 1:
            return by_soc
        # A log with no thermometer is read at the middle of the table.
        temperature_c = np.nan_to_num(temperature_c, nan=self.temperature_c.mean())
        by_temperature = interpolation_matrix(temperature_c, self.temperature_c)
        entries = by_soc.data.reshape(-1, 2, 1) * by_temperature.data.reshape(-1, 1, 2)
        columns = by_soc.indices.reshape(-1, 2, 1) * len(self.temperature_c)
        columns = columns + by_temperature.indices.reshape(-1, 1, 2)
        return _rows_of(entries.reshape(-1, 4), columns.reshape(-1, 4), self.size)

    def roughness(self) -> FloatArray:
        """The quadratic form of differences between neighbours, which fills unvisited corners."""
        socs, temperatures = len(self.soc), len(self.temperature_c)
        along_soc = np.kron(roughness(socs, 1) + roughness(socs, 2), np.eye(temperatures))
        along_temperature = roughness(temperatures, 1) + roughness(temperatures, 2)
        return along_soc + np.kron(np.eye(socs), along_temperature)


def temperature_knots(temperature_c: FloatArray, most: int) -> FloatArray:
    """Knots about 8 °C apart or more, so that a narrow range is not cut finely."""
    temperature_c = temperature_c[~np.isnan(temperature_c)]
    if not len(temperature_c):
        return np.zeros(1)
    count = min(most, 1 + round(float(np.ptp(temperature_c)) / 8))
    return np.linspace(temperature_c.min(), temperature_c.max(), count)


def roughness(points: int, order: int) -> FloatArray:
    differences = np.diff(np.eye(points), order, axis=0)
    return differences.T @ differences


def scaled_tables(grid_matrix: Matrix, factors: FloatArray) -> Matrix:
    """The design matrix of a sum of tables, each multiplied by one column of `factors`."""
    return sparse.hstack([grid_matrix * factor[:, None] for factor in factors.T], format="csr")


def fit_robustly(
    design: Matrix,
    target_v: FloatArray,
    weights: FloatArray,
    penalty: FloatArray,
    non_negative: BoolArray,
    basis: FloatArray | None = None,
) -> FloatArray:
    """Minimise the absolute error plus `x @ penalty @ x`, by reweighted least squares.

    The signs are imposed on `z`, where `x = basis @ z`.
    """
    robust = np.ones(len(weights))
    for _ in range(ROBUST_ROUNDS):
        weighted = design * (weights * robust / (weights @ robust))[:, None]
        normal = (design.T @ weighted).toarray() + penalty + 1e-12 * np.eye(len(penalty))
        solution = solve_non_negative(normal, weighted.T @ target_v, non_negative, basis)
        robust = 1 / np.maximum(np.abs(design @ solution - target_v), ROBUST_FLOOR_V)
    return solution


def solve_non_negative(
    normal: FloatArray, goal: FloatArray, non_negative: BoolArray, basis: FloatArray | None = None
) -> FloatArray:
    """Minimise `x @ normal @ x / 2 - goal @ x`, with the signs of `fit_robustly`."""
    basis = np.eye(len(goal)) if basis is None else basis
    # An entry that may take either sign is the difference of two that may not.
    signed = np.hstack([basis, -basis[:, ~non_negative]])
    factor = linalg.cholesky(normal)
    reduced = linalg.solve_triangular(factor, goal, trans="T")
    return signed @ optimize.nnls(factor @ signed, reduced, maxiter=50 * len(goal))[0]
