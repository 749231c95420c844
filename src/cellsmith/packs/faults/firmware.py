"""The declaration of the detector's C, and the check that it raises what Python raises."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd

from cellsmith import __version__
from cellsmith.bundle.parts import Part, RawLog, Stream, header_in
from cellsmith.common.arrays import FloatArray
from cellsmith.common.errors import InputError
from cellsmith.embedded.exportable import STATUS, Case, Driver, Entry, Output
from cellsmith.embedded.firmware import shipped_files
from cellsmith.embedded.host import HostProgram, program_of_files
from cellsmith.embedded.literals import literal
from cellsmith.embedded.names import identity
from cellsmith.embedded.rendering import render
from cellsmith.embedded.settings import DeviceSettings
from cellsmith.embedded.toolchain import HOW_TO_GET_A_COMPILER, Compiler, host_compiler
from cellsmith.packs.faults import settings as fixed
from cellsmith.packs.faults.detector import Alarm
from cellsmith.packs.faults.scan import Scan, scan
from cellsmith.packs.faults.settings import KINDS, FaultLimits
from cellsmith.packs.log import PackLog, read_pack_log

NAME = "faults"
NO_PROBE = -1
KNOWN_INTERVAL_S = 20.0
KNOWN_SAMPLES = 200  # Enough blocks for a slow fault to be raised, and for capacities to be judged.
WRITE_AGAIN = "Write it again with `cellsmith faults --out`."


@dataclass(frozen=True)
class FaultsExport(Part[PackLog]):
    title = "fault detector"
    remedy = (
        "The C and Python raise different alarms. If a cell lies right at a limit, rounding can do "
        "this: move that limit a little. Otherwise check the compiler that CC names."
    )

    cells: int
    probes: int
    limits: FaultLimits

    @classmethod
    def of(cls, log: PackLog, limits: FaultLimits) -> Self:
        """For packs with as many cells and probes as this one."""
        return cls(len(log.cell_names), len(log.probe_names), limits)

    @classmethod
    def of_folder(cls, folder: Path) -> Self:
        """The pack's size and the limits are read from the C's own macros."""
        if (header := header_in(folder, NAME)) is None:
            raise InputError(f"{folder}: it has no {NAME}.h. Name a folder from `faults --out`.")
        try:
            text = header.read_text() + header.with_suffix(".c").read_text()
            macros = dict(re.findall(r"(?m)^#define (\w+) \(?([-+.\de]+)[uf]\b", text))
            limits = {key: macros[key.upper()] for key in FaultLimits.model_fields}
            cells, probes = (int(macros[f"{NAME.upper()}_{key}"]) for key in ("CELLS", "PROBES"))
            return cls(cells, probes, FaultLimits.model_validate(limits))
        except (OSError, KeyError, ValueError) as error:
            raise InputError(f"{header.parent}: the C is damaged. {WRITE_AGAIN}") from error

    def c_folder(self, folder: Path, variant: str = "", others: Iterable[str] = ()) -> Path:
        header = header_in(folder, NAME)
        if variant or header is None:
            raise InputError(f"{folder}: the fault detector has no {variant} C. Drop --variant.")
        return header.parent

    @property
    def pack_cells(self) -> int:
        return self.cells

    @property
    def driver(self) -> Driver:
        readings = (*["voltage_v"] * self.cells, *["temperature_c"] * self.probes)
        inputs = ("starts", "whole_s", "rest_ms", "current_a", *readings)
        outputs = (*[Output("alarms")] * self.cells, Output("hot_probe"), STATUS)
        return Driver("packs/faults/templates/driver", NAME, (NAME,), inputs, outputs)

    @property
    def constant_bytes(self) -> int:
        return 4 * len(self._constants())

    @property
    def period_s(self) -> float:
        return KNOWN_INTERVAL_S

    def files(self) -> dict[str, str]:
        values = {
            "version": __version__,
            "cells": self.cells,
            "probes": self.probes,
            "fixed": fixed,
            "constants": self._constants(),
            "model_id": identity(f"{self.cells} {self.probes} {self._constants()}"),
        }
        return {
            f"{NAME}.{end}": render(f"packs/faults/templates/faults.{end}", NAME, **values)
            for end in "hc"
        }

    def cases(self, logs: Mapping[str, PackLog]) -> Iterator[Case]:
        return (self.case(scan(log, self.limits)) for log in logs.values())

    def stream(self, folder: Path, log: RawLog) -> Stream:
        pack = read_pack_log(log.path, log.options, needs_sign=False).rows(slice(log.rows))
        if (found := self.of(pack, self.limits)) != self:
            raise InputError(
                f"{log.path}: it has {found.cells} cells and {found.probes} probes, and the C is "
                f"for {self.cells} and {self.probes}. {WRITE_AGAIN}"
            )
        return Stream(self.case(scan(pack, self.limits)), tuple(map(str, pack.findings)))

    def known_case(self) -> Case:
        """A pack under a changing load, with a cell of high resistance, a lost reading and heat."""
        step = np.arange(KNOWN_SAMPLES)
        current_a = 2.0 * (step // 3 * 13 % 32) - 31.0
        voltages_v = 3.7 + np.outer(current_a, np.r_[0.003, np.full(self.cells - 1, 0.001)])
        voltages_v[-20:, -1] = 0.0
        temperatures_c = np.full((KNOWN_SAMPLES, self.probes), 25.0)
        temperatures_c[-4:, :1] = 120.0
        cells = tuple(f"v{cell}" for cell in range(self.cells))
        probes = tuple(f"t{probe}" for probe in range(self.probes))
        readings = current_a, voltages_v.round(3), temperatures_c
        log = PackLog("the self-test", KNOWN_INTERVAL_S * step, *readings, cells, probes)
        return self.case(scan(log, self.limits))

    def entries(self, device: DeviceSettings) -> Sequence[Entry]:
        return [Entry("step", self.driver, self.known_case().records, self.cells)]

    def case(self, found: Scan) -> Case:
        """Each of Python's alarms is expected at its own sample, and no other."""
        log = found.log
        expected = np.zeros((len(log.time_s), self.cells + 2), np.float32)
        expected[:, self.cells] = NO_PROBE
        for alarm in found.alarms:
            row = np.searchsorted(log.time_s, alarm.time_s)
            if alarm.cell in log.cell_names:
                expected[row, log.cell_names.index(alarm.cell)] += 1 << KINDS.index(alarm.kind)
            else:
                expected[row, self.cells] = log.probe_names.index(alarm.cell)
        rows = pd.DataFrame({"time_s": log.time_s})
        return Case(self.driver, log.name, rows, _records(log), expected, expected, expected)

    def program(
        self, compiler: Compiler, flags: Sequence[str] = ()
    ) -> AbstractContextManager[HostProgram]:
        files = {path: text.encode() for path, text in self.files().items()}
        return program_of_files(compiler, files, self.driver, flags)

    def _constants(self) -> dict[str, str]:
        numbers = {key: value for key, value in vars(fixed).items() if type(value) in (int, float)}
        for key in (*map(str.upper, KINDS), "LEVELS", "NEIGHBOURS", "FEWEST_CELLS"):
            del numbers[key]
        numbers |= {key.upper(): float(value) for key, value in self.limits}
        numbers["WINDOW"] = min(fixed.NEIGHBOURS, self.cells)
        return {k: f"{v}u" if isinstance(v, int) else literal(v) for k, v in numbers.items()}


def c_files(cells: int, probes: int, limits: FaultLimits) -> dict[str, bytes]:
    """The C with its self-test and firmware, by each file's path below `c/`."""
    return shipped_files(FaultsExport(cells, probes, limits))


def alarms_in_c(program: HostProgram, log: PackLog) -> list[Alarm]:
    """The alarms without their sizes, which stay in the C's state."""
    answers = program.run(_records(log))
    by_cell, hot_probe = answers[:, :-2], answers[:, -2]
    raised = [
        (row, log.cell_names[cell], kind)
        for row, cell in np.argwhere(by_cell)
        for bit, kind in enumerate(KINDS)
        if int(by_cell[row, cell]) >> bit & 1
    ] + [
        (row, log.probe_names[int(hot_probe[row])], KINDS[fixed.THERMAL])
        for row in np.flatnonzero(hot_probe != NO_PROBE)
    ]
    return [Alarm(name, float(log.time_s[row]), kind, 0) for row, name, kind in sorted(raised)]


def check_c(found: Scan) -> str:
    """Runs the C over the log, and says how it agrees. A disagreement is an error."""
    if (compiler := host_compiler()) is None:
        return f"The C was not checked, for want of a compiler. {HOW_TO_GET_A_COMPILER}"
    export = FaultsExport.of(found.log, found.limits)
    with export.program(compiler) as program:
        export.replay([export.case(found)], {"C": program.answer})
    count = len(found.alarms)
    return f"On this log the C and Python raise the same alarms ({count}), at the same samples."


def _records(log: PackLog) -> FloatArray:
    time_ms = np.round(1000 * log.time_s)
    dt_ms = np.minimum(np.diff(time_ms, prepend=time_ms[0]), fixed.LONGEST_STEP_MS)
    starts = np.arange(len(dt_ms)) == 0
    columns = [starts, *np.divmod(dt_ms, 1000), log.current_a, log.voltages_v, log.temperatures_c]
    return np.column_stack(columns).astype(np.float32)
