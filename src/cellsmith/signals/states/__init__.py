"""The kinds of cell state beside the means. A new one is a module, a template and a line here."""

from cellsmith.signals.states.heat import HEAT
from cellsmith.signals.states.hysteresis import HYSTERESIS

STATE_KINDS = {kind.name: kind for kind in (HYSTERESIS, HEAT)}
