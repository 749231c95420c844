"""Fits one voltage model, by the method that suits its family."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import torch

from cellsmith.cell.families.circuit import Circuit
from cellsmith.cell.families.linear import Linear
from cellsmith.cell.fitting.circuit_fit import fit_circuit
from cellsmith.cell.fitting.fitted import CURVE_COLUMNS, Fitted
from cellsmith.cell.fitting.guidance import RisingPenalty, guide_rows
from cellsmith.cell.fitting.quantising import integer_nets
from cellsmith.cell.fitting.rows import known_rows, ordered_runs, restarted_rows, with_features
from cellsmith.cell.model import VoltageModel
from cellsmith.cell.net import Net
from cellsmith.cell.spec import ModelSpec
from cellsmith.common.arrays import MILLIVOLTS_PER_VOLT
from cellsmith.common.errors import InputError
from cellsmith.learning.descent import Run, descend, pooled, repeatably
from cellsmith.learning.ridge import ridge_slopes
from cellsmith.learning.splits import Split
from cellsmith.learning.training_settings import TrainingSettings
from cellsmith.partitions.tables import Tables, select

LEAST_ROWS = {"training": 10, "validation": 1}
MOST_NUMBERS = 40_000_000  # In the training rows held in memory, at four bytes each.
MOST_VALIDATION_ROWS = 600_000  # That each epoch is judged on.
CIRCUIT_NUMBERS_A_ROW = 50  # Its search tries many filters.
IN_MILLIVOLTS: dict[str, Any] = {"error_name": "mae_mv", "error_factor": MILLIVOLTS_PER_VOLT}

# Many features are nearly alike. Without a ridge their weights grow huge and cancel, which
# float32 cannot follow.
RIDGE = 1e-3


@dataclass(frozen=True)
class _Size:
    rows: int
    known_rows: int


def fit_candidate(
    name: str,
    spec: ModelSpec,
    tables: Mapping[str, pd.DataFrame],
    split: Split,
    settings: TrainingSettings,
    seed: int,
    guide: Callable[[], VoltageModel] | None = None,
) -> Fitted:
    """Fit to the training logs' feature tables. The test logs are never opened.

    `guide` gives the fitted circuit, and is called only if the candidate is to be guided.
    """
    roles = {"training": split.train, "validation": split.validation}
    sizes = [_size(select(tables, logs), role) for role, logs in roles.items()]
    train, validation = (with_features(select(tables, logs), spec) for logs in roles.values())
    curve = pd.DataFrame(columns=CURVE_COLUMNS, dtype=float)
    with repeatably(seed):
        model = VoltageModel.untrained(spec)
        net, (stride, validation_stride) = model.net, _strides(model.net, sizes)
        if isinstance(net, Circuit):
            model = fit_circuit(
                model, train.values(), validation.values(), stride, validation_stride
            )
        elif isinstance(net, Linear):
            _fit_linear(net, known_rows(train.values(), spec.features, stride))
        elif net.state_size:
            runs = ordered_runs(train.values(), spec.features, stride)
            checks = ordered_runs(validation.values(), spec.features, validation_stride)
            curve = descend(net, runs, checks, settings, name, **IN_MILLIVOLTS)
        else:
            rows = _rows_to_shuffle(train, spec, stride, settings, seed, guide)
            checks = [known_rows(validation.values(), spec.features, validation_stride)]
            rises = settings.rising_share and "soc" in spec.features
            penalty = RisingPenalty(net, spec, rows, settings.rising_share) if rises else None
            curve = descend(net, [rows], checks, settings, name, penalty=penalty, **IN_MILLIVOLTS)
        if (format := spec.number_format) != "float32":
            model = model.in_integers(format, integer_nets(model, train, [format])[format])
    return Fitted(model, curve, _mae_mv(model, validation.values()))


def _rows_to_shuffle(
    train: Tables,
    spec: ModelSpec,
    stride: int,
    settings: TrainingSettings,
    seed: int,
    guide: Callable[[], VoltageModel] | None,
) -> Run:
    """The measured rows, with the guide's and those that follow a start in mid-drive."""
    measured = known_rows(train.values(), spec.features, stride, settings.sparse_row_power)
    count = int(settings.guide_share * len(measured.target))
    made = [guide_rows(guide(), spec, count, seed)] if guide and count else []
    if settings.restart_share:
        made += restarted_rows(train.values(), spec, settings.restart_share / stride, seed)
    return pooled([measured, known_rows(made, spec.features)]) if made else measured


def _strides(net: Net, sizes: Sequence[_Size]) -> list[int]:
    """How far the training and the validation rows are thinned, so that they fit in memory."""
    numbers = CIRCUIT_NUMBERS_A_ROW if isinstance(net, Circuit) else 1 + len(net.features)
    return [
        (size.rows if net.state_size else size.known_rows) // most_rows + 1
        for size, most_rows in zip(
            sizes, (MOST_NUMBERS // numbers, MOST_VALIDATION_ROWS), strict=True
        )
    ]


def _size(tables: Tables, role: str) -> _Size:
    """Count the rows. Too few are refused here, so in the same words for every family."""
    targets = (table["dynamic_v"] for table in select(tables, columns=["dynamic_v"]).values())
    size = _Size(*np.sum([(len(target), target.count()) for target in targets], axis=0).tolist())
    if size.known_rows < LEAST_ROWS[role]:
        raise InputError(
            f"The {role} logs ({', '.join(tables)}) hold {size.known_rows} rows of voltage that "
            "can be fitted to, which is too few. Check their SOC anchors, add longer logs, or "
            "name other logs in split.validation."
        )
    return size


def _mae_mv(model: VoltageModel, tables: Iterable[pd.DataFrame]) -> float:
    """The MAE over every row, whatever was thinned for fitting."""
    total_v, rows = 0.0, 0
    for table in tables:
        ocv_v = model.spec.ocv(table["soc"].to_numpy())
        error_v = model.predict(table) - ocv_v - table["dynamic_v"]
        total_v, rows = total_v + error_v.abs().sum(), rows + error_v.count()
    return MILLIVOLTS_PER_VOLT * float(total_v / rows)


@torch.no_grad()
def _fit_linear(net: Linear, train: Run) -> None:
    """Fit linear regression in closed form."""
    net.calibrate(train.features, train.target)
    scaled = net.scaling(train.features).double()
    target = (train.target / net.scaling.voltage_v).double()
    (slopes,) = ridge_slopes(scaled.numpy(), (target - target.mean()).numpy(), np.float32(RIDGE))
    weight, bias = net.dense.parameters()
    weight.copy_(torch.from_numpy(slopes))
    bias.fill_(target.mean())
