"""Plett's one-state hysteresis: the recent direction of the current, from -1 to 1."""

import numpy as np

from cellsmith.signals.states.kind import StateKind

HYSTERESIS = StateKind("hysteresis", unit="ah", goal=np.sign, role="term")
