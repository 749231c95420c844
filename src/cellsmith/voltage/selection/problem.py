"""What every step of the selection works on."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from cellsmith.cell.fitting.candidates import plan_candidates, quick_enough, sized
from cellsmith.cell.fitting.settings import Candidate, ModellingSettings
from cellsmith.cell.model import VoltageModel
from cellsmith.cell.spec import Shape
from cellsmith.learning.campaign import Campaign
from cellsmith.learning.choice import eligible, require_configured
from cellsmith.partitions.tables import Tables, select
from cellsmith.signals.presets import FeatureSettings
from cellsmith.voltage.selection.results import Budget


@dataclass(frozen=True)
class Problem:
    tables: Tables  # The feature tables of the training and validation logs, and of no others.
    campaign: Campaign
    modelling: ModellingSettings
    features: FeatureSettings
    budget: Budget
    plans: Mapping[str, VoltageModel]  # Those to start from, as `training` would size them.

    @classmethod
    def posed(
        cls,
        tables: Tables,
        campaign: Campaign,
        modelling: ModellingSettings,
        features: FeatureSettings,
        budget: Budget,
        names: Sequence[str] | None = None,
    ) -> "Problem":
        """Size the candidates. A budget that none can meet is refused before any fitting."""
        require_configured(names or (), "selection.candidates", modelling.candidates, "modelling")
        starts = modelling.model_copy(update={"train": names or modelling.train})
        limits = budget.constant_bytes, budget.instructions
        plans = plan_candidates(starts, features, campaign.basis, *limits)
        quick = quick_enough(plans, budget.instructions, None)
        eligible({name: plan.constant_bytes for name, plan in quick.items()}, limits[0], None)
        seen = select(tables, campaign.split.seen)
        return cls(seen, campaign, modelling, features, budget, plans)

    def configured(self, name: str) -> Candidate:
        """A candidate with nothing left to the budget, a preset or the shared settings."""
        candidate, spec = self.modelling.candidates[name], self.plans[name].spec
        training = self.modelling.training.overridden_by(candidate.training)
        features = spec.features if self.plans[name].net.layers() else None
        stated = {"shape": spec.shape, "features": features, "training": training}
        return candidate.model_copy(update=stated)

    def plan(
        self, candidate: Candidate, share: float = 1.0, shapes: Iterable[Shape] | None = None
    ) -> VoltageModel:
        """Size a candidate. With no shape, it gets the largest of `shapes` in a share of budget."""
        named = candidate.features if isinstance(candidate.features, tuple) else ()
        features = self.features.model_copy(update={"extra": (*self.features.extra, *named)})
        size, count = self.budget.constant_bytes, self.budget.instructions
        limits = round(share * size), count and round(share * count)
        return sized(candidate, features, self.campaign.basis, *limits, shapes)


def has_widths(model: VoltageModel) -> bool:
    """Whether it is a net that is trained by epochs. The others are solved for, never briefly."""
    return bool(model.spec.shape and model.net.layers()) and model.spec.family != "physical"


def layered(model: VoltageModel, width: int, depth: int, taper: float = 1.0) -> Shape:
    """A shape as near to `depth` layers as the family allows, each `taper` times the last."""
    depth = min(model.net.shape_lengths, key=lambda allowed: abs(allowed - depth))
    return tuple(max(round(width * taper**layer), 1) for layer in range(depth))
