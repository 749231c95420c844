"""The training loop of every net, and the random batches that it draws. It knows no product."""

import copy
import math
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
import pandas as pd
import torch
from threadpoolctl import threadpool_limits
from torch import Tensor
from torch.nn.functional import pad, smooth_l1_loss
from torch.nn.utils.rnn import pad_sequence

from cellsmith.common.errors import CellsmithError
from cellsmith.common.progress import progress
from cellsmith.learning.learner import Learner
from cellsmith.learning.training_settings import TrainingSettings

# The loss is squared below this error and absolute above it, so a few bad rows cannot steer it.
LOSS_KNEE = 0.005
MAX_GRADIENT_NORM = 1.0
STEPS_AT_ONCE = 2000
LEAST_GAIN = 0.005  # The share by which the validation error must fall to count as a gain.
FURTHER_SHARE = 0.3  # Of the first fit's epochs.
# PyTorch has one random generator a process, so a Dask worker's threads must take turns.
_ONE_AT_A_TIME = threading.RLock()


@dataclass(frozen=True)
class Run:
    """Rows `[time, feature]` and the target of each, which is NaN where there is none."""

    features: Tensor
    target: Tensor

    def known(self) -> "Run":
        known = self.target.isfinite()
        return self if known.all() else Run(self.features[known], self.target[known])


def pooled(runs: Sequence[Run]) -> Run:
    known = [run.known() for run in runs]
    if len(known) == 1:
        return known[0]
    return Run(torch.cat([r.features for r in known]), torch.cat([r.target for r in known]))


class RowBatches:
    """Rows drawn at random, for a net with no state. `errors` gives those of the next batch."""

    def __init__(self, run: Run, size: int) -> None:
        self._run, self._size = run, size
        self._no_state = torch.zeros(1, 0)

    def errors(self, net: Learner) -> Tensor:
        rows = torch.randint(len(self._run.target), (self._size,))
        predicted, _ = net(self._run.features.index_select(0, rows)[None], self._no_state)
        return predicted[0] - self._run.target.index_select(0, rows)


class WindowBatches:
    """Windows drawn at random, for a net with state. Those with more targets are drawn more often.

    Each starts from the state in which the net last left the window before, so the net trains on
    states that are hours old, as it will meet them on the device.
    """

    def __init__(self, runs: Sequence[Run], size: int, steps: int, state_size: int) -> None:
        features, targets, last = [], [], []
        for run in runs:
            missing = -len(run.target) % steps
            features.append(pad(run.features.T, (0, missing), mode="replicate").T)
            targets.append(pad(run.target, (0, missing), value=torch.nan))
            last += [False] * (len(targets[-1]) // steps - 1) + [True]
        self._targets = torch.cat(targets).reshape(-1, steps)
        self._features = torch.cat(features).reshape(len(last), steps, -1)
        self._continues = ~torch.tensor(last)
        self._states = torch.zeros(len(last), state_size)
        self._chances = self._targets.isfinite().sum(dim=1).float()
        self._size = size

    def errors(self, net: Learner) -> Tensor:
        # Drawing by the square root visits slow logs often enough to keep their states fresh.
        windows = torch.multinomial(self._chances.sqrt(), self._size, replacement=True)
        predicted, states = net(self._features[windows], self._states[windows])
        continues = self._continues[windows]
        self._states[windows[continues] + 1] = states.detach()[continues]
        target = self._targets[windows]
        known = target.isfinite()
        return predicted[known] - target[known]


@contextmanager
def repeatably(seed: int) -> Iterator[None]:
    """Seed PyTorch and use one thread, on which a small net trains alike on any machine."""
    with _ONE_AT_A_TIME, threadpool_limits(1), torch.random.fork_rng():
        torch.manual_seed(seed)
        yield


def curve_columns(error_name: str) -> list[str]:
    return ["epoch", f"training_{error_name}", f"validation_{error_name}"]


def descend(
    net: Learner,
    train: Sequence[Run],
    validation: Sequence[Run],
    settings: TrainingSettings,
    name: str,
    *,
    penalty: Callable[[], Tensor] | None = None,
    error_name: str = "mae",
    error_factor: float = 1.0,
) -> pd.DataFrame:
    """Leave the net with the weights of its best epoch, and give the learning curve.

    The loss suits a target of about 0.01 to 1. The curve has `curve_columns(error_name)` and the
    learning rate. Its errors are the MAE times `error_factor`.
    """
    known = pooled(train)
    net.calibrate(known.features, known.target)
    batches, optimiser, scale = _prepared(net, train, known, settings)
    schedule = torch.optim.lr_scheduler.ReduceLROnPlateau(
        optimiser,
        factor=settings.plateau_factor,
        patience=settings.plateau_epochs,
        threshold=LEAST_GAIN,
    )
    curve: list[tuple[int, float, float, float]] = []
    best_error, best_weights = math.inf, None
    gained_error, gained_epoch = math.inf, 0
    for epoch in progress(range(1, settings.epochs + 1), f"Training {name}", unit="epoch"):
        averaged, total_error = _epoch(net, batches, optimiser, settings, scale, penalty)
        training_error = error_factor * total_error / settings.batches_per_epoch
        validation_error = error_factor * mean_error(averaged, validation)
        curve.append((epoch, training_error, validation_error, optimiser.param_groups[0]["lr"]))
        schedule.step(validation_error)
        if validation_error < best_error:
            best_error, best_weights = validation_error, averaged.state_dict()
        if validation_error < (1 - LEAST_GAIN) * gained_error:
            gained_error, gained_epoch = validation_error, epoch
        if epoch - gained_epoch >= settings.patience_epochs:
            break
    if best_weights is None:
        raise CellsmithError(f"Training '{name}' diverged. Lower its learning_rate.")
    net.load_state_dict(best_weights)
    return pd.DataFrame(curve, columns=[*curve_columns(error_name), "learning_rate"])


def descend_further(
    net: Learner,
    train: Sequence[Run],
    settings: TrainingSettings,
    name: str,
    curve: pd.DataFrame,
    penalty: Callable[[], Tensor] | None = None,
) -> None:
    """Continue a trained net on more rows, with nothing to validate on.

    It takes a share of the epochs in its learning `curve`, at a rate that falls to the last one.
    """
    known = pooled(train)
    batches, optimiser, scale = _prepared(net, train, known, settings)
    epochs = math.ceil(FURTHER_SHARE * len(curve))
    last_rate = min(curve["learning_rate"].iloc[-1], settings.learning_rate / 10)
    rates = np.geomspace(settings.learning_rate, last_rate, epochs + 1)[1:]
    for rate in progress(rates, f"Training {name} on all logs", unit="epoch"):
        optimiser.param_groups[0]["lr"] = float(rate)
        averaged, total_error = _epoch(net, batches, optimiser, settings, scale, penalty)
        if not math.isfinite(total_error):
            raise CellsmithError(f"Training '{name}' diverged. Lower its learning_rate.")
    net.load_state_dict(averaged.state_dict())


def _prepared(
    net: Learner, train: Sequence[Run], known: Run, settings: TrainingSettings
) -> tuple[RowBatches | WindowBatches, torch.optim.Optimizer, float]:
    """The batches, the optimiser and the scale of the loss."""
    batches = (
        WindowBatches(train, settings.batch_size, settings.window_steps, net.state_size)
        if net.state_size
        else RowBatches(known, settings.batch_size)
    )
    optimiser = torch.optim.AdamW(
        net.parameters(), settings.learning_rate, weight_decay=settings.weight_decay, fused=True
    )
    return batches, optimiser, float(known.target.std().clamp(min=LOSS_KNEE))


def _epoch(
    net: Learner,
    batches: RowBatches | WindowBatches,
    optimiser: torch.optim.Optimizer,
    settings: TrainingSettings,
    scale: float,
    penalty: Callable[[], Tensor] | None,
) -> tuple[Learner, float]:
    """Give the net averaged over the epoch's second half, and the sum of the batches' MAEs.

    Averaging calms the steps' noise.
    """
    weights = list(net.parameters())
    averaged = copy.deepcopy(net)
    count, total = 0, torch.zeros(())
    _set_dropout(net, settings.dropout)
    for batch in range(settings.batches_per_epoch):
        errors = batches.errors(net)
        loss = smooth_l1_loss(errors, torch.zeros_like(errors), beta=LOSS_KNEE) / scale
        if penalty:
            loss = loss + penalty() / scale
        optimiser.zero_grad()
        loss.backward()
        if net.state_size:
            torch.nn.utils.clip_grad_norm_(weights, MAX_GRADIENT_NORM)
        optimiser.step()
        with torch.no_grad():
            total += errors.abs().mean()
            if batch >= settings.batches_per_epoch // 2:
                count += 1
                for mean, weight in zip(averaged.parameters(), weights, strict=True):
                    mean.lerp_(weight, 1 / count)
    _set_dropout(net, 0.0)
    return averaged, float(total)


def _set_dropout(net: Learner, share: float) -> None:
    """Dropout is on for an epoch's batches alone, so a net needs no training mode."""
    for module in net.modules():
        if isinstance(module, torch.nn.Dropout):
            module.p = share


def mean_error(net: Learner, runs: Sequence[Run]) -> float:
    """The pooled MAE."""
    return float(torch.cat(run_errors(net, runs)).abs().mean())


@torch.no_grad()
def run_errors(net: Learner, runs: Sequence[Run]) -> list[Tensor]:
    """Each run's errors where it has a target. They go side by side, each from a fresh state."""
    order = sorted(range(len(runs)), key=lambda index: -len(runs[index].target))
    state = torch.zeros(len(runs), net.state_size)
    errors: list[list[Tensor]] = [[] for _ in runs]
    for start in range(0, len(runs[order[0]].target), STEPS_AT_ONCE):
        going = [index for index in order if len(runs[index].target) > start]
        steps = slice(start, start + STEPS_AT_ONCE)
        features = pad_sequence([runs[index].features[steps] for index in going], batch_first=True)
        predicted, state = net(features, state[: len(going)])
        for index, outputs in zip(going, predicted, strict=True):
            target = runs[index].target[steps]
            errors[index].append((outputs[: len(target)] - target)[target.isfinite()])
    return [torch.cat(parts) for parts in errors]
