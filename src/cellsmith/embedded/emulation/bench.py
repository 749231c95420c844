"""What a model costs on each target: instructions, memory and the share of a processor."""

import math
from collections import Counter
from collections.abc import Sequence
from itertools import cycle
from pathlib import Path

import numpy as np

from cellsmith.common.arrays import FloatArray
from cellsmith.common.errors import CellsmithError
from cellsmith.common.progress import progress
from cellsmith.embedded.cost import Cost
from cellsmith.embedded.emulation.build import Build, build_for
from cellsmith.embedded.emulation.machine import Machine
from cellsmith.embedded.emulation.targets import Target
from cellsmith.embedded.host import Status
from cellsmith.embedded.settings import DeviceSettings
from cellsmith.models.spec import InputSpec
from cellsmith.models.tracking import TRACKER_BYTES
from cellsmith.signals.features import SIGNALS

SINGLE_STEPS = 50
PACK_STEPS = 2
VOLTAGE_OFFSET = 16  # In `NAME_input_t`.
VOLTAGE_REACH = 0.15  # Of the OCV curve's span, to either side of its middle.
OPEN_LOOP = ("step", "step_pack")
TRACKING = ("track", "track_pack")

Profile = Counter[str]


def bench(
    c_folder: Path,
    name: str,
    spec: InputSpec,
    targets: Sequence[Target],
    device: DeviceSettings,
    variant: str = "",
    tracking: bool = False,
) -> list[Cost]:
    costs = []
    for target in progress(targets, "Emulating", unit="target"):
        with build_for(target, c_folder, name, variant, tracking=tracking) as build:
            costs += costs_of(build, spec, device, TRACKING if tracking else OPEN_LOOP)
    return costs


def costs_of(
    build: Build, spec: InputSpec, device: DeviceSettings, entries: Sequence[str] = OPEN_LOOP
) -> list[Cost]:
    return [_cost(build, entry, spec, device) for entry in entries]


def _cost(build: Build, entry: str, spec: InputSpec, device: DeviceSettings) -> Cost:
    name, state_bytes, tracking = build.name, build.state_bytes(), entry in TRACKING
    roots = [f"{name}_{root}" for root in (entry, "init", *["tracker_init"] * tracking)]
    image = build.image(*roots)
    rate_hz = device.rate_hz or 1 / spec.period_s
    # A task that is slower than the model does several steps in a slot.
    slots_hz = device.task_hz * math.ceil(rate_hz / device.task_hz - 1e-9)
    if entry.endswith("_pack"):
        machine = Machine(build.image(*roots, f"{name}_step_slice"), True)
        pack = _Pack(machine, name, spec, state_bytes, device.cells, tracking)
        calls, cells_a_call = [pack.step(entry) for _ in range(PACK_STEPS)], device.cells
    else:
        calls, cells_a_call = _steps(Machine(image, True), name, spec, state_bytes, entry), 1
    if entry == "step_pack":
        ticks = min(max(int(device.task_hz / rate_hz + 1e-9), 1), device.cells)
        slot_instructions = max(pack.step_slice(tick, ticks).total() for tick in range(ticks))
    profile = sum(calls, Profile())
    mean = profile.total() / (len(calls) * cells_a_call)
    worst = max(call.total() for call in calls) / cells_a_call
    percent_s = 100 * device.cycles_per_instruction / (1e6 * device.clock_mhz)
    return Cost(
        target=build.target.name,
        entry=entry,
        variant=build.variant or "fast",
        instructions_per_cell=round(mean, 1),
        worst_instructions_per_cell=round(worst, 1),
        profile={f: round(n / (len(calls) * cells_a_call), 1) for f, n in profile.most_common()},
        constant_bytes=image.constant_bytes,
        code_bytes=image.code_bytes,
        stack_bytes=build.stack_bytes(f"{name}_{entry}"),
        state_bytes=state_bytes + tracking * TRACKER_BYTES,
        mean_load_percent=round(percent_s * mean * device.cells * rate_hz, 4),
        peak_load_percent=round(percent_s * worst * device.cells * slots_hz, 4),
        spread_peak_load_percent=(
            None if entry != "step_pack" else round(percent_s * slot_instructions * slots_hz, 4)
        ),
    )


def _samples(spec: InputSpec, count: int, random: np.random.Generator) -> FloatArray:
    """Rows of `NAME_input_t`, from all over the trained ranges, or those of a real cell."""
    ranges = dict(spec.ranges)
    if "voltage_v" in spec.inputs:
        # A filter passes over a voltage that is far from its model's, which is a short cut.
        middle_v, reach_v = (
            np.median(spec.ocv.voltage_v),
            VOLTAGE_REACH * np.ptp(spec.ocv.voltage_v),
        )
        ranges["voltage_v"] = (middle_v - reach_v, middle_v + reach_v)
        ranges["current_a"] = (-spec.capacity_ah / 2, spec.capacity_ah / 2)
    signals = [random.uniform(*ranges.get(s, (0, 0)), count) for s in (*SIGNALS, "voltage_v")]
    return np.column_stack([np.full(count, spec.period_s), *signals])


def _counted(machine: Machine, function: str, *arguments: int) -> Profile:
    # A refusal takes a short cut, and would make the count look good.
    if (status := machine.call(function, *arguments)) > Status.OUT_OF_RANGE:
        raise CellsmithError(f"{function} refused the benchmark's input, with status {status}.")
    return machine.profile


def _trackers(machine: Machine, name: str, cells: int) -> int:
    trackers = machine.reserve(cells * TRACKER_BYTES)
    for cell in range(cells):
        _counted(machine, f"{name}_tracker_init", trackers + cell * TRACKER_BYTES, 0)
    return trackers


def _steps(
    machine: Machine, name: str, spec: InputSpec, state_bytes: int, entry: str
) -> list[Profile]:
    samples = [machine.store(row) for row in _samples(spec, SINGLE_STEPS, np.random.default_rng(0))]
    state, output = machine.reserve(state_bytes), machine.reserve(4)
    _counted(machine, f"{name}_init", state, samples[0])
    if entry not in TRACKING:
        return [_counted(machine, f"{name}_step", state, sample, output) for sample in samples]
    tracker, twin, calls = _trackers(machine, name, 1), machine.reserve(state_bytes), []
    _counted(machine, f"{name}_init", twin, samples[0])
    for sample in samples:
        # A twin gives the voltage to measure, since an absurd one would take a short cut.
        _counted(machine, f"{name}_step", twin, sample, sample + VOLTAGE_OFFSET)
        calls.append(_counted(machine, f"{name}_track", state, tracker, sample, output))
    return calls


class _Pack:
    """Cells in series, each with its own readings, and none being balanced."""

    def __init__(
        self,
        machine: Machine,
        name: str,
        spec: InputSpec,
        state_bytes: int,
        cells: int,
        tracking: bool,
    ) -> None:
        self._machine, self._name = machine, name
        samples = _samples(spec, cells, np.random.default_rng(0))
        states = machine.reserve(cells * state_bytes)
        for cell, sample in enumerate(samples):
            _counted(machine, f"{name}_init", states + cell * state_bytes, machine.store(sample))
        shared = samples[0, :2].astype(np.float32).view(np.uint32).tolist()
        outputs, statuses = machine.reserve(4 * cells), machine.reserve(4 * cells)
        # A tracked cell measures its own open-loop voltage, which the step has just written.
        measured = outputs if tracking else machine.store(samples[:, 4])
        pointers = [0, machine.store(samples[:, 2]), machine.store(samples[:, 3]), measured]
        self._given = given = machine.store([*shared, *pointers], "u4")
        self._currents_a = cycle(samples[0, 1] * np.array([1.0, 0.99]))
        trackers = [_trackers(machine, name, cells)] if tracking else []
        self._arguments = (states, *trackers, cells, given, outputs, statuses)

    def step(self, entry: str) -> Profile:
        # A filter passes over readings that never change, too.
        self._machine.write(self._given + 4, next(self._currents_a))
        return _counted(self._machine, f"{self._name}_{entry}", *self._arguments)

    def step_slice(self, tick: int, ticks: int) -> Profile:
        return _counted(self._machine, f"{self._name}_step_slice", *self._arguments, tick, ticks)
