"""Runs the exported C on each emulated controller, for its answers and its cost."""

import math
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from cellsmith.bundle.code import c_on_disk
from cellsmith.bundle.manifest import C_FOLDER
from cellsmith.bundle.replay import ReplayedLogs
from cellsmith.bundle.soc.replay import ReplayedRuns
from cellsmith.common.arrays import FloatArray
from cellsmith.common.progress import progress
from cellsmith.common.records import Record
from cellsmith.embedded.cost import Cost
from cellsmith.embedded.emulation.targets import available_targets, what_to_install
from cellsmith.embedded.host import host_program
from cellsmith.embedded.settings import ExportSettings
from cellsmith.embedded.toolchain import CompileError, host_compiler, host_fma_flags
from cellsmith.models.integer import WEIGHT_TYPES
from cellsmith.models.soc.estimator import Estimator
from cellsmith.models.voltage import VoltageModel

Replayed = ReplayedLogs | ReplayedRuns


class TargetReplay(Record):
    target: str
    variant: str
    compiler: str
    rows: int
    largest_difference_mv: float | None = None  # From PyTorch, for a voltage model.
    largest_difference_points: float | None = None  # From Python, for an SOC estimator.
    same_bits_as_host: bool | None  # None on a host that cannot fuse multiply-adds.


class TargetCheck(Record):
    device: ExportSettings
    replays: tuple[TargetReplay, ...] = ()
    costs: tuple[Cost, ...] = ()
    notes: tuple[str, ...] = ()  # Why a target is missing, and what to do about it.


def check_targets(
    model: VoltageModel | Estimator,
    code: Mapping[str, bytes],
    name: str,
    logs: Mapping[str, pd.DataFrame],
    settings: ExportSettings,
) -> TargetCheck:
    """The fast C on every target that is installed, and the other variants on the first."""
    if not settings.emulate:
        return TargetCheck(device=settings, notes=("export.emulate is off.",))
    notes = [advice] if (advice := what_to_install()) else []
    if not (targets := available_targets()):
        return TargetCheck(device=settings, notes=tuple(notes))
    from cellsmith.embedded.emulation.bench import costs_of
    from cellsmith.embedded.emulation.build import build_for

    test = _first_rows(model, logs, settings.emulated_rows)
    others = [v for v in ("compact", *WEIGHT_TYPES) if f"{C_FOLDER}/{v}/{name}.c" in code]
    builds = [*((target, "") for target in targets), *((targets[0], v) for v in others)]
    replays, costs = [], []
    with c_on_disk(code) as folder:
        on_host = {v: _host_answers(folder, name, v, test) for v in ("", *others)}
        for target, variant in progress(builds, "Emulating", unit="build"):
            try:
                with build_for(target, folder, name, variant) as build:
                    answers = test.answers(build.replay)
                    costs += costs_of(build, test.spec, settings)
            except CompileError as error:
                notes.append(f"{target.name} was not emulated; it needs GCC 10 or later. {error}")
                continue
            reference = on_host[variant]
            replays.append(
                TargetReplay(
                    target=target.name,
                    variant=variant or "fast",
                    compiler=target.compiler.version(),
                    rows=test.row_count,
                    **test.on_target(f"C on {target.name}", answers, variant),
                    same_bits_as_host=(
                        None if reference is None else all(map(np.array_equal, answers, reference))
                    ),
                )
            )
    return TargetCheck(
        device=settings, replays=tuple(replays), costs=tuple(costs), notes=tuple(notes)
    )


def _first_rows(
    model: VoltageModel | Estimator, logs: Mapping[str, pd.DataFrame], rows_in_all: int | None
) -> Replayed:
    if rows_in_all:
        each = math.ceil(rows_in_all / len(logs))
        logs = {log: rows.iloc[:each].copy() for log, rows in logs.items()}
    if isinstance(model, Estimator):
        return ReplayedRuns.of(model, logs)
    return ReplayedLogs.of(model, logs)


def _host_answers(folder: Path, name: str, variant: str, test: Replayed) -> list[FloatArray] | None:
    if (compiler := host_compiler()) is None or host_fma_flags() is None:
        return None
    with host_program(compiler, folder, name, variant) as program:
        return test.answers(program.replay)
