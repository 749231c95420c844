"""Ranks vehicles by their capacity as a share of a reference, so that size counts for nothing."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from cellsmith.packs.replay.health import RESTS_ON, Health, Period
from cellsmith.reporting.figures import EXPORTED, OTHER, wide_figure

Reference = Literal["rating", "like vehicles", "own start"]
REFERENCES: dict[Reference, str] = {
    "rating": "its rating",
    "like vehicles": "the median of like vehicles",
    "own start": "its own capacity at the log's start",
}
# Like packs differ by no more than these: factors, but for the voltage.
LIKE_SERIES, LIKE_CAPACITY, LIKE_STEP, LIKE_CELL_V = 1.025, 1.3, 1.5, 0.3
NAMED_OVERLAPS = 3
MOST_PLOTTED = 60


class Share(NamedTuple):
    value: float
    low: float
    high: float

    @classmethod
    def of(cls, period: Period, whole: float) -> "Share":
        return cls(*(round(one / whole, 4) for one in (period.value, period.low, period.high)))

    def __str__(self) -> str:
        return f"{100 * self.value:.1f} % ({100 * self.low:.1f} to {100 * self.high:.1f})"


@dataclass(frozen=True)
class Standing:
    """A vehicle's place among those with the same kind of reference. Rank 1 is the worst."""

    reference: Reference | None = None
    share: Share | None = None
    resistance_share: Share | None = None  # Of the median of like packs.
    rank: int | None = None
    ranked: int = 0
    overlaps: tuple[str, ...] = ()

    def of_capacity(self) -> list[str]:
        said = []
        if self.reference:
            said.append(f"That is {self.share} of {REFERENCES[self.reference]}.")
        if self.ranked > 1:
            others = ", ".join(self.overlaps[:NAMED_OVERLAPS])
            if (more := len(self.overlaps) - NAMED_OVERLAPS) > 0:
                others += f" and {more} more"
            doubt = f", but the order is not sure: its interval overlaps with {others}"
            said.append(
                f"It ranks {self.rank} of {self.ranked} from the worst{doubt if others else ''}."
            )
        return said

    def of_resistance(self) -> list[str]:
        share = self.resistance_share
        return [f"That is {share} of the median of like packs."] if share else []

    def record(self) -> dict[str, Any]:
        shares = {"capacity_share": self.share, "resistance_share": self.resistance_share}
        return {
            "rank": self.rank,
            "ranked": self.ranked,
            "reference": self.reference,
            **{
                name + end: value
                for name, share in shares.items()
                for end, value in zip(("", "_low", "_high"), share or (None,) * 3, strict=True)
            },
            "overlaps": list(self.overlaps),
        }


def rank_fleet(fleet: Mapping[str, Health]) -> dict[str, Standing]:
    """Each vehicle's standing, worst first. Shares of unlike references are not ranked together."""
    alone = {name: _standing(health, list(fleet.values())) for name, health in fleet.items()}
    ranked = {}
    for reference in REFERENCES:
        shares = {
            n: one.share for n, one in alone.items() if one.share and one.reference == reference
        }
        order = sorted(shares, key=shares.__getitem__)
        for rank, name in enumerate(order, start=1):
            _, low, high = shares[name]
            near = [
                n for n in order if n != name and shares[n].low <= high and low <= shares[n].high
            ]
            ranked[name] = replace(alone[name], rank=rank, ranked=len(order), overlaps=tuple(near))
    return ranked | {name: one for name, one in alone.items() if name not in ranked}


def _standing(health: Health, fleet: Sequence[Health]) -> Standing:
    like = [other for other in fleet if _are_alike(health, other)]
    resistances = [
        # A pack with a cell more has that much more resistance.
        other.resistance[-1].value * health.series / other.series
        for other in like
        if other.resistance and other.at_c and _within(health.step_s, other.step_s, LIKE_STEP)
    ]
    found = Standing()
    if health.resistance and health.at_c and len(resistances) > 1:
        found = Standing(
            resistance_share=Share.of(health.resistance[-1], float(np.median(resistances)))
        )
    if not health.capacity:
        return found
    first, last = health.capacity[0], health.capacity[-1]
    if health.rated_ah:
        return replace(found, reference="rating", share=Share.of(last, health.rated_ah))
    # A displayed SOC spans less than the cells do, so the two sources are on different scales.
    capacities = [other.capacity[-1].value for other in like if other.source == health.source]
    if len(capacities) > 1:
        share = Share.of(last, float(np.median(capacities)))
        return replace(found, reference="like vehicles", share=share)
    if len(health.capacity) > 1:
        # A sensor's error is the same at both times. An OCV curve's grows with the fade.
        width = np.hypot(first.scatter, last.scatter)
        width = (
            width
            if health.source == "own SOC"
            else np.hypot(first.scatter, np.log(last.high / last.value))
        )
        ratios = last.value / first.value * np.exp([0.0, -width, width])
        return replace(found, reference="own start", share=Share(*ratios.round(4).tolist()))
    return found


def _are_alike(one: Health, other: Health) -> bool:
    """Whether two packs seem to be of one build. Ratings settle the size, where both have one."""
    if one.rated_ah and other.rated_ah:
        same_size = one.rated_ah == other.rated_ah
    else:
        same_size = bool(one.capacity and other.capacity) and _within(
            one.capacity[0].value, other.capacity[0].value, LIKE_CAPACITY
        )
    same_cell = abs(one.cell_v - other.cell_v) < LIKE_CELL_V
    return same_size and same_cell and _within(one.series, other.series, LIKE_SERIES)


def _within(one: float, other: float, factor: float) -> bool:
    return max(one, other) <= factor * min(one, other)


def draw_ranking(fleet: Mapping[str, Health], standings: Mapping[str, Standing]) -> Figure | None:
    """A panel for each kind of reference, with the worst vehicles at its top."""
    groups = {
        words: shares
        for reference, words in REFERENCES.items()
        if (
            shares := [
                (n, s.share) for n, s in standings.items() if s.share and s.reference == reference
            ][:MOST_PLOTTED]
        )
    }
    if not groups:
        return None
    heights = [1.1 + 0.25 * len(shares) for shares in groups.values()]
    figure = wide_figure(sum(heights))
    panels = figure.subplots(len(groups), height_ratios=heights, squeeze=False)[:, 0]
    for axes, (words, shares) in zip(panels, groups.items(), strict=True):
        value, low, high = 100 * np.array([share for _, share in shares]).T
        places = np.arange(len(shares))
        axes.axvline(100, color=OTHER, linewidth=1)
        axes.errorbar(
            value, places, xerr=[value - low, high - value], fmt="o", capsize=4, color=EXPORTED
        )
        axes.set_yticks(places, [name[-30:] for name, _ in shares], parse_math=False)
        sources = {fleet[name].source for name, _ in shares}
        basis = " or ".join(said for source, said in RESTS_ON.items() if source in sources)
        axes.set(xlabel=f"Capacity, % of {words}. It {basis}.", ylim=(len(shares) - 0.4, -0.6))
    return figure
