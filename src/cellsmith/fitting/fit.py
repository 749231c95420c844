"""Fits one candidate, by the method that suits its family."""

import math
from collections.abc import Iterable, Mapping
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
    train, validation = ((tables[log] for log in logs) for logs in (split.train, split.validation))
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
    return Fitted(model, curve, _mae_mv(model, (tables[log] for log in split.validation)))


def _mae_mv(model: VoltageModel, tables: Iterable[pd.DataFrame]) -> float:
    errors_v = [
        model.predict(table) - model.spec.ocv(table["soc"].to_numpy()) - table["dynamic_v"]
        for table in tables
    ]
    mae_v = float(pd.concat(errors_v).abs().mean())
    if math.isnan(mae_v):
        raise InputError("The validation logs hold no usable voltage. Change split.validation.")
    return MILLIVOLTS_PER_VOLT * mae_v
