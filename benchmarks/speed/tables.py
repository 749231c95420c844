"""The speed comparison's counts as Markdown."""

from collections.abc import Sequence
from dataclasses import dataclass

from benchmarks.figures.pages import table


@dataclass(frozen=True)
class Count:
    """One side's best build of one net, on one target."""

    net: str
    side: str
    is_peer: bool
    target: str
    instructions: float
    goal: int | None
    code_bytes: int
    constant_bytes: int
    error_uv: float
    build: str

    @property
    def missed(self) -> bool:
        return self.goal is not None and self.instructions > self.goal


def instructions_table(counts: Sequence[Count], target: str) -> str:
    """Cellsmith's are shown with their share of the best peer's."""
    counts = [count for count in counts if count.target == target]

    def cell(count: Count) -> str:
        text = f"{count.instructions:,.0f}"
        if count.is_peer:
            return text
        best = min(c.instructions for c in counts if c.is_peer and c.net == count.net)
        text += f" ({count.instructions / best:.2f})"
        return f"{text}, **over** its budget of {count.goal:,}" if count.missed else text

    return _by_net_and_side({(c.net, c.side): cell(c) for c in counts})


def code_table(counts: Sequence[Count], target: str) -> str:
    cells = {(c.net, c.side): f"{c.code_bytes:,}" for c in counts if c.target == target}
    return _by_net_and_side(cells)


def _by_net_and_side(cells: dict[tuple[str, str], str]) -> str:
    nets, sides = (list(dict.fromkeys(names)) for names in zip(*cells, strict=True))
    rows = ([side, *(cells.get((net, side), "") for net in nets)] for side in sides)
    return table(["", *nets], rows)
