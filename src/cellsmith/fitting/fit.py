"""Fits one candidate, by the method that suits its family."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import pandas as pd
import torch
from threadpoolctl import threadpool_limits

from cellsmith.common.arrays import MILLIVOLTS_PER_VOLT
from cellsmith.common.errors import InputError
from cellsmith.fitting.batches import load_runs
from cellsmith.fitting.circuit_fit import fit_circuit
from cellsmith.fitting.descent import CURVE_COLUMNS, descend
from cellsmith.fitting.linear_fit import fit_linear
from cellsmith.fitting.settings import TrainingSettings
from cellsmith.fitting.splits import Split
from cellsmith.models.circuit import Circuit
from cellsmith.models.linear import Linear
from cellsmith.models.spec import ModelSpec
from cellsmith.models.voltage import VoltageModel

LEAST_ROWS = {"training": 10, "validation": 1}


@dataclass(frozen=True)
class Fitted:
    model: VoltageModel
    curve: pd.DataFrame  # With `CURVE_COLUMNS`. Empty for a family that has no epochs.
    validation_mae_mv: float


def fit_candidate(
    name: str,
    spec: ModelSpec,
    tables: Mapping[str, pd.DataFrame],
    split: Split,
    settings: TrainingSettings,
    seed: int,
) -> Fitted:
    """Fit to the training logs' feature tables. The test logs are never opened."""
    train = _checked(tables, split.train, "training")
    validation = _checked(tables, split.validation, "validation")
    curve = pd.DataFrame(columns=CURVE_COLUMNS, dtype=float)
    # Nets this small gain nothing from threads, and on one the result is the same on any machine.
    with threadpool_limits(1), torch.random.fork_rng():
        torch.manual_seed(seed)
        model = VoltageModel.untrained(spec)
        net = model.net
        if isinstance(net, Circuit):
            model = fit_circuit(model, train, validation)
        elif isinstance(net, Linear):
            fit_linear(net, *load_runs(train, spec.features, in_order=False))
        else:
            runs = (load_runs(t, spec.features, bool(net.state_size)) for t in (train, validation))
            curve = descend(net, next(runs), next(runs), settings, name)
    validation = _checked(tables, split.validation, "validation")
    return Fitted(model, curve, _mae_mv(model, validation))


def _checked(
    tables: Mapping[str, pd.DataFrame], logs: Sequence[str], role: str
) -> Iterator[pd.DataFrame]:
    """The logs' tables, one in memory at a time. Every family is refused in the same words."""
    rows = 0
    for log in logs:
        table = tables[log]
        rows += table["dynamic_v"].count()
        yield table
    if rows < LEAST_ROWS[role]:
        raise InputError(
            f"The {role} logs ({', '.join(logs)}) hold {rows} rows of voltage that can be fitted "
            "to, which is too few. Check their SOC anchors, add longer logs, or name other logs "
            "in split.validation."
        )


def _mae_mv(model: VoltageModel, tables: Iterable[pd.DataFrame]) -> float:
    errors_v = [
        model.predict(table) - model.spec.ocv(table["soc"].to_numpy()) - table["dynamic_v"]
        for table in tables
    ]
    return MILLIVOLTS_PER_VOLT * float(pd.concat(errors_v).abs().mean())
