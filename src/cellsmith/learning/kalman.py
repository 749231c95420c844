"""The Kalman filter's measurement update, which the SOC EKF and the tracker share.

A covariance is its lower triangle, row by row, as in the C (`parts/kalman.c.j2`).
"""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
from pydantic import ConfigDict

from cellsmith.common.records import Record
from cellsmith.learning.graph import Value, where

LARGEST_ERROR_V = 1.0  # A voltage further than this from the model's is a fault of the sensor.
STORED_WORDS = {r"_std(?=_|$)": "_spread", "tau_s": "memory_s", "capacity_error": "count"}


def stored_name(name: str) -> str:
    for word, stored in STORED_WORDS.items():
        name = re.sub(word, stored, name)
    return name


class KalmanSettings(Record):
    """Files keep the released spellings, such as `soc_spread` for `soc_std`. Both are read."""

    model_config = ConfigDict(
        alias_generator=stored_name, validate_by_name=True, serialize_by_alias=True
    )

    def __getattr__(self, released_name: str) -> Any:
        for name, field in type(self).model_fields.items():
            if field.alias == released_name != name:
                return getattr(self, name)
        raise AttributeError(released_name)


class Triangle:
    """Where the entries of a symmetric matrix lie."""

    def __init__(self, states: int) -> None:
        self.rows, self.columns = np.tril_indices(states)
        self.size = len(self.rows)
        self.at = np.zeros((states, states), int)  # Each entry's place, on either side.
        self.at[self.rows, self.columns] = self.at[self.columns, self.rows] = range(self.size)
        self.diagonal = np.eye(self.size)[self.at.diagonal()]  # Variances times this: a covariance.

    def relaxed(self, covariance: Value, stationary: Any, shares: Value) -> Value:
        """After each state has lost its share and gained the noise that keeps it `stationary`."""
        row, column = shares.columns(self.rows), shares.columns(self.columns)
        # This is 1 − (1 − row)(1 − column), in a form that float32 does not round to zero.
        return covariance + (stationary - covariance) * (row + column - row * column)

    def update(
        self,
        covariance: Value,
        jacobian: Value,
        noise_variance: Value,
        innovation_v: Value,
        believed: Value,
        tempered: Callable[[Value, Value], Value],
    ) -> tuple[Value, Value]:
        """The change of each estimate and the new covariance (Plett, vol. 2, ch. 3).

        `tempered` gives the innovation to use from the measured one and its variance, so that a
        spike moves little. Nothing changes for a cell whose voltage is not `believed`.
        """
        states = len(self.at)
        row, column = np.indices(self.at.shape).reshape(2, -1)
        p_ht = (covariance.columns(self.at.flat) * jacobian.columns(column)) @ np.eye(states)[row]
        variance = (p_ht * jacobian).row_sum().relu() + noise_variance
        gain = p_ht * where(believed, 1.0 / variance, 0.0)
        change = gain * tempered(where(believed, innovation_v, 0.0), variance)
        return change, covariance - gain.columns(self.rows) * p_ht.columns(self.columns)
