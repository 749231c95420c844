"""Fits the equivalent circuit model (ECM), the baseline that every net has to beat.

With its time constants fixed the circuit is linear in its tables. So the time constants and the
hysteresis rate are searched, and the tables solved for, with no resistance below zero.
"""

from collections.abc import Iterable, Sequence
from itertools import count

import numpy as np
import pandas as pd
import torch

from cellsmith.cell.families.circuit import Circuit
from cellsmith.cell.model import VoltageModel
from cellsmith.common.arrays import FloatArray
from cellsmith.common.progress import progress
from cellsmith.learning.table_fit import TableRows
from cellsmith.signals.basis import Basis
from cellsmith.signals.features import HELD_SIGNALS, SIGNALS, Feature, feature_table
from cellsmith.signals.presets import hysteresis
from cellsmith.signals.tables import Grid

TIME_CONSTANTS_S = (1, 2, 3, 5, 8, 13, 20, 35, 60, 100, 170, 300, 500, 900, 1600, 3000)
FIRST_TIME_CONSTANTS_S = {1: (35,), 2: (13, 170), 3: (5, 35, 300)}
HYSTERESIS_SHARES = (0.005, 0.02, 0.08, 0.3)
STIFFNESSES = (1e-7, 1e-6, 1e-5, 1e-4)
SEARCH_ROWS = 30_000
FIT_ROWS = 200_000


def circuit_features(basis: Basis, rc_pairs: int) -> list[Feature]:
    """The features from which the search starts."""
    signals = [Feature(signal) for signal in SIGNALS if signal in basis.ranges]
    pairs = [Feature("current_a", False, seconds) for seconds in FIRST_TIME_CONSTANTS_S[rc_pairs]]
    return [*signals, *pairs, hysteresis(basis.capacity_ah)]


class _Problem:
    def __init__(self, rows: pd.DataFrame, grid: Grid, capacity_ah: float) -> None:
        self._rows, self._capacity_ah = rows, capacity_ah
        columns = (rows[name].to_numpy(float) for name in ("soc", "temperature_c", "dynamic_v"))
        self._placed = TableRows(grid, *columns)

    def scales(self, terms: Sequence[Feature]) -> FloatArray:
        """Currents are fitted as C-rates, so that one stiffness suits a cell of any size."""
        return np.array([1.0, *(1 / self._capacity_ah if term.is_load else 1.0 for term in terms)])

    def solve(self, terms: Sequence[Feature], stiffness: float, rounds: int) -> FloatArray:
        return self._placed.fit(self._factors(terms), stiffness, rounds)

    def error_v(self, terms: Sequence[Feature], tables: FloatArray) -> float:
        return self._placed.mean_error_v(self._factors(terms), tables)

    def _factors(self, terms: Sequence[Feature]) -> FloatArray:
        columns = [np.ones(len(self._rows)), *(self._rows[term.name] for term in terms)]
        return np.column_stack(columns) * self.scales(terms)


def fit_circuit(
    model: VoltageModel,
    train: Iterable[pd.DataFrame],
    validation: Iterable[pd.DataFrame],
    train_stride: int = 1,
    validation_stride: int = 1,
    stiffness: float | None = None,
) -> tuple[VoltageModel, float]:
    """Search from the model's time constants on the training rows, and solve for the tables.

    Their stiffness is given back. Unless it is stated, it is chosen on the validation rows.
    """
    spec, net = model.spec, model.net
    assert isinstance(net, Circuit)
    pairs = [Feature("current_a", False, seconds) for seconds in TIME_CONSTANTS_S]
    hystereses = [hysteresis(spec.capacity_ah, share) for share in HYSTERESIS_SHARES]
    rows = _known_rows(train, [*pairs, *hystereses], spec, train_stride)
    # The search needs only the tables' outline, and is far quicker with few entries.
    outline = Grid(
        *(np.linspace(k[0], k[-1], min(len(k), 6)) for k in (net.grid.soc, net.grid.temperature_c))
    )
    sample = _Problem(_thinned(rows, SEARCH_ROWS), outline, spec.capacity_ah)
    terms = _search(sample, [net.features[term] for term in net.terms], pairs, hystereses)

    training = _Problem(_thinned(rows, FIT_ROWS), net.grid, spec.capacity_ah)
    tried = STIFFNESSES if stiffness is None else (stiffness,)
    solutions = {
        one: training.solve(terms, one, rounds=4)
        for one in progress(tried, "Fitting the circuit's tables", unit="stiffness")
    }
    if stiffness is None:
        checks = _known_rows(validation, terms[1:], spec, validation_stride)
        validating = _Problem(checks, net.grid, spec.capacity_ah)
        stiffness = min(solutions, key=lambda one: validating.error_v(terms, solutions[one]))
    names = [f.name for f in (*(f for f in net.features if f.signal in HELD_SIGNALS), *terms)]
    fitted = VoltageModel.untrained(spec.model_copy(update={"features": tuple(names)}))
    tables = solutions[stiffness] * training.scales(terms)
    fitted.net.load_state_dict({"tables": torch.tensor(tables.reshape(net.tables.shape))})
    return fitted, stiffness


def _search(
    problem: _Problem, terms: list[Feature], pairs: list[Feature], hystereses: list[Feature]
) -> list[Feature]:
    """Move one term at a time to a neighbouring choice, for as long as that helps."""
    errors_v: dict[tuple[Feature, ...], float] = {}

    def error_v(trial: list[Feature]) -> float:
        if tuple(trial) not in errors_v:
            errors_v[tuple(trial)] = problem.error_v(trial, problem.solve(trial, 1e-6, rounds=2))
        return errors_v[tuple(trial)]

    for _ in progress(count(), "Searching the circuit's time constants", unit="move"):
        trials = [terms]
        for place, term in enumerate(terms[1:], start=1):
            choices = pairs if term.is_load else hystereses
            index = choices.index(term)
            others = [one for one in choices[max(index - 2, 0) : index + 3] if one not in terms]
            trials += [[*terms[:place], other, *terms[place + 1 :]] for other in others]
        best = min(trials, key=error_v)
        if error_v(best) > 0.998 * error_v(terms) or best is terms:
            break
        terms = best
    return best


def _thinned(rows: pd.DataFrame, most_rows: int) -> pd.DataFrame:
    return rows.sample(min(most_rows, len(rows)), random_state=0)


def _known_rows(
    tables: Iterable[pd.DataFrame], filters: list[Feature], basis: Basis, stride: int
) -> pd.DataFrame:
    parts = []
    for table in tables:
        filtered = feature_table(table, filters, basis.ranges, basis.period_s)
        known = np.flatnonzero(table["dynamic_v"].notna())[::stride]
        rows = table.reindex(columns=[*SIGNALS, "dynamic_v"]).take(known)
        parts.append(
            rows.assign(**dict(zip((f.name for f in filters), filtered[known].T, strict=True)))
        )
    return pd.concat(parts, ignore_index=True)
