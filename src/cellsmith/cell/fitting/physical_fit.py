"""Fits the physical circuit and its OCV curve together: first the structure, and then the net."""

import logging
from collections.abc import Iterable
from copy import deepcopy
from dataclasses import dataclass, field
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
import torch
from torch import Tensor, nn
from torch.func import functional_call
from torch.nn.utils import parameters_to_vector, vector_to_parameters

from cellsmith.cell.families.physical import OFFSET_V, PhysicalCircuit
from cellsmith.cell.fitting.falling import FallingPenalty
from cellsmith.cell.fitting.fitted import CURVE_COLUMNS
from cellsmith.cell.fitting.guidance import guide_rows
from cellsmith.cell.fitting.physical_prior import physical_prior, usual_structure
from cellsmith.cell.fitting.rows import known_rows
from cellsmith.cell.model import VoltageModel
from cellsmith.cell.spec import ModelSpec
from cellsmith.common.arrays import MILLIVOLTS_PER_VOLT, SECONDS_PER_HOUR
from cellsmith.common.errors import InputError
from cellsmith.common.progress import progress
from cellsmith.learning.descent import Run, pooled
from cellsmith.learning.gauss_newton import Problem, gauss_newton
from cellsmith.learning.training_settings import TrainingSettings
from cellsmith.signals.ocv import BEYOND_SOC, OcvCurve

KNEE_V = 0.002
# How many independent errors the logs hold. A steady current says little, however long it lasts.
EVIDENCE_A_CAPACITY = 3.0  # For each capacity's worth of charge that has moved.
EVIDENCE_A_BUSY_MINUTE = 2.0  # For each minute in which the current steps.
STEP_C_RATE = 0.1
AMPLE_EVIDENCE = 10_000  # With less the net stays near zero, and so needs fewer rounds.
GUIDED_EVIDENCE = 6000  # With more, the share of simulated rows shrinks as the cube.
BATCHES_A_ROUND = 300  # Of `epochs` times `batches_per_epoch`, so that those still set the effort.
LEAST_SLOPE_V = 0.005
STRUCTURE_ROUNDS = 8
CURVE_ROWS = 4000

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Start:
    """An earlier model, from which a fit starts and on which its prior is centred."""

    model: VoltageModel  # A physical circuit of the form that is to be fitted.
    freedom: float  # The prior's spreads, as a share of the usual ones.
    replayed: pd.DataFrame | None = None  # A feature table that stands in for its own logs.


def fit_physical(
    model: VoltageModel,
    campaign_ocv: OcvCurve,
    train: Iterable[pd.DataFrame],
    validation: Run | None,
    settings: TrainingSettings,
    stride: int = 1,
    keep_ocv: bool = False,
    start: Start | None = None,
) -> tuple[VoltageModel, pd.DataFrame]:
    """The model, with an OCV curve of its own unless `keep_ocv`, and the learning curve.

    With no `validation` it continues from a fitted model. The prior, and not the validation rows,
    decides how far the net departs from the structure. Targets are against `campaign_ocv`.
    """
    spec, evidence = model.spec, 1.0

    def counted(table: pd.DataFrame) -> pd.DataFrame:
        nonlocal evidence
        evidence += _evidence(table, spec)
        # Validation rows are of every age, so only the final fit is of one.
        return table.assign(older=_older(table, settings.age) * (validation is None))

    columns = [*spec.features, "older"]
    if start and start.replayed is not None:
        train = chain(train, [start.replayed])
    rows = known_rows(map(counted, train), columns, stride, settings.sparse_row_power)
    first_ocv = campaign_ocv if keep_ocv else reaching_further(campaign_ocv)
    plain = deepcopy(start.model) if start else _usual_cell(spec, first_ocv, rows)
    rows = _in_terminal_v(rows, spec, campaign_ocv)
    checks = [rows, _in_terminal_v(validation, spec, campaign_ocv)] if validation else []
    judged = [_drawn(one, CURVE_ROWS) for one in checks]
    fit = _Fit(evidence, settings.departure, judged, keep_ocv, start)
    effort = np.clip(np.sqrt(evidence / AMPLE_EVIDENCE), 0.25, 1.0)
    rounds = effort * settings.epochs * settings.batches_per_epoch / BATCHES_A_ROUND
    # The more the logs show, the less the structure should bind the net.
    count = int(settings.guide_share * min(GUIDED_EVIDENCE / evidence, 1.0) ** 3 * len(rows.target))
    if validation or count:
        plain = fit.run(plain, rows, np.clip(rounds, 2, STRUCTURE_ROUNDS), with_net=False)
    # On steady loads and rests that no log has, the structure is sound and a free net is not.
    if count:
        made = guide_rows(plain, spec, count, int(torch.randint(2**31, ()))).assign(older=0.0)
        guide = _in_terminal_v(known_rows([made], columns), spec, plain.spec.ocv)
        rows = pooled([rows, guide])
    model = fit.run(plain, rows, rounds / 3) if validation else fit.run(model, rows, rounds)
    if settings.age is not None and not validation:
        logger.info(
            "Over the campaign the capacity changes by %+.1f %% and the resistance by %+.1f %%. "
            "The model is of the cell after %.0f %% of the throughput.",
            *(100 * np.expm1(fit.ageing.numpy())),
            100 * settings.age,
        )
    return model, pd.DataFrame(fit.curve, columns=CURVE_COLUMNS)


def fit_structure(spec: ModelSpec, table: pd.DataFrame, departure: float) -> VoltageModel:
    """A physical circuit whose net is left at zero, from a feature table against `spec.ocv`."""
    rows = known_rows([table.assign(older=0.0)], [*spec.features, "older"])
    model = _usual_cell(spec, reaching_further(spec.ocv), rows)
    fit = _Fit(1 + _evidence(table, spec), departure, [])
    return fit.run(model, _in_terminal_v(rows, spec, spec.ocv), STRUCTURE_ROUNDS, with_net=False)


def _usual_cell(spec: ModelSpec, ocv: OcvCurve, rows: Run) -> VoltageModel:
    model = VoltageModel.untrained(spec.model_copy(update={"ocv": ocv}))
    net = model.net
    assert isinstance(net, PhysicalCircuit)
    with torch.no_grad():
        net.structure.copy_(torch.tensor(usual_structure(net)))
    net.calibrate(rows.features, rows.target)
    return model


@dataclass
class _Fit:
    evidence: float
    departure: float
    judged: list[tuple[Tensor, Tensor]]  # Training and validation rows, for the learning curve.
    keep_ocv: bool = False
    start: Start | None = None
    curve: list[tuple[float, ...]] = field(default_factory=list)
    ageing: Tensor = field(default_factory=lambda: torch.zeros(2))  # As in `_Cell`.

    def run(
        self, model: VoltageModel, rows: Run, rounds: float, with_net: bool = True
    ) -> VoltageModel:
        net, count = model.net, max(int(rounds), 1)
        assert isinstance(net, PhysicalCircuit)
        net.hold_inputs_to(rows.features)
        cell = _Cell(net, self.ageing, self.keep_ocv)
        weights = parameters_to_vector(cell.weights.values()).detach()
        centre: tuple[Any, ...] = (self.start.model.net, self.start.freedom) if self.start else ()
        prior = physical_prior(net, cell.ocv.detach().numpy(), self.departure, *centre)
        falling, draw = FallingPenalty(model.spec, cell.predict), partial(_drawn, rows)
        problem = Problem(cell.predict, draw, self.evidence, KNEE_V, *prior, falling)
        steps = gauss_newton(problem, weights, count, None if with_net else cell.structural)
        for weights in progress(steps, "Fitting the physical circuit", count, "round"):
            errors_v = [float((cell.predict(weights, x) - y).abs().mean()) for x, y in self.judged]
            if errors_v:
                errors_mv = MILLIVOLTS_PER_VOLT * np.array(errors_v)
                self.curve.append((len(self.curve) + 1, *errors_mv, np.nan))
        if with_net:
            weights = falling.repaired(problem, weights)
        vector_to_parameters(weights, cell.weights.values())
        self.ageing = cell.ageing.detach()
        ocv = OcvCurve.in_float32(net.knots.numpy(), cell.knots_v().detach().numpy())
        fitted = VoltageModel.untrained(model.spec.model_copy(update={"ocv": ocv}))
        fitted.net.load_state_dict(net.state_dict())
        return fitted


class _Cell(nn.Module):
    """The net, with an OCV curve that can be fitted and always rises, and with ageing.

    `ageing` is how the logarithms of capacity and resistance change over the campaign. A row may
    end with how much older the cell then was than the one to export.
    """

    def __init__(self, net: PhysicalCircuit, ageing: Tensor, keep_ocv: bool = False) -> None:
        super().__init__()
        self._keep_ocv = keep_ocv
        self.ageing = nn.Parameter(ageing.clone())
        self.net, self._middle = net, len(net.knots) // 2
        self._middle_v = float(net.knots_v[self._middle])
        slopes_v = (net.knots_v.diff() / net.knots.diff()).clamp(min=LEAST_SLOPE_V)
        self.ocv = nn.Parameter(nn.functional.pad(slopes_v.log(), (1, 0)))
        named = dict(self.named_parameters())
        first = ["net.structure", "net.log_level", "ocv", "ageing"]
        self.weights = {name: named[name] for name in dict.fromkeys([*first, *named])}
        self.structural = sum(named[name].numel() for name in first)

    def knots_v(self) -> Tensor:
        if self._keep_ocv:
            return self.net.knots_v
        rise_v = nn.functional.pad((self.ocv[1:].exp() * self.net.knots.diff()).cumsum(0), (1, 0))
        return rise_v - rise_v[self._middle] + (self._middle_v + OFFSET_V * self.ocv[0])

    def forward(self, features: Tensor) -> Tensor:
        net, knots_v, width = self.net, self.knots_v(), len(self.net.features)
        older = features[..., width:].sum(dim=-1, keepdim=True)
        capacity, resistance = (older * self.ageing).exp().split(1, dim=-1)
        features = features[..., :width]
        # Charge is counted down from full, so a smaller cell is emptier at the same count.
        features = features.where(torch.arange(width) != net.soc, 1 - (1 - features) / capacity)
        gains = net.gains_of(net.chain_outputs(net.chain_inputs(features)), features)
        rest_v = net.open_circuit_v(features[..., net.soc], knots_v)
        return rest_v.lerp(net.terminal_v(gains, features, knots_v), resistance[..., 0])

    def named(self, vector: Tensor) -> dict[str, Tensor]:
        parts = vector.split([one.numel() for one in self.weights.values()])
        return {n: p.view(w.shape) for (n, w), p in zip(self.weights.items(), parts, strict=True)}

    def predict(self, vector: Tensor, features: Tensor) -> Tensor:
        return functional_call(self, self.named(vector), (features,))


def _older(table: pd.DataFrame, age: float | None) -> "pd.Series[float] | float":
    if age is None:
        return 0.0
    if "age" not in table:
        raise InputError(
            "training.age needs the order of the logs, and they have no dates or overlap in time. "
            "Train on one cell's logs, with a column of dates or in one file, or leave age out."
        )
    return table["age"] - age


def _evidence(table: pd.DataFrame, spec: ModelSpec) -> float:
    known = np.flatnonzero(table["dynamic_v"].notna())
    c_rate = table["current_a"].to_numpy(float) / spec.capacity_ah
    steps = known[np.abs(np.diff(c_rate[known], prepend=0.0)) > STEP_C_RATE]
    busy_minutes = len(np.unique(steps * spec.period_s // 60))
    capacities = np.abs(c_rate).sum() * spec.period_s / SECONDS_PER_HOUR
    return EVIDENCE_A_CAPACITY * capacities + EVIDENCE_A_BUSY_MINUTE * busy_minutes


def _drawn(rows: Run, count: int) -> tuple[Tensor, Tensor]:
    """A random row from each of so many equal parts, which is less noisy than a plain draw."""
    places = (torch.arange(count) + torch.rand(count, dtype=torch.float64)) / count
    at = (places * len(rows.target)).long().clamp(max=len(rows.target) - 1)
    return rows.features[at], rows.target[at]


def _in_terminal_v(rows: Run, spec: ModelSpec, ocv: OcvCurve) -> Run:
    soc = rows.features[:, spec.features.index("soc")]
    rest_v = torch.tensor(ocv(soc.numpy()), dtype=torch.float32)
    return Run(rows.features, rows.target + rest_v)


def reaching_further(ocv: OcvCurve) -> OcvCurve:
    soc, ends = np.array(ocv.soc), np.array(ocv.soc)[[0, -1]]
    further = np.interp(soc, ends, ends + BEYOND_SOC)
    return OcvCurve.in_float32(further, ocv.mirrored_v(further))
