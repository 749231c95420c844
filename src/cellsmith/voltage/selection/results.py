"""What each step of the selection finds."""

from cellsmith.cell.fitting.settings import Candidate
from cellsmith.cell.instructions import estimated_instructions
from cellsmith.cell.model import VoltageModel
from cellsmith.common.records import Record


class FeatureRank(Record):
    gains_mv: tuple[float, ...]  # In each resample: the fall in RMSE as the feature was added.
    median_gain_mv: float
    forest_importance: float
    lasso_entry_mv: float  # The strongest penalty at which LASSO uses it.


class FeatureChoice(Record):
    candidates: tuple[str, ...]
    correlations: tuple[tuple[float, ...], ...]
    threshold: float
    pruned_for: dict[str, str]  # For each pruned feature, the one that it is too like.
    ranks: dict[str, FeatureRank]  # Of the others, in the order in which they tend to be added.
    chosen: tuple[str, ...]


class Cost(Record):
    weight_count: int
    constant_bytes: int
    instructions: int  # Estimated, of one step on a Cortex-M7.

    @classmethod
    def of(cls, model: VoltageModel) -> "Cost":
        return cls(
            weight_count=model.weight_count,
            constant_bytes=model.constant_bytes,
            instructions=estimated_instructions(model),
        )


class Budget(Record):
    constant_bytes: int
    instructions: int | None

    def holds(self, cost: Cost) -> bool:
        quick = self.instructions is None or cost.instructions <= self.instructions
        return quick and cost.constant_bytes <= self.constant_bytes


class Size(Record):
    name: str  # Of the configured candidate.
    shape: tuple[int, ...]
    cost: Cost
    fold_mae_mv: tuple[float, ...]

    @property
    def mae_mv(self) -> float:
        return sum(self.fold_mae_mv) / len(self.fold_mae_mv)


class Sizes(Record):
    folds: tuple[tuple[str, ...], ...]  # The logs that each fold is scored on.
    sizes: tuple[Size, ...]


class Trial(Record):
    number: int
    name: str  # Of the configured candidate that it is made from.
    as_configured: bool
    on_chosen_features: bool
    candidate: Candidate  # Complete, with the settings of a whole training.
    reads: tuple[str, ...]  # Those of its features that the family takes. None, of a circuit.
    cost: Cost
    validation_mae_mv: float  # After the search's brief training.


class Search(Record):
    trials: tuple[Trial, ...]
    spent_s: float

    def front(self) -> list[Trial]:
        """The trials that no other matches in error, bytes and instructions and beats in one."""
        points = [
            (trial.validation_mae_mv, trial.cost.constant_bytes, trial.cost.instructions)
            for trial in self.trials
        ]
        return [
            trial
            for trial, own in zip(self.trials, points, strict=True)
            if not any(
                other != own and all(a <= b for a, b in zip(other, own, strict=True))
                for other in points
            )
        ]


class Finalist(Record):
    trial: Trial
    reasons: tuple[str, ...]
    validation_mae_mv: float  # After a whole training.
    passed_over: bool = False  # More discharge can raise its voltage, and that is not allowed.


class Final(Record):
    budget: Budget
    finalists: tuple[Finalist, ...]  # The winner first.

    @property
    def winner(self) -> Finalist:
        return self.finalists[0]
