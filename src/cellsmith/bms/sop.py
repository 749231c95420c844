"""The pack's state of power (SOP). The C is `sop.c.j2`."""

from cellsmith.bms.view import PackView
from cellsmith.cell.constants import Constants
from cellsmith.cell.model import VoltageModel
from cellsmith.cell.state import StateField
from cellsmith.cell.stepping import StateMatrix, Updates
from cellsmith.learning.graph import Value
from cellsmith.power.limits import DIRECTIONS, HOLDS_S, PowerSettings

OUTPUTS = {
    f"{direction}_{hold_s:g}s_{unit}": ""
    for unit in "aw"
    for direction in DIRECTIONS
    for hold_s in HOLDS_S
}
FIELDS: list[StateField] = []


def constants(model: VoltageModel, power: PowerSettings) -> Constants:
    return {}


def step_sop(
    model: VoltageModel, power: PowerSettings, view: PackView, state: StateMatrix
) -> tuple[dict[str, Value], Updates]:
    return dict.fromkeys(OUTPUTS, view.period.dt_s * 0.0), {}
