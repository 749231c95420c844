"""What one entry point costs on one emulated target."""

from cellsmith.common.records import Record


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
