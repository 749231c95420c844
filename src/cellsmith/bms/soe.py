"""The pack's state of energy (SOE). The C is `soe.c.j2`."""

from cellsmith.bms.view import PackView
from cellsmith.cell.constants import Constants
from cellsmith.cell.model import VoltageModel
from cellsmith.cell.state import StateField
from cellsmith.cell.stepping import StateMatrix, Updates
from cellsmith.learning.graph import Value

OUTPUTS = {
    "usable_soc": "For display: 0 at cut-off and 1 at full. It never jumps.",
    "usable_capacity_ah": "From full to min_v, at C/2 and the present temperature.",
    "energy_wh": "What can still be drawn at the recent load and temperature.",
    "time_to_empty_s": "",
    "time_to_full_s": "",
}
FIELDS: list[StateField] = []


def constants(model: VoltageModel) -> Constants:
    return {}


def step_soe(
    model: VoltageModel, view: PackView, state: StateMatrix
) -> tuple[dict[str, Value], Updates]:
    return dict.fromkeys(OUTPUTS, view.period.dt_s * 0.0), {}
