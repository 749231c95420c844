"""A second-order optimiser for a model of about a thousand weights, with a Gaussian prior.

It minimises `evidence · log(mean loss) + ½ |prior(weights)|²`, the posterior when the errors' size
is unknown. Rows of a log err alike, so `evidence` is the number of independent errors, not of rows.

Each round renews the Gauss-Newton matrix, and then takes many small steps on fresh rows with it.
Whole steps, as Levenberg-Marquardt takes, would fit the noise of the rows that each was made from.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import torch
from scipy.linalg.blas import ssyrk
from scipy.optimize import nnls
from torch import Tensor
from torch.func import grad, vmap

MATRIX_ROWS = 2048
MATRIX_MEMORY = 0.6  # The share of the last round's matrix that is kept.
BATCH_ROWS = 1024
STEPS_A_ROUND = 25
RATE = 0.3
MOMENTUM = 0.7
DAMPING = 0.001  # For each unit of evidence.
LONGEST_STEP = 0.04  # The most that one step may move the predictions, as a share of the errors.
LONGEST_CHANGE = 0.1  # The same, for one move towards the constraints.
MATRIX_DRAWS = 4
RIDGE = 0.01

# From the weights and rows `[..., feature]` to a number for each row.
Predict = Callable[[Tensor, Tensor], Tensor]


@dataclass(frozen=True)
class Problem:
    """The loss is squared below `knee`, and absolute above it."""

    predict: Predict
    draw: Callable[[int], tuple[Tensor, Tensor]]  # So many random rows, and their targets.
    evidence: float
    knee: float
    prior_matrix: Tensor  # Times the weights, it should be within about 1 of `prior_centre`.
    prior_centre: Tensor
    penalty: Callable[[Tensor], Tensor] | None = None  # Of the weights, added to the mean loss.


def gauss_newton(
    problem: Problem, weights: Tensor, rounds: int, free: int | None = None
) -> Iterator[Tensor]:
    """Give the weights after each round. Only the first `free` move. The steps shrink to zero."""
    free = free or len(weights)
    moving, held = weights[:free].clone(), weights[free:]
    matrix = problem.prior_matrix[:, :free]
    centre = problem.prior_centre - problem.prior_matrix[:, free:] @ held
    stiffness, pull = matrix.T @ matrix / problem.evidence, matrix.T @ centre / problem.evidence
    knee, velocity, curvature = torch.tensor(problem.knee), torch.zeros(free), None

    def predict(own: Tensor, rows: Tensor) -> Tensor:
        return problem.predict(torch.cat([own, held]), rows)

    for round in range(rounds):
        newest, scale = _curvature(problem, predict, moving)
        curvature = newest if curvature is None else newest.lerp(curvature, MATRIX_MEMORY)
        inverse = _inverse(curvature, stiffness)
        for step in range(STEPS_A_ROUND):
            rows, target = problem.draw(BATCH_ROWS)
            trial = moving.clone().requires_grad_()
            loss = torch.hypot(predict(trial, rows) - target, knee).mean()
            if problem.penalty:
                loss = loss + problem.penalty(torch.cat([trial, held]))
            slope = torch.autograd.grad(loss / scale, trial)[0] + stiffness @ moving - pull
            change = inverse @ slope
            left = 1 - (round + step / STEPS_A_ROUND) / rounds
            rate = min(RATE, LONGEST_STEP / float(change @ slope + 1e-30) ** 0.5) * min(2 * left, 1)
            velocity = MOMENTUM * velocity + rate * change
            moving = moving - velocity
        yield torch.cat([moving, held])


class LeastChange:
    """Meets constraints by the change of fitted weights that the rows and the prior mind least."""

    def __init__(self, problem: Problem, weights: Tensor) -> None:
        draws = [_curvature(problem, problem.predict, weights)[0] for _ in range(MATRIX_DRAWS)]
        stiffness = problem.prior_matrix.T @ problem.prior_matrix / problem.evidence
        self._inverse = _inverse(torch.stack(draws).mean(dim=0), stiffness).double()

    def __call__(self, jacobian: Tensor, shortfalls: Tensor) -> Tensor:
        """Towards the change for which `jacobian @ change` is at least `shortfalls`."""
        moves = self._inverse @ jacobian.double().T
        coupling = jacobian.double() @ moves
        # The ridge lets constraints that contradict one another share the miss.
        lower = torch.linalg.cholesky(coupling + (RIDGE * coupling.diagonal() + 1e-12).diag())
        wanted = torch.linalg.solve_triangular(lower, shortfalls.double()[:, None], upper=False)
        forces = torch.from_numpy(nnls(lower.T.numpy(), wanted[:, 0].numpy())[0])
        length = float(forces @ coupling @ forces + 1e-30) ** 0.5
        return (min(LONGEST_CHANGE / length, 1.0) * moves @ forces).float()


def _curvature(problem: Problem, predict: Predict, weights: Tensor) -> tuple[Tensor, float]:
    """The Gauss-Newton matrix on one draw of rows, and their mean loss."""
    rows, target = problem.draw(MATRIX_ROWS)
    sizes = torch.hypot(predict(weights, rows) - target, torch.tensor(problem.knee))
    jacobian = vmap(grad(predict), (None, 0))(weights, rows)
    upper = ssyrk(1.0, jacobian.div_((sizes * sizes.sum()).sqrt()[:, None]).numpy().T)
    return torch.from_numpy(upper + np.triu(upper, 1).T).double(), float(sizes.mean())


def _inverse(curvature: Tensor, stiffness: Tensor) -> Tensor:
    damping = DAMPING + 1e-5 * curvature.diagonal()  # The second covers float32's rounding.
    lower = torch.linalg.cholesky(curvature + stiffness + damping.diag())
    return torch.cholesky_inverse(lower).float()
