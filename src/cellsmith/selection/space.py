"""Turns the values that Optuna draws into a candidate."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import optuna

from cellsmith.common.thinning import evenly
from cellsmith.fitting.settings import Candidate
from cellsmith.models.spec import Shape
from cellsmith.selection.problem import Problem, has_widths, layered
from cellsmith.selection.settings import SearchSpace
from cellsmith.signals.features import Feature

WIDTHS = (*range(2, 32), *range(32, 64, 2), *range(64, 257, 16))
LEAST_BUDGET_SHARE = 0.15
MOST_DEPTH = 3
TAPERS = (0.5, 1.0)
FILTER_SHARES = (1.0, 0.7, 0.4)
MOST_RC_PAIRS = 3


@dataclass(frozen=True)
class Space:
    problem: Problem
    settings: SearchSpace
    chosen: tuple[str, ...]  # The features that the ranking chose.

    def draw(self, trial: optuna.Trial) -> Candidate:
        """A complete candidate: the largest of the drawn form within a share of the budgets."""
        name = trial.suggest_categorical("candidate", list(self.problem.plans))
        plan, candidate = self.problem.plans[name], self.problem.configured(name)
        share = trial.suggest_float("budget_share", LEAST_BUDGET_SHARE, 1.0, log=True)
        changes: dict[str, Any] = {"shape": None}
        shapes: list[Shape] | None = None
        if candidate.features is None:  # A circuit, which searches its own time constants.
            changes["rc_pairs"] = trial.suggest_int("rc_pairs", 1, MOST_RC_PAIRS)
        else:
            changes["features"] = self._features(trial, plan.spec.features)
        if has_widths(plan):
            depth = trial.suggest_int("depth", 1, MOST_DEPTH)
            taper = trial.suggest_float("taper", *TAPERS)
            shapes = [layered(plan, width, depth, taper) for width in WIDTHS]
            changes["training"] = candidate.training.model_copy(update=self._training(trial))
        if plan.net.is_relu_chain:
            formats = self.settings.number_formats
            changes["number_format"] = trial.suggest_categorical("number_format", formats)
        candidate = candidate.model_copy(update=changes)
        shape = self.problem.plan(candidate, share, shapes).spec.shape
        return candidate.model_copy(update={"shape": shape})

    def nearest_to_configured(self, name: str) -> dict[str, Any]:
        """The draws that come closest to a configured candidate."""
        candidate, space = self.problem.configured(name), self.settings
        training, shape = candidate.training, candidate.shape or (1,)
        taper = (shape[-1] / shape[0]) ** (1 / max(len(shape) - 1, 1))
        factor = float(np.clip(1.0, *space.time_constant_factor))
        formats = space.number_formats
        return {
            "candidate": name,
            "budget_share": 1.0,
            "rc_pairs": candidate.rc_pairs,
            "feature_set": "own" if "own" in space.feature_sets else "chosen",
            "filter_share": 1.0,
            "fastest_factor": factor,
            "slowest_factor": factor,
            "depth": min(len(shape), MOST_DEPTH),
            "taper": float(np.clip(taper, *TAPERS)),
            "learning_rate": float(np.clip(training.learning_rate, *space.learning_rate)),
            "weight_decay": float(np.clip(training.weight_decay, *space.weight_decay)),
            "dropout": min(space.dropout, key=lambda share: abs(share - training.dropout)),
            "number_format": max(formats, key=lambda one: one == candidate.number_format),
        }

    def _features(self, trial: optuna.Trial, own: Sequence[str]) -> tuple[str, ...]:
        if trial.suggest_categorical("feature_set", self.settings.feature_sets) == "chosen":
            return self.chosen
        span = self.settings.time_constant_factor
        return retimed(
            own,
            trial.suggest_categorical("filter_share", FILTER_SHARES),
            trial.suggest_float("fastest_factor", *span, log=True),
            trial.suggest_float("slowest_factor", *span, log=True),
        )

    def _training(self, trial: optuna.Trial) -> dict[str, float]:
        space = self.settings
        rate = trial.suggest_float("learning_rate", *space.learning_rate, log=True)
        decay = trial.suggest_float("weight_decay", *space.weight_decay, log=True)
        return {
            "learning_rate": _rounded(rate),
            "weight_decay": _rounded(decay),
            "dropout": trial.suggest_categorical("dropout", space.dropout),
        }


def retimed(
    names: Sequence[str], share: float, fastest_factor: float, slowest_factor: float
) -> tuple[str, ...]:
    """Keep a share of the time constants, and stretch them by factors from fastest to slowest."""
    features = [Feature.named(name) for name in names]
    before_s = sorted({feature.time_constant_s for feature in features if feature.time_constant_s})
    factors = np.geomspace(fastest_factor, slowest_factor, len(before_s))
    kept = evenly(len(before_s), max(round(share * len(before_s)), 1))
    after_s = {before_s[index]: _rounded(before_s[index] * factors[index]) for index in kept}
    moved = (
        replace(one, time_constant_s=after_s[one.time_constant_s]) if one.time_constant_s else one
        for one in features
        if not one.time_constant_s or one.time_constant_s in after_s
    )
    return tuple(dict.fromkeys(feature.name for feature in moved))


def _rounded(value: float) -> float:
    return float(f"{value:.3g}")
