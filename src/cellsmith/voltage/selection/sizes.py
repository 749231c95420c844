"""Cross-validates each family over a range of widths, with whole training logs as the folds."""

import logging
from collections import defaultdict

from cellsmith.cell.fitting.rows import target_counts
from cellsmith.cell.model import VoltageModel
from cellsmith.common.progress import progress
from cellsmith.common.thinning import evenly
from cellsmith.learning.folds import deal_folds
from cellsmith.learning.splits import Split
from cellsmith.partitions.tables import Tables, select
from cellsmith.voltage.selection.fits import Fit, Fitter
from cellsmith.voltage.selection.problem import Problem, has_widths, layered
from cellsmith.voltage.selection.results import Cost, Size, Sizes
from cellsmith.voltage.selection.settings import SizeSettings

DEPTH = 2
MOST_LOGS = 30  # A brief fit to more would spend most of its time in reading them.

logger = logging.getLogger(__name__)


def log_folds(training: Tables, count: int) -> list[tuple[str, ...]]:
    """Deal the logs into folds from the longest down, so that each fold gets some of each kind."""
    rows = target_counts(training)
    logs = sorted((log for log in rows if rows[log]), key=lambda log: -rows[log])
    count, folds = min(count, len(logs)), deal_folds(logs, count)
    held = [tuple(log for log in logs if folds[log] == fold) for fold in range(count)]
    return held if count > 1 else []


def sweep_sizes(problem: Problem, settings: SizeSettings, fitter: Fitter) -> Sizes:
    """Cross-validate each family at each width, or once as configured if it has no width."""
    logs = problem.campaign.split.train
    train = [logs[index] for index in evenly(len(logs), MOST_LOGS)]
    folds = log_folds(select(problem.tables, train), settings.folds) if settings.widths else []
    splits = [
        Split(train=tuple(log for log in train if log not in fold), validation=fold, test=())
        for fold in folds
    ]
    plans = [(name, plan) for name in problem.plans for plan in _plans(problem, name, settings)]

    def fit(name: str, plan: VoltageModel, split: Split) -> Fit:
        # The guide is fitted to every training log, and would tell a net about its fold.
        training = problem.configured(name).training.model_copy(update={"guide_share": 0.0})
        return Fit(plan, training, split).brief(settings.effort)

    fits = {
        (index, fold): fit(name, plan, split)
        for index, (name, plan) in enumerate(plans)
        for fold, split in enumerate(splits)
    }
    scores: dict[int, dict[int, float | None]] = defaultdict(dict)
    sizes = {}
    scored = fitter.scores(fits.items(), fitter.are_long(fits.values()))
    for (index, fold), mae_mv in progress(scored, "Cross-validating", len(fits), "fit"):
        scores[index][fold] = mae_mv
        if len(scores[index]) < len(folds):
            continue
        name, plan = plans[index]
        title = f"{name} {list(plan.spec.shape)}"
        errors_mv = tuple(mv for _, mv in sorted(scores[index].items()) if mv is not None)
        if len(errors_mv) < len(folds):
            logger.warning("%s diverged, and is left out. Lower its learning_rate.", title)
            continue
        size = Size(name=name, shape=plan.spec.shape, cost=Cost.of(plan), fold_mae_mv=errors_mv)
        logger.info("%s: cross-validated MAE %.2f mV.", title, size.mae_mv)
        sizes[index] = size
    return Sizes(folds=tuple(folds), sizes=tuple(sizes[index] for index in sorted(sizes)))


def _plans(problem: Problem, name: str, settings: SizeSettings) -> list[VoltageModel]:
    plan, candidate = problem.plans[name], problem.configured(name)
    if not has_widths(plan):
        return [plan]
    shapes = (layered(plan, width, DEPTH) for width in sorted(set(settings.widths)))
    return [problem.plan(candidate.model_copy(update={"shape": shape})) for shape in shapes]
