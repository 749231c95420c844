"""What is believed of any lithium-ion cell before its logs are seen: the physical circuit's prior.

Each spread is a standard deviation. Those of gains are of their logarithms.
"""

import numpy as np
import torch
from scipy.linalg import block_diag, solve_triangular
from torch import Tensor

from cellsmith.cell.families.physical import RAMPS, STRUCTURE_TERMS, PhysicalCircuit
from cellsmith.common.arrays import FloatArray, IntArray

# The kinds of output, in the net's order.
KINDS = OFFSET, OHMIC, LEVELLING, HYSTERESIS, DIFFUSION, IN_CHARGE = range(6)
RESISTIVE = OHMIC, LEVELLING, DIFFUSION

# By term of the structure: a constant, the coldness, its square, and each ramp over SOC.
# Resistances about double for each 20 °C of cooling, an activation energy of some 25 kJ/mol.
RESISTIVE_CENTRES = (0.0, 0.65, 0.0, *[0.0] * len(RAMPS))
ALL_ALIKE_STDS = (1.0, 0.25, 0.05, *[0.7] * len(RAMPS))  # What all resistances share.
BY_BRANCH_STDS = (1.2, 0.3, 0.07, *[0.7] * len(RAMPS))  # What neighbouring branches share.
OFFSET_STDS = (0.2, 0.4, 0.15, *[0.1] * len(RAMPS))
HYSTERESIS_STDS = (1.0, 0.4, 0.1, *[0.8] * len(RAMPS))
IN_CHARGE_STDS = (0.15, 0.1, 0.03, *[0.2] * len(RAMPS))
NEIGHBOUR_CORRELATION = 0.6
# Near empty the OCV curve is steep, and a diffusion that could grow there too would run away.
DIFFUSION_SHAPE_SHARE = 0.05
# Steady currents cannot tell fast branches from slow ones. Most of a cell's resistance is fast, so
# beyond this time constant it falls with this power of the time constant.
FAST_S, SLOW_POWER = 10.0, 0.6
LEVEL_STD = 0.7
OCV_MIDDLE_STD = 5.0  # In units of the offset.
OCV_SLOPE_STD = 1.5  # Of the logarithm of each piece's slope, about the first fit's.
OCV_BEND_STD = 0.7  # Of the change in that logarithm from one piece to the next.
AGEING_STDS = (0.1, 0.3)  # Of capacity and resistance, over a campaign.
HIDDEN_STD = 1.0  # About its first value, times the root of a layer's inputs.

Block = tuple[FloatArray, FloatArray]


def physical_prior(
    net: PhysicalCircuit,
    ocv: FloatArray,
    departure: float,
    about: PhysicalCircuit | None = None,
    freedom: float = 1.0,
) -> tuple[Tensor, Tensor]:
    """Over the structure, the levels, the OCV curve, the ageing and the layers, in that order.

    `departure` is by about how much the net may change a gain's logarithm. Given an earlier
    model's net as `about`, the prior is centred on that, with `freedom` times the usual spreads.
    """
    blocks = [_structure(net), _about(np.zeros(len(net.branches)), LEVEL_STD), _ocv(net, ocv)]
    blocks += [_about(np.zeros(1), std) for std in AGEING_STDS]
    *hidden, last = net.dense.layers
    for layer in hidden:
        std = HIDDEN_STD / next(layer.parameters()).shape[1] ** 0.5
        blocks += [_about(one.detach().numpy().ravel(), std) for one in layer.parameters()]
    blocks += [_about(np.zeros(one.numel()), departure) for one in last.parameters()]
    if about is not None:
        # The OCV curve and the ageing are not the net's, and keep their own blocks.
        weights = [about.structure, about.log_level, None, *[None] * len(AGEING_STDS)]
        weights += about.dense.parameters()
        blocks = [
            block if one is None else _centred(block[0] / freedom, one)
            for block, one in zip(blocks, weights, strict=True)
        ]
    matrices, centres = zip(*blocks, strict=True)
    return torch.tensor(block_diag(*matrices)).float(), torch.tensor(
        np.concatenate(centres)
    ).float()


def usual_structure(net: PhysicalCircuit) -> FloatArray:
    kinds = _kinds(net)
    usual = np.outer(np.isin(kinds, RESISTIVE), RESISTIVE_CENTRES)
    taus_s = np.array([net.features[i].time_constant_s or 0.0 for i in net.branches])
    falling = -SLOW_POWER * np.log(taus_s.clip(FAST_S) / FAST_S)
    usual[kinds == OHMIC, 0] = usual[kinds == LEVELLING, 0] = falling
    return usual


def _kinds(net: PhysicalCircuit) -> IntArray:
    return np.repeat(KINDS, [1, *net.widths])


def _about(centre: FloatArray, std: float) -> Block:
    return np.eye(len(centre)) / std, centre / std


def _centred(matrix: FloatArray, weights: Tensor) -> Block:
    return matrix, matrix @ weights.detach().numpy().ravel()


def _structure(net: PhysicalCircuit) -> Block:
    kinds = _kinds(net)
    resistive = np.isin(kinds, RESISTIVE)
    place = np.arange(len(kinds))
    neighbours = NEIGHBOUR_CORRELATION ** np.abs(place[:, None] - place) * (kinds[:, None] == kinds)
    covariance = np.zeros((len(kinds) * STRUCTURE_TERMS,) * 2)
    for term in range(STRUCTURE_TERMS):
        own = BY_BRANCH_STDS[term]
        stds = np.array([OFFSET_STDS[term], own, own, HYSTERESIS_STDS[term], own])
        stds = np.append(stds, IN_CHARGE_STDS[term])[kinds]
        shared = ALL_ALIKE_STDS[term] ** 2 * np.outer(resistive, resistive)
        at = slice(term, None, STRUCTURE_TERMS)
        freedom = np.where((kinds == DIFFUSION) & (term >= 3), DIFFUSION_SHAPE_SHARE, 1.0)
        covariance[at, at] = (shared + np.outer(stds, stds) * neighbours) * np.outer(
            freedom, freedom
        )
    whitening = solve_triangular(
        np.linalg.cholesky(covariance), np.eye(len(covariance)), lower=True
    )
    return whitening, whitening @ usual_structure(net).ravel()


def _ocv(net: PhysicalCircuit, first: FloatArray) -> Block:
    """`first` is the middle knot's voltage, and then the logarithm of each piece's slope."""
    near = np.diag(1 / np.array([OCV_MIDDLE_STD, *[OCV_SLOPE_STD] * (len(first) - 1)]))
    bends = np.diff(np.eye(len(first))[1:], axis=0) / OCV_BEND_STD
    return np.vstack([near, bends]), np.r_[near @ first, np.zeros(len(bends))]
