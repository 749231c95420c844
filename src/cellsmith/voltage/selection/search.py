"""Searches with Optuna for the least error against bytes and instructions.

`Space` turns the values that Optuna draws into a candidate. A search resumes where it stopped.
"""

import sqlite3
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np
import optuna
from optuna.samplers import TPESampler
from optuna.trial import TrialState

from cellsmith.cell.fitting.settings import Candidate
from cellsmith.cell.model import VoltageModel
from cellsmith.cell.spec import Shape
from cellsmith.common.errors import CellsmithError, InputError
from cellsmith.common.progress import progress
from cellsmith.common.thinning import evenly
from cellsmith.partitions.tasks import code_fingerprint, key_of
from cellsmith.signals.features import Feature
from cellsmith.voltage.selection.fits import Fit, Fitter
from cellsmith.voltage.selection.problem import Problem, has_widths, layered
from cellsmith.voltage.selection.results import Cost, Search, Trial
from cellsmith.voltage.selection.settings import SearchSettings, SearchSpace

WIDTHS = (*range(2, 32), *range(32, 64, 2), *range(64, 257, 16))
LEAST_BUDGET_SHARE = 0.15
MOST_DEPTH = 3
TAPERS = (0.5, 1.0)
FILTER_SHARES = (1.0, 0.7, 0.4)
MOST_RC_PAIRS = 3

RANDOM_TRIALS = 6  # Before Optuna goes by the results.
GOLDEN_RATIO = 0.618034  # Its multiples spread evenly, however few are taken.
MOST_FRUITLESS_DRAWS = 40  # In a row. By then the space is used up.

# Is told of each trial as it ends, with the values that were drawn for it.
Listener = Callable[[Trial, dict[str, Any]], None]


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


def run_search(
    problem: Problem,
    chosen: tuple[str, ...],
    settings: SearchSettings,
    folder: Path,
    listener: Listener = lambda trial, drawn: None,
) -> Search:
    """Search, resuming from `folder` unless the logs, budgets, candidates or space have changed."""
    fitter, space = Fitter(problem, folder), Space(problem, settings.space, chosen)
    starts = {name: problem.configured(name) for name in problem.plans}
    searched = (starts, chosen, problem.budget, settings.space, settings.effort)
    name = key_of(fitter.premises, code_fingerprint(("selection",)), *searched)
    with _study(folder / "optuna.db", name) as study:
        return _Searcher(study, space, settings, fitter).run(listener)


class _Searcher:
    def __init__(
        self, study: optuna.Study, space: Space, settings: SearchSettings, fitter: Fitter
    ) -> None:
        self._study, self._space, self._settings, self._fitter = study, space, settings, fitter
        self._problem = space.problem
        self._began_s = time.monotonic() - study.user_attrs.get("spent_s", 0.0)
        self._done = [
            Trial.model_validate_json(trial.user_attrs["trial"]) for trial in self._complete()
        ]
        self._tried = {fitter.key(self._fit(trial.candidate)) for trial in self._done}
        self._running = self._fruitless = 0

    def run(self, listener: Listener) -> Search:
        self._prepare()
        scored = progress(self._fitter.scores(self._fits()), "Searching", unit="trial")
        for (asked, candidate, plan), mae_mv in scored:
            self._running -= 1
            self._study.set_user_attr("spent_s", time.monotonic() - self._began_s)
            if mae_mv is None:
                self._discard(asked, "Its training diverged.")
                continue
            cost = Cost.of(plan)
            trial = Trial(
                number=asked.number,
                name=asked.params["candidate"],
                as_configured="configured" in asked.user_attrs,
                on_chosen_features=candidate.features == self._space.chosen,
                candidate=candidate,
                reads=plan.spec.features if candidate.features else (),
                cost=cost,
                validation_mae_mv=mae_mv,
            )
            asked.set_user_attr("trial", trial.model_dump_json())
            self._study.tell(asked, [mae_mv, cost.constant_bytes, cost.instructions])
            self._done.append(trial)
            self._fruitless = 0
            listener(trial, asked.params)
        if not self._done:
            reasons = (trial.user_attrs.get("discarded") for trial in self._study.trials)
            raise CellsmithError(
                f"No trial gave a model. {' '.join(dict.fromkeys(filter(None, reasons)))} Raise "
                "the budgets, or change selection.search.space."
            )
        trials = tuple(sorted(self._done, key=lambda trial: trial.number))
        return Search(trials=trials, spent_s=self._study.user_attrs["spent_s"])

    def _prepare(self) -> None:
        """Queue the trials that were cut short, and the configured candidates."""
        study, space = self._study, self._space
        for trial in study.get_trials(states=[TrialState.RUNNING]):
            name = trial.user_attrs.get("configured")
            drawn = space.nearest_to_configured(name) if name else trial.params
            study.enqueue_trial(drawn, trial.user_attrs)
            study.tell(trial.number, state=TrialState.FAIL)
        queued = {trial.user_attrs.get("configured") for trial in study.trials}
        for name in self._problem.plans:
            has_choice = self._problem.configured(name).features is not None
            if name not in queued and ("own" in space.settings.feature_sets or not has_choice):
                study.enqueue_trial(space.nearest_to_configured(name), {"configured": name})

    def _fits(self) -> Iterator[tuple[tuple[optuna.Trial, Candidate, VoltageModel], Fit]]:
        while self._goes_on():
            asked = self._ask()
            try:
                candidate = self._space.draw(asked)
            except InputError as error:  # Such as a family that cannot take the chosen features.
                self._discard(asked, str(error))
                continue
            if name := asked.user_attrs.get("configured"):
                candidate = self._problem.configured(name)
            fit = self._fit(candidate)
            key = self._fitter.key(fit)
            if not self._problem.budget.holds(Cost.of(fit.plan)):
                self._discard(asked, "Its smallest shape is over the budget.")
            elif key in self._tried:
                self._discard(asked, "It repeats another.")
            else:
                self._tried.add(key)
                self._running += 1
                yield (asked, candidate, fit.plan), fit

    def _goes_on(self) -> bool:
        """Whether to try more. The configured candidates and chosen features are always tried."""
        started, most = len(self._done) + self._running, self._settings.trials
        if (most and started >= most) or self._fruitless >= MOST_FRUITLESS_DRAWS:
            return False
        in_time = time.monotonic() - self._began_s < self._settings.time_budget_s
        return in_time or not started or bool(self._waiting() or self._first_on_chosen_features())

    def _waiting(self) -> bool:
        return bool(self._study.get_trials(deepcopy=False, states=[TrialState.WAITING]))

    def _ask(self) -> optuna.Trial:
        """Ask in turn for the least error in the budget, in a part of it, and for all aims."""
        study, count = self._study, len(self._study.get_trials(deepcopy=False))
        # Seeded anew for each trial, so that a resumed search does not repeat its first draws.
        seed = (1_000_003 * self._problem.modelling.seed + count) % 2**32
        study.sampler = TPESampler(n_startup_trials=RANDOM_TRIALS, seed=seed)
        if not self._waiting():
            if on_chosen := self._first_on_chosen_features():
                study.enqueue_trial(on_chosen)
            elif count % 3 == 1:
                study.enqueue_trial(self._for_least_error(1.0))
            elif count % 3 == 2:
                part = LEAST_BUDGET_SHARE ** (count // 3 * GOLDEN_RATIO % 1)
                study.enqueue_trial(self._for_least_error(part))
        return study.ask()

    def _first_on_chosen_features(self) -> dict[str, Any] | None:
        """The draws that give the best net the chosen features, until one has taken them."""
        if "chosen" not in self._space.settings.feature_sets:
            return None
        asked = [
            trial
            for trial in self._study.get_trials(deepcopy=False)
            if trial.params.get("feature_set") == "chosen"
        ]
        if any(trial.state in (TrialState.RUNNING, TrialState.COMPLETE) for trial in asked):
            return None
        plans, refused = self._problem.plans, {trial.params["candidate"] for trial in asked}
        ranked = [t.name for t in sorted(self._done, key=lambda trial: trial.validation_mae_mv)]
        for name in sorted((*ranked, *plans), key=lambda name: not has_widths(plans[name])):
            if name not in refused and self._problem.configured(name).features is not None:
                return self._space.nearest_to_configured(name) | {"feature_set": "chosen"}
        return None

    def _for_least_error(self, budget_share: float) -> dict[str, Any]:
        """What the sampler draws if error is the only objective."""
        view = optuna.create_study(sampler=self._study.sampler)
        view.add_trials(
            optuna.create_trial(params=t.params, distributions=t.distributions, value=t.values[0])
            for t in self._complete()
        )
        view.enqueue_trial({"budget_share": budget_share})
        asked = view.ask()
        try:
            self._space.draw(asked)
        except InputError:
            return {}
        return asked.params

    def _fit(self, candidate: Candidate) -> Fit:
        whole = Fit(self._problem.plan(candidate), candidate.training, self._problem.campaign.split)
        return whole.brief(self._settings.effort)

    def _complete(self) -> list[optuna.trial.FrozenTrial]:
        return self._study.get_trials(deepcopy=False, states=[TrialState.COMPLETE])

    def _discard(self, asked: optuna.Trial, reason: str) -> None:
        asked.set_user_attr("discarded", reason)
        self._study.tell(asked, state=TrialState.FAIL)
        self._fruitless += 1


@contextmanager
def _study(database: Path, name: str) -> Iterator[optuna.Study]:
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    try:
        database.parent.mkdir(parents=True, exist_ok=True)
        with closing(sqlite3.connect(database)) as connection:
            connection.execute("PRAGMA schema_version")
    except (OSError, sqlite3.Error) as error:
        raise InputError(
            f"{database}: the search cannot use it ({error}). Move it away to start afresh."
        ) from error
    address = f"sqlite:///{quote(database.absolute().as_posix(), safe='/:')}"
    storage = optuna.storages.RDBStorage(address)
    try:
        directions = [optuna.study.StudyDirection.MINIMIZE] * 3  # Error, bytes and instructions.
        yield optuna.create_study(
            storage=storage, study_name=name, directions=directions, load_if_exists=True
        )
    finally:
        storage.remove_session()
        storage.engine.dispose()
