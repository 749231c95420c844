"""The training loop of every net."""

import copy
from collections.abc import Callable, Sequence

import pandas as pd
import torch
from torch import Tensor
from torch.nn.functional import smooth_l1_loss
from torch.nn.utils.rnn import pad_sequence
from tqdm import tqdm

from cellsmith.common.arrays import MILLIVOLTS_PER_VOLT
from cellsmith.common.errors import CellsmithError
from cellsmith.fitting.batches import Batches, RowBatches, Run, WindowBatches, pooled
from cellsmith.fitting.settings import TrainingSettings
from cellsmith.models.net import Learner

# The loss is squared below this error and absolute above it, so a few bad rows cannot steer it.
LOSS_KNEE_V = 0.005
MAX_GRADIENT_NORM = 1.0
STEPS_AT_ONCE = 2000
CURVE_COLUMNS = ["epoch", "training_mae_mv", "validation_mae_mv", "learning_rate"]


def descend(
    net: Learner,
    train: Sequence[Run],
    validation: Sequence[Run],
    settings: TrainingSettings,
    name: str,
    unit: tuple[str, float] = ("mV", 1.0),
    penalty: Callable[[], Tensor] | None = None,
) -> pd.DataFrame:
    """Leave the net with the weights of its best epoch, and give the learning curve.

    Its errors are in thousandths of the target. `unit` says how the progress bar shows them.
    """
    known = pooled(train)
    net.calibrate(known.features, known.dynamic_v)
    scale_v = float(known.dynamic_v.std().clamp(min=LOSS_KNEE_V))
    batches: Batches = (
        WindowBatches(train, settings.batch_size, settings.window_steps, net.state_size)
        if net.state_size
        else RowBatches(known, settings.batch_size)
    )
    optimiser = torch.optim.AdamW(
        net.parameters(), settings.learning_rate, weight_decay=settings.weight_decay, fused=True
    )
    schedule = torch.optim.lr_scheduler.ReduceLROnPlateau(
        optimiser, factor=settings.plateau_factor, patience=settings.plateau_epochs, threshold=0.005
    )
    curve: list[tuple[int, float, float, float]] = []
    best_mv, best_epoch, best_weights = float("inf"), 0, None
    with tqdm(range(1, settings.epochs + 1), f"Training {name}", unit="epoch", disable=None) as bar:
        for epoch in bar:
            averaged, training_mv = _epoch(net, batches, optimiser, settings, scale_v, penalty)
            validation_mv = mean_error_mv(averaged, validation)
            curve.append((epoch, training_mv, validation_mv, optimiser.param_groups[0]["lr"]))
            schedule.step(validation_mv)
            if validation_mv < best_mv:
                best_mv, best_epoch, best_weights = validation_mv, epoch, averaged.state_dict()
            bar.set_postfix_str(f"validation MAE {best_mv * unit[1]:.2f} {unit[0]}")
            if epoch - best_epoch >= settings.patience_epochs:
                break
    if best_weights is None:
        raise CellsmithError(f"Training '{name}' diverged. Lower its learning_rate.")
    net.load_state_dict(best_weights)
    return pd.DataFrame(curve, columns=CURVE_COLUMNS)


def _epoch(
    net: Learner,
    batches: Batches,
    optimiser: torch.optim.Optimizer,
    settings: TrainingSettings,
    scale_v: float,
    penalty: Callable[[], Tensor] | None,
) -> tuple[Learner, float]:
    """The net averaged over the epoch's second half, which calms the steps' noise, and the MAE."""
    weights = list(net.parameters())
    averaged = copy.deepcopy(net)
    count, total_v = 0, torch.zeros(())
    _set_dropout(net, settings.dropout)
    for batch in range(settings.batches_per_epoch):
        errors_v = batches.errors_v(net)
        loss = smooth_l1_loss(errors_v, torch.zeros_like(errors_v), beta=LOSS_KNEE_V) / scale_v
        if penalty:
            loss = loss + penalty() / scale_v
        optimiser.zero_grad()
        loss.backward()
        if net.state_size:
            torch.nn.utils.clip_grad_norm_(weights, MAX_GRADIENT_NORM)
        optimiser.step()
        with torch.no_grad():
            total_v += errors_v.abs().mean()
            if batch >= settings.batches_per_epoch // 2:
                count += 1
                for mean, weight in zip(averaged.parameters(), weights, strict=True):
                    mean.lerp_(weight, 1 / count)
    _set_dropout(net, 0.0)
    return averaged, MILLIVOLTS_PER_VOLT * float(total_v) / settings.batches_per_epoch


def _set_dropout(net: Learner, share: float) -> None:
    """It is on for an epoch's batches alone, so a net needs no training mode."""
    for module in net.modules():
        if isinstance(module, torch.nn.Dropout):
            module.p = share


@torch.no_grad()
def mean_error_mv(net: Learner, runs: Sequence[Run]) -> float:
    """The pooled MAE. The runs go through the net side by side, each from a fresh state."""
    runs = sorted(runs, key=lambda run: -len(run.dynamic_v))
    state = torch.zeros(len(runs), net.state_size)
    errors_v = []
    for start in range(0, len(runs[0].dynamic_v), STEPS_AT_ONCE):
        going = [run for run in runs if len(run.dynamic_v) > start]
        steps = slice(start, start + STEPS_AT_ONCE)
        features = pad_sequence([run.features[steps] for run in going], batch_first=True)
        dynamic_v = pad_sequence([run.dynamic_v[steps] for run in going], True, torch.nan)
        predicted_v, state = net(features, state[: len(going)])
        errors_v.append((predicted_v - dynamic_v)[dynamic_v.isfinite()])
    return MILLIVOLTS_PER_VOLT * float(torch.cat(errors_v).abs().mean())
