"""Runs the exported C on each emulated controller, for its answers and its cost."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from cellsmith.bundle.manifest import C_FOLDER
from cellsmith.bundle.sources import c_on_disk
from cellsmith.common.arrays import FloatArray
from cellsmith.common.errors import CellsmithError
from cellsmith.common.progress import progress
from cellsmith.common.records import Record
from cellsmith.embedded.cost import Cost
from cellsmith.embedded.emulation.targets import Target, available_targets, what_to_install
from cellsmith.embedded.exportable import Case, Exportable
from cellsmith.embedded.host import PLAIN_C, host_program
from cellsmith.embedded.settings import ExportSettings
from cellsmith.embedded.toolchain import CompileError, host_compiler, host_fma_flags
from cellsmith.learning.integer import WEIGHT_TYPES
from cellsmith.partitions.workers import on_threads

if TYPE_CHECKING:
    from cellsmith.embedded.emulation.build import Build

SOFT_FLOAT_ROWS = 500  # The most that are replayed on such a target, whose rows are far dearer.


class TargetReplay(Record):
    target: str
    variant: str
    compiler: str
    rows: int
    largest_difference_mv: float | None = None  # From PyTorch, for a voltage model.
    largest_difference_points: float | None = None  # From Python, for an SOC estimator.
    # A target that cannot fuse multiply-adds is compared with the host's plain C99 build.
    same_bits_as_host: bool | None  # None if the target fuses them and the host cannot.


class TargetCheck(Record):
    device: ExportSettings
    replays: tuple[TargetReplay, ...] = ()
    costs: tuple[Cost, ...] = ()
    notes: tuple[str, ...] = ()  # Why a target is missing, and what to do about it.


def check_targets(
    export: Exportable[pd.DataFrame],
    code: Mapping[str, bytes],
    logs: Mapping[str, pd.DataFrame],
    settings: ExportSettings,
) -> TargetCheck:
    """Runs the fast C on every target that is installed, and the other variants on the first.

    Every self-test in the code runs on each target too, which covers the parts beside the model.
    """
    if not settings.emulate:
        return TargetCheck(device=settings, notes=("export.emulate is off.",))
    notes = [advice] if (advice := what_to_install()) else []
    if not (targets := available_targets()):
        return TargetCheck(device=settings, notes=tuple(notes))
    from cellsmith.embedded.emulation.bench import costs_of, left_out
    from cellsmith.embedded.emulation.build import build_for

    if settings.emulated_rows:
        each = math.ceil(settings.emulated_rows / len(logs))
        logs = {log: rows.iloc[:each].copy() for log, rows in logs.items()}
    driver, cases = export.driver, list(export.cases(logs))
    others = [v for v in ("compact", *WEIGHT_TYPES) if f"{C_FOLDER}/{v}/{driver.name}.c" in code]
    builds = [*((target, "") for target in targets), *((targets[0], v) for v in others)]
    replays: list[TargetReplay] = []
    costs: list[Cost] = []

    def emulated(target: Target, variant: str) -> TargetCheck:
        try:
            with build_for(target, folder, driver, variant) as build:
                its_cases = _few_of(cases) if target.soft_floats else cases
                replay = _replay(export, build, its_cases, on_host[variant, target.fuses])
                its_costs = tuple(costs_of(build, export, settings))
                if not variant:
                    _run_self_tests(export, build, folder)
        except CompileError as error:
            return TargetCheck(device=settings, notes=(left_out(target, error),))
        return TargetCheck(device=settings, replays=(replay,), costs=its_costs)

    with c_on_disk(code) as folder:
        kinds = dict.fromkeys((variant, target.fuses) for target, variant in builds)
        answers = on_threads(partial(_host_answers, export, folder, *one, cases) for one in kinds)
        on_host = dict(zip(kinds, answers, strict=True))
        checks = on_threads(partial(emulated, *build) for build in builds)
        for check in progress(checks, "Emulating", len(builds), "build"):
            replays += check.replays
            costs += check.costs
            notes += check.notes
    return TargetCheck(
        device=settings, replays=tuple(replays), costs=tuple(costs), notes=tuple(notes)
    )


def _few_of(cases: Sequence[Case]) -> list[Case]:
    """The first cases that fit in `SOFT_FLOAT_ROWS` whole, or else so many rows of the first."""
    fitting = int((np.cumsum([len(case.records) for case in cases]) <= SOFT_FLOAT_ROWS).sum())
    return list(cases[:fitting]) or [cases[0].head(SOFT_FLOAT_ROWS)]


def _replay(
    export: Exportable[Any], build: "Build", cases: Sequence[Case], host: list[FloatArray] | None
) -> TargetReplay:
    engine, unit = f"C on {build.target.name}", export.driver.outputs[0].unit.lower()
    # An integer variant is another model than the float one, so no limit holds for it.
    tolerances = {engine: math.inf} if build.variant in WEIGHT_TYPES else None
    found = export.replay(cases, {engine: build.answer}, lambda _, one: one, tolerances)[engine]
    pairs = zip(found.scores, host or (), strict=False)
    same_bits = all(np.array_equal(ours, hosts[: len(ours)]) for ours, hosts in pairs)
    return TargetReplay(
        target=build.target.name,
        variant=build.variant or "fast",
        compiler=build.target.compiler.version(),
        rows=found.rows,
        same_bits_as_host=None if host is None else same_bits,
        **{f"largest_difference_{unit}": found.largest_difference},
    )


def _run_self_tests(export: Exportable[Any], build: "Build", folder: Path) -> None:
    for source in sorted(folder.glob("selftest/*_selftest.c")):
        if wrong := build.self_test(folder, source.stem.removesuffix("_selftest")):
            raise CellsmithError(
                f"{source.stem} gives {wrong:,} wrong answers on the emulated {build.target.name}. "
                f"{export.remedy}"
            )


def _host_answers(
    export: Exportable[Any], folder: Path, variant: str, fused: bool, cases: Sequence[Case]
) -> list[FloatArray] | None:
    if (compiler := host_compiler()) is None or (fused and host_fma_flags() is None):
        return None
    flags = None if fused else PLAIN_C
    with host_program(compiler, folder, export.driver, variant, flags) as program:
        return list(map(program.answer, cases))
