"""Fits one voltage model, by the method that suits its family."""

from collections.abc import Callable, Mapping
from copy import deepcopy
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import torch

from cellsmith.cell.families.circuit import Circuit
from cellsmith.cell.families.linear import Linear
from cellsmith.cell.families.physical import PhysicalCircuit
from cellsmith.cell.fitting.circuit_fit import fit_circuit
from cellsmith.cell.fitting.fitted import CURVE_COLUMNS, Fitted
from cellsmith.cell.fitting.guidance import RisingPenalty, guide_rows
from cellsmith.cell.fitting.physical_fit import Start, fit_physical
from cellsmith.cell.fitting.quantising import integer_nets
from cellsmith.cell.fitting.rows import known_rows, ordered_runs, restarted_rows, with_features
from cellsmith.cell.model import VoltageModel
from cellsmith.cell.net import Net
from cellsmith.cell.spec import ModelSpec
from cellsmith.common.arrays import MILLIVOLTS_PER_VOLT
from cellsmith.common.errors import InputError
from cellsmith.learning.descent import Run, descend, descend_further, pooled, repeatably, run_errors
from cellsmith.learning.ridge import ridge_slopes
from cellsmith.learning.splits import Split
from cellsmith.learning.training_settings import TrainingSettings
from cellsmith.partitions.tables import Tables, select
from cellsmith.signals.ocv import OcvCurve

LEAST_ROWS = {"training": 10, "validation": 1}
MOST_NUMBERS = 40_000_000  # In the training rows held in memory, at four bytes each.
MOST_VALIDATION_ROWS = 600_000  # That each epoch is judged on.
CIRCUIT_NUMBERS_A_ROW = 50  # Its search tries many filters.
STRETCHES = 20  # Of the validation rows. Their spread tells how sure a difference is.
IN_MILLIVOLTS: dict[str, Any] = {"error_name": "mae_mv", "error_factor": MILLIVOLTS_PER_VOLT}

# Many features are nearly alike. Without a ridge their weights grow huge and cancel, which
# float32 cannot follow.
RIDGE = 1e-3


def fit_candidate(
    name: str,
    spec: ModelSpec,
    tables: Mapping[str, pd.DataFrame],
    split: Split,
    settings: TrainingSettings,
    seed: int,
    guide: Callable[[], VoltageModel] | None = None,
    earlier: Fitted | None = None,
    keep_ocv: bool = False,
    start: Start | None = None,
) -> Fitted:
    """Fit to the split's training rows, and score on its validation rows. No test log is opened.

    Given that fit as `earlier`, it continues on the rows of both, and keeps the earlier scores.
    `spec` is the plan, so it holds the campaign's OCV curve, which `dynamic_v` was made against.
    `guide` gives the fitted circuit, and is called only if the candidate is to be guided.
    A physical circuit may have the `start` that another run's model gives it.
    """
    parts = (select(tables, split.seen), {}) if earlier else split.fold(tables)
    train, validation = (with_features(part, spec) for part in parts)
    curve = pd.DataFrame(columns=CURVE_COLUMNS, dtype=float)
    stiffness = earlier.stiffness if earlier else None
    with repeatably(seed):
        model = deepcopy(earlier.model.in_floats()) if earlier else VoltageModel.untrained(spec)
        net = model.net
        stride = _stride(net, parts[0], "training")
        validation_stride = 1 if earlier else _stride(net, parts[1], "validation")
        if isinstance(net, Circuit):
            model, stiffness = fit_circuit(
                model, train.values(), validation.values(), stride, validation_stride, stiffness
            )
        elif isinstance(net, PhysicalCircuit):
            check = None if earlier else _runs(net, validation, spec, validation_stride)[0]
            model, curve = fit_physical(
                model, spec.ocv, train.values(), check, settings, stride, keep_ocv, start
            )
        elif isinstance(net, Linear):
            _fit_linear(net, known_rows(train.values(), spec.features, stride))
        else:
            runs, penalty = _training_runs(net, train, spec, stride, settings, seed, guide)
            if earlier:
                descend_further(net, runs, settings, name, earlier.curve, penalty)
            else:
                checks = _runs(net, validation, spec, validation_stride)
                curve = descend(net, runs, checks, settings, name, penalty=penalty, **IN_MILLIVOLTS)
        if (format := spec.number_format) != "float32":
            model = model.in_integers(format, integer_nets(model, train, [format])[format])
    if earlier:
        return replace(earlier, model=model, fold_model=earlier.model)
    mae_mv, stretch_mae_mv = _errors_mv(model, validation, spec.ocv, validation_stride)
    return Fitted(model, curve, mae_mv, stretch_mae_mv=stretch_mae_mv, stiffness=stiffness)


def _runs(net: Net, tables: Tables, spec: ModelSpec, stride: int) -> list[Run]:
    if net.state_size:
        return ordered_runs(tables.values(), spec.features, stride)
    return [known_rows(tables.values(), spec.features, stride)]


def _training_runs(
    net: Net,
    train: Tables,
    spec: ModelSpec,
    stride: int,
    settings: TrainingSettings,
    seed: int,
    guide: Callable[[], VoltageModel] | None,
) -> tuple[list[Run], RisingPenalty | None]:
    if net.state_size:
        return _runs(net, train, spec, stride), None
    # The measured rows are joined by the guide's, and by those that follow a start in mid-drive.
    rows = known_rows(train.values(), spec.features, stride, settings.sparse_row_power)
    count = int(settings.guide_share * len(rows.target))
    made = [guide_rows(guide(), spec, count, seed)] if guide and count else []
    if settings.restart_share:
        made += restarted_rows(train.values(), spec, settings.restart_share / stride, seed)
    if made:
        rows = pooled([rows, known_rows(made, spec.features)])
    rises = settings.rising_share and "soc" in spec.features
    return [rows], RisingPenalty(net, spec, rows, settings.rising_share) if rises else None


def _stride(net: Net, tables: Tables, role: str) -> int:
    """How far a role's rows are thinned, so that they fit in memory.

    Too few are refused here, so in the same words for every family.
    """
    targets = (table["dynamic_v"] for table in select(tables, columns=["dynamic_v"]).values())
    rows, known = np.sum([(len(target), target.count()) for target in targets], axis=0).tolist()
    if known < LEAST_ROWS[role]:
        raise InputError(
            f"The {role} logs ({', '.join(tables)}) hold {known} rows of voltage that "
            "can be fitted to, which is too few. Check their SOC anchors, add longer logs, or "
            "name other logs in split.validation."
        )
    numbers = CIRCUIT_NUMBERS_A_ROW if isinstance(net, Circuit) else 1 + len(net.features)
    most_rows = MOST_NUMBERS // numbers if role == "training" else MOST_VALIDATION_ROWS
    return (rows if net.state_size else known) // most_rows + 1


def _errors_mv(
    model: VoltageModel, tables: Tables, ocv: OcvCurve, stride: int
) -> tuple[float, tuple[float, ...]]:
    """The MAE over every row, whatever was thinned for fitting, and over equal stretches of them.

    `ocv` is the curve that the tables' target was made against. The model's own may differ.
    """
    if model.net.state_size and stride == 1:
        # They fit in memory, and a recurrent net is far quicker on all of them side by side.
        parts = [
            one.numpy() for one in run_errors(model.net, _runs(model.net, tables, model.spec, 1))
        ]
    else:
        parts = []
        for table in tables.values():
            error_v = model.predict(table) - ocv(table["soc"].to_numpy()) - table["dynamic_v"]
            parts.append(error_v[table["dynamic_v"].notna()].to_numpy(np.float32))
    sizes_mv = MILLIVOLTS_PER_VOLT * np.abs(np.concatenate(parts))
    stretches = np.array_split(sizes_mv, min(STRETCHES, len(sizes_mv)))
    return float(sizes_mv.mean(dtype=float)), tuple(float(one.mean()) for one in stretches)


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
