"""What one entry point costs on one emulated target."""

from collections.abc import Callable, Sequence

from cellsmith.common.records import Record
from cellsmith.embedded.settings import DeviceSettings


class Cost(Record):
    target: str
    entry: str
    variant: str
    instructions_per_cell: float  # The mean over inputs from all over the trained ranges.
    worst_instructions_per_cell: float  # Of those inputs. It is no proven bound.
    profile: dict[str, float]  # Instructions per cell, by function.
    constant_bytes: int
    code_bytes: int  # Of the entry point, `init` and what they call.
    stack_bytes: int
    state_bytes: int
    mean_load_percent: float
    peak_load_percent: float  # Of a task's slot, with the whole pack stepped in it.
    spread_peak_load_percent: float | None  # The same with `step_slice` over a period's ticks.
    # Only the pack estimator has these.
    worst_tick_instructions: int | None = None  # Its dearest call, from init and resume on.
    state_bytes_with_alarms: int | None = None
    pack_state_bytes: int | None = None  # What it needs beside the state of each cell.


# How each figure is headed and written, wherever costs are shown.
COST_COLUMNS: dict[str, Callable[[Cost], str]] = {
    "Instructions a cell": lambda cost: f"{cost.instructions_per_cell:,.0f}",
    "Constants, B": lambda cost: f"{cost.constant_bytes:,}",
    "Code, B": lambda cost: f"{cost.code_bytes:,}",
    "Flash, B": lambda cost: f"{cost.code_bytes + cost.constant_bytes:,}",
    "Stack, B": lambda cost: f"{cost.stack_bytes:,}",
    "State a cell, B": lambda cost: f"{cost.state_bytes:,}",
    "Mean load, %": lambda cost: f"{cost.mean_load_percent:.2f}",
    "Peak load, %": lambda cost: f"{cost.peak_load_percent:.2f}",
    "Peak if spread, %": lambda cost: (
        "" if cost.spread_peak_load_percent is None else f"{cost.spread_peak_load_percent:.2f}"
    ),
}
PACK_COLUMNS: dict[str, Callable[[Cost], str]] = {
    "Worst tick, instructions": lambda cost: f"{cost.worst_tick_instructions:,}",
    "State a cell with alarms, B": lambda cost: f"{cost.state_bytes_with_alarms:,}",
    "State of the pack, B": lambda cost: f"{cost.pack_state_bytes:,}",
}


def cost_columns(costs: Sequence[Cost]) -> dict[str, Callable[[Cost], str]]:
    """A pack estimator spreads its own work, and has more figures."""
    if not _spread_themselves(costs):
        return COST_COLUMNS
    return dict(list(COST_COLUMNS.items())[:-1]) | PACK_COLUMNS


def _spread_themselves(costs: Sequence[Cost]) -> bool:
    return any(cost.worst_tick_instructions for cost in costs)


def load_note(device: DeviceSettings, period_s: float, costs: Sequence[Cost] = ()) -> str:
    peak = "with the whole pack stepped in it, or with step_slice spreading the work"
    if _spread_themselves(costs):
        peak = (
            "in the worst tick. Instructions a cell are all the work of one period, divided by the "
            "number of cells"
        )
    return (
        f"Counts are emulated instructions, not cycles. Loads are for {device.cells:,} cells at "
        f"{device.rate_hz or 1 / period_s:g} Hz, on {device.clock_mhz:g} MHz at an assumed "
        f"{device.cycles_per_instruction:g} cycles an instruction. The peak is the share of one "
        f"slot of a {device.task_hz:g} Hz task, {peak}."
    )
