"""What a kind of cell state declares."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal


@dataclass(frozen=True)
class StateKind:
    """A state that starts at 0 and lags behind a function of the current:

        state += (1 − exp(−elapsed)) · (goal(current) − state)

    A feature of this kind is named for its constant, as `hysteresis_0.06ah` is. With the unit `s`,
    elapsed is the time over that constant, and with `ah` it is the charge that has moved over it.
    So one step is exact for any time at a steady current, as key cycles and power limits need.
    The kind's C template defines `<name>_goal`.
    """

    name: str
    unit: Literal["s", "ah"]
    goal: Callable[[Any], Any]  # In NumPy's ufuncs, which serve arrays and graph values alike.
    # How a circuit uses it. A `term` times a gain adds to the voltage, and so may not fall as the
    # current rises. A `context` is read by the net that gives the gains.
    role: Literal["term", "context"]
