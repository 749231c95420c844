"""Runs the selection's fits, on the cluster if there is one, and remembers what each scored."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd
from pydantic import ValidationError

from cellsmith.cell.fitting.candidates import fit_guide, is_long
from cellsmith.cell.fitting.fit import fit_candidate
from cellsmith.cell.fitting.fitted import Fitted
from cellsmith.cell.model import VoltageModel
from cellsmith.cell.sanity import may_rise
from cellsmith.common.errors import CellsmithError, InputError
from cellsmith.common.files import replacing
from cellsmith.common.records import Record
from cellsmith.learning.splits import Split
from cellsmith.learning.training_settings import TrainingSettings
from cellsmith.partitions.tables import Partition, source
from cellsmith.partitions.tasks import FITTERS, code_fingerprint, key_of
from cellsmith.partitions.workers import run_long_calls
from cellsmith.voltage.selection.problem import Problem, has_widths

Label = TypeVar("Label")

BRIEF_WINDOW_STEPS = 200


@dataclass(frozen=True)
class Fit:
    plan: VoltageModel
    training: TrainingSettings
    split: Split
    probed: bool = False  # Whether to find out if more discharge can raise its voltage.

    def brief(self, effort: float) -> "Fit":
        """This fit as one epoch on a share of the rows, without the guide, which is slow."""
        if effort == 1:
            return self
        whole = self.training
        # A recurrent net would get only a few steps of descent from its long windows.
        window_steps = min(whole.window_steps, BRIEF_WINDOW_STEPS)
        cuts = whole.window_steps / window_steps if self.plan.net.state_size else 1
        changes = {
            "epochs": 1,
            "batches_per_epoch": math.ceil(effort * whole.epochs * whole.batches_per_epoch * cuts),
            "window_steps": window_steps,
            "guide_share": 0.0,
        }
        return Fit(self.plan, whole.model_copy(update=changes), self.split)


class Outcome(Record):
    mae_mv: float | None
    may_rise: bool = False


class Fitter:
    """Fits models as `training` does, and keeps each score in `folder` as soon as it is known."""

    def __init__(self, problem: Problem, folder: Path) -> None:
        self._problem, self._folder = problem, folder / "fits"
        logs = {name: _identity(source(problem.tables, name)) for name in problem.tables}
        campaign, seed = problem.campaign, problem.modelling.seed
        roles = _roles(campaign.split)
        # Scores hold for as long as all of this stays the same.
        self.premises = key_of(code_fingerprint(FITTERS), logs, roles, campaign.basis, seed)

    def key(self, fit: Fit) -> str:
        training = fit.training if has_widths(fit.plan) else None
        roles = _roles(fit.split)
        probed = fit.probed and not fit.plan.net.is_monotone
        return key_of(self.premises, fit.plan.spec, training, roles, probed)

    def scores(
        self, fits: Iterable[tuple[Label, Fit]], in_processes: bool = False
    ) -> Iterator[tuple[Label, float | None]]:
        """Each fit's validation MAE as it ends, or None if it diverged."""
        return ((label, outcome.mae_mv) for label, outcome in self.outcomes(fits, in_processes))

    def are_long(self, fits: Iterable[Fit]) -> bool:
        """Whether those that are still to be done are worth starting processes for."""
        left = (fit for fit in fits if not self._path(fit).exists())
        return sum(is_long(fit.plan, fit.training, self._problem.tables) for fit in left) > 1

    def outcomes(
        self, fits: Iterable[tuple[Label, Fit]], in_processes: bool = False
    ) -> Iterator[tuple[Label, Outcome]]:
        calls = (((label, fit), self._call(fit)) for label, fit in fits)
        for (label, fit), outcome in run_long_calls(calls, in_processes):
            with replacing(self._path(fit)) as draft:
                draft.write_bytes(outcome.model_dump_json().encode())
            yield label, outcome

    def _path(self, fit: Fit) -> Path:
        return self._folder / f"{self.key(fit)}.json"

    def _call(self, fit: Fit) -> Callable[[], Outcome]:
        try:
            known = Outcome.model_validate_json(self._path(fit).read_bytes())
            return partial(Outcome, **dict(known))
        except (OSError, ValidationError):
            pass
        problem, spec = self._problem, fit.plan.spec
        guided = has_widths(fit.plan) and fit.training.guide_share and not fit.plan.net.state_size
        tables, seed = problem.tables, problem.modelling.seed
        fitting = partial(fit_candidate, spec.family, spec, tables, fit.split, fit.training, seed)
        return partial(_outcome, fitting, self._guide if guided else None, fit.probed)

    @cached_property
    def _guide(self) -> VoltageModel:
        problem = self._problem
        return fit_guide(problem.tables, problem.campaign, problem.modelling).model


def _outcome(fitting: Callable[..., Fitted], guide: VoltageModel | None, probed: bool) -> Outcome:
    """Run a call of `fit_candidate` that lacks only its guide, here or on a worker."""
    try:
        fitted = fitting(guide=(lambda: guide) if guide else None)
    except InputError:
        raise
    except CellsmithError:  # It diverged, which a search must expect.
        return Outcome(mae_mv=None)
    if not math.isfinite(mae_mv := fitted.validation_mae_mv):
        return Outcome(mae_mv=None)
    return Outcome(mae_mv=mae_mv, may_rise=probed and may_rise(fitted.model))


def _roles(split: Split) -> dict[str, Any]:
    return split.model_dump(include={"train", "validation", "validation_blocks"})


def _identity(table: Partition | pd.DataFrame) -> str | int:
    if isinstance(table, Partition):
        return table.key
    return int(pd.util.hash_pandas_object(table).sum())
