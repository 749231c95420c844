"""All that the detector remembers. Its size does not grow with the log."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from cellsmith.common.arrays import FloatArray
from cellsmith.packs.faults.settings import KINDS, LASTING, LEVELS

STORED_BASELINE = "habits"  # Its key in the live page's database.


@dataclass
class Readings:
    """What the checks of each sample remember."""

    last_v: FloatArray
    pack_then_v: FloatArray  # The median cell when this reading last changed.
    held_ms: FloatArray
    stuck_samples: FloatArray
    bad_ms: FloatArray
    bad_samples: FloatArray
    recent_v: FloatArray  # The last deviation that was believed. NaN before the first.
    recent_pack_v: FloatArray  # The median cell at that time.
    probe_c: FloatArray  # Each probe's recent mean.
    was_hot: FloatArray
    event_ms: int = 0  # What is left of a thermal event.


@dataclass
class Block:
    """Sums over a minute, which even out noise and cells that are read at different instants."""

    deviation_v: FloatArray
    counts: FloatArray
    pack_v: float = 0.0
    current_a: float = 0.0
    samples: int = 0
    span_ms: int = 0


@dataclass
class CellBaseline:
    """How the median cell behaves, and how each cell differs from it."""

    usual_v: FloatArray  # [level, cell]: the deviation at each level of the rest voltage.
    drift_v: FloatArray  # How far the cell has moved from that.
    offset_v: FloatArray  # The recent deviation, without the part that load causes.
    resistance: FloatArray  # Above the median cell's, as a share of it.
    shortfall: FloatArray  # Of capacity, as a share of the median cell's.
    response: FloatArray  # The sum of the deviation's changes times the current's.
    last_deviation_v: FloatArray
    seen: FloatArray  # By level, as are the next four: blocks, weighted.
    unseen_s: FloatArray
    revisited: FloatArray
    travel_v: FloatArray  # How far the rest voltage has moved within the level,
    travel_as: FloatArray  # and the charge that this took.
    pack_response: float = 0.0
    excitation: float = 0.0
    swings: float = 0.0
    last_pack_v: float = 0.0
    last_current_a: float = 0.0
    flow_a: float = 0.0
    top_level: int = 0
    blocks: int = 0
    follows: bool = False  # No gap lies between the last block and the next.


@dataclass
class DetectorState:
    readings: Readings
    block: Block
    baseline: CellBaseline
    lasted: FloatArray  # [kind, cell]: judgements in a row.
    raised: FloatArray  # [kind, cell]
    time_s: float | None = None

    @classmethod
    def fresh(cls, cells: int, probes: int) -> "DetectorState":
        known, unknown = np.zeros((6, cells)), np.full((2, cells), np.nan)
        readings: list[Any] = [*known, *unknown, np.full(probes, np.nan), np.zeros(probes)]
        return cls(
            Readings(*readings),
            Block(*np.zeros((2, cells))),
            CellBaseline(np.zeros((LEVELS, cells)), *np.zeros((6, cells)), *np.zeros((5, LEVELS))),
            np.zeros((len(LASTING), cells)),
            np.zeros((len(KINDS), cells)),
        )

    def to_dict(self) -> dict[str, Any]:
        """The state as plain JSON values, with null for NaN."""
        saved = _plain(self)
        saved[STORED_BASELINE] = saved.pop("baseline")
        return saved

    @classmethod
    def from_dict(cls, saved: dict[str, Any]) -> "DetectorState":
        saved = {"baseline" if key == STORED_BASELINE else key: one for key, one in saved.items()}
        parts = {"readings": Readings, "block": Block, "baseline": CellBaseline}
        built = {name: part(**_with_arrays(saved[name])) for name, part in parts.items()}
        return cls(**(_with_arrays(saved) | built))


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return np.where(np.isnan(value), np.array(None), value).tolist()
    if isinstance(value, np.generic):
        return value.item()
    if hasattr(value, "__dataclass_fields__"):
        return {name: _plain(part) for name, part in vars(value).items()}
    return value


def _with_arrays(saved: dict[str, Any]) -> dict[str, Any]:
    return {k: np.array(v, dtype=float) if isinstance(v, list) else v for k, v in saved.items()}
