"""A known state of health, for a cell that has aged since the model was trained."""

from dataclasses import dataclass

from cellsmith.common.errors import InputError

POSSIBLE_SHARES = {"capacity": (0.25, 2.0), "resistance": (0.25, 8.0)}


@dataclass(frozen=True)
class Health:
    """Shares of the trained cell's. SOC is to be counted over that share of its capacity."""

    capacity: float = 1.0
    resistance: float = 1.0

    def __post_init__(self) -> None:
        for name, (low, high) in POSSIBLE_SHARES.items():
            if not low <= (share := getattr(self, name)) <= high:
                raise InputError(
                    f"The state of health gives a {name} of {share:g}. Give it from {low:g} to "
                    f"{high:g}, where 1 is the {name} of the cell that the model was trained on."
                )


AS_TRAINED = Health()
