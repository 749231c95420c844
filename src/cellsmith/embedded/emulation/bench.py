"""What a part costs on each target: instructions, memory and the share of a processor."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from cellsmith.common.errors import CellsmithError
from cellsmith.common.progress import progress
from cellsmith.embedded.cost import Cost
from cellsmith.embedded.emulation.build import Build, build_for
from cellsmith.embedded.emulation.machine import Machine
from cellsmith.embedded.emulation.targets import Target
from cellsmith.embedded.exportable import Entry, Exportable, Status
from cellsmith.embedded.settings import DeviceSettings
from cellsmith.embedded.toolchain import CompileError
from cellsmith.partitions.workers import on_threads

Profile = Counter[str]


def bench(
    c_folder: Path,
    export: Exportable[Any],
    targets: Sequence[Target],
    device: DeviceSettings,
    variant: str = "",
    note: Callable[[str], None] | None = None,
) -> list[Cost]:
    """With `note`, a target whose compiler refuses the C is told of and left out, unless all do."""

    def costs_on(target: Target) -> list[Cost] | CompileError:
        try:
            with build_for(target, c_folder, export.driver, variant) as build:
                return costs_of(build, export, device)
        except CompileError as error:
            return error

    found = on_threads(partial(costs_on, target) for target in targets)
    results = list(progress(found, "Emulating", len(targets), "target"))
    costs = [cost for one in results if isinstance(one, list) for cost in one]
    for target, one in zip(targets, results, strict=True):
        if isinstance(one, CompileError):
            if not (note and costs):
                raise one
            note(left_out(target, one))
    return costs


def left_out(target: Target, error: CompileError) -> str:
    return f"{target.name} was not emulated; it needs GCC 10 or later, with its libgcc. {error}"


def costs_of(build: Build, export: Exportable[Any], device: DeviceSettings) -> list[Cost]:
    rate_hz = device.rate_hz or 1 / export.period_s
    return [
        _cost(build.driven_by(entry.driver), entry, device, rate_hz)
        for entry in export.entries(device)
    ]


def _cost(build: Build, entry: Entry, device: DeviceSettings, rate_hz: float) -> Cost:
    roots = [f"{entry.driver.name}_{root}" for root in (entry.function, *entry.starters)]
    image, machine = build.image(*roots), Machine(build.harness, counting=True)
    calls = list(_calls(machine, entry))
    usual = calls[entry.rare_calls :]
    profile, cell_steps = sum(usual, Profile()), len(usual) * entry.cells / (entry.ticks or 1)
    mean = profile.total() / cell_steps
    worst_call = max(call.total() for call in calls)
    worst = worst_call / entry.cells
    # A task that is slower than the model does several steps in a slot.
    slots_hz = device.task_hz * math.ceil(rate_hz / device.task_hz - 1e-9)
    percent_s = 100 * device.cycles_per_instruction / (1e6 * device.clock_mhz)
    slot = max(call.total() for call in _calls(machine, entry.spread)) if entry.spread else None
    cost = Cost(
        target=build.target.name,
        entry=entry.title or entry.function,
        variant=build.variant or "fast",
        instructions_per_cell=round(mean, 1),
        worst_instructions_per_cell=round(worst, 1),
        profile={function: round(n / cell_steps, 1) for function, n in profile.most_common()},
        constant_bytes=image.constant_bytes,
        code_bytes=image.code_bytes,
        stack_bytes=build.stack_bytes(roots[0]),
        state_bytes=math.ceil(build.state_bytes() / entry.cells),
        mean_load_percent=round(percent_s * mean * device.cells * rate_hz, 4),
        peak_load_percent=round(percent_s * worst * device.cells * slots_hz, 4),
        spread_peak_load_percent=None if slot is None else round(percent_s * slot * slots_hz, 4),
    )
    if entry.ticks is None:
        return cost
    totals = np.array([call.total() for call in usual]).reshape(-1, entry.ticks).sum(axis=1)
    sizes = {role: build.harness.symbols[name].size for role, name in entry.memory.items()}
    cell_bytes, alarm_bytes = (sizes[role] // entry.cells for role in ("cells", "alarms"))
    own = {
        "worst_instructions_per_cell": round(float(totals.max()) / entry.cells, 1),
        "worst_tick_instructions": worst_call,
        "state_bytes": cell_bytes,
        "state_bytes_with_alarms": cell_bytes + alarm_bytes,
        "pack_state_bytes": sizes["pack"],
    }
    return cost.model_copy(update=own)


def _calls(machine: Machine, entry: Entry) -> Iterator[Profile]:
    """The profile of each record that calls the function."""
    driver = entry.driver
    function, outputs = f"{driver.name}_{entry.function}", len(driver.outputs)
    others = [f"{driver.name}_{name}" for name in entry.also_watched]
    given, answer = machine.reserve(4 * len(driver.inputs)), machine.reserve(4 * outputs)
    for record in entry.records:
        machine.write(given, record)
        machine.call("replay", given, 1, answer, watched=[function, *others])
        # A refusal takes a short cut, and would make the count look good.
        if (status := machine.read(answer, outputs)[-1]) > Status.OUT_OF_RANGE:
            raise CellsmithError(
                f"{function} refused the benchmark's input with status {status:g}."
            )
        if machine.profile:
            yield machine.profile
