"""The mean square of the current, which a cell's own heating and its spent electrolyte follow."""

from cellsmith.signals.states.kind import StateKind

HEAT = StateKind("heat", unit="s", goal=lambda current_a: current_a * current_a, role="context")
