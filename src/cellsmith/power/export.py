"""The declaration of the power limits' C, and its check at moments of the test logs."""

from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass, fields, replace
from functools import cached_property
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd

from cellsmith.bundle.engines import load_model
from cellsmith.bundle.manifest import C_FOLDER
from cellsmith.bundle.model_part import ModelPart
from cellsmith.bundle.onnx_engine import OnnxStep
from cellsmith.bundle.sources import c_on_disk
from cellsmith.bundle.storage import open_bundle
from cellsmith.cell.drivers import STEP_INPUTS, replay_records, step_statuses
from cellsmith.cell.health import AS_TRAINED, Health
from cellsmith.cell.model import VoltageModel, run_integer
from cellsmith.common.arrays import MILLIVOLTS_PER_VOLT, FloatArray, IntArray
from cellsmith.common.errors import InputError
from cellsmith.common.records import Record
from cellsmith.common.thinning import evenly
from cellsmith.embedded.exportable import STATUS, Case, Driver, Entry, Output
from cellsmith.embedded.host import host_program
from cellsmith.embedded.names import power_stem
from cellsmith.embedded.settings import DeviceSettings
from cellsmith.embedded.toolchain import host_compiler
from cellsmith.learning.graph import NumpyGraph
from cellsmith.partitions.tables import Tables
from cellsmith.power.along_log import states_after
from cellsmith.power.generator import power_files
from cellsmith.power.limits import (
    DIRECTIONS,
    HALVINGS,
    HIGHEST_V,
    HOLDS_S,
    MOST_PERIODS,
    Bound,
    OperatingLimits,
    PowerSettings,
    SopEstimator,
)

MOST_LOGS = 4
MOST_ROWS_A_LOG = 20_000
MOMENTS_A_LOG = 40
KNOWN_MOMENTS = 4
BENCH_MOMENTS = 8
TOLERANCE_V = 2e-4
# The current of a tipped trial differs by at least the last halving, and rounding by far less.
TIPPED_SHARE = 0.1 / 2**HALVINGS
WINDOW_SOC = (0.15, 0.85)  # Voltage limits at these OCVs bind often.
BENCH_WINDOW_V = 0.05  # To either side of the OCV: so narrow that both directions are searched.
# Where each direction's current, power and bound lie in an answer.
CURRENTS, POWERS, BOUNDS = (slice(first, 6, 3) for first in range(3))


@dataclass(frozen=True, eq=False)
class PowerCase(Case):
    """Rounding can tip a trial, so the current may lie between a little tighter and looser limits.

    The power may be off by what that explains, and the bound only if a trial was tipped.
    """

    place = "{time_s:g} s, for a hold of {hold_s:g} s,"

    def given(self, answers: FloatArray) -> Self:
        low, high, currents_a = self.low.copy(), self.high.copy(), self.expected[:, CURRENTS]
        off_a = np.abs(answers[:, CURRENTS] - currents_a)
        reach_a = np.maximum(high[:, CURRENTS] - currents_a, currents_a - low[:, CURRENTS])
        unused_w = HIGHEST_V * np.maximum(reach_a - off_a, 0.0)
        low[:, POWERS] += unused_w
        high[:, POWERS] -= unused_w
        tipped = off_a > TIPPED_SHARE * currents_a
        low[:, BOUNDS][tipped], high[:, BOUNDS][tipped] = min(Bound), max(Bound)
        return replace(self, low=low, high=high)


@dataclass(frozen=True)
class PowerExport(ModelPart):
    title = "power limits"
    remedy = "The model can go without that C: set export.power to false."

    settings: PowerSettings

    @classmethod
    def of_folder(cls, folder: Path) -> Self:
        bundle = open_bundle(folder, cls.target)
        manifest = bundle.manifest
        if f"{C_FOLDER}/{power_stem(manifest.name)}.c" not in manifest.files:
            raise InputError(
                f"{folder}: its C has no power limits. Train it again with export.power on, and a "
                "budget that leaves room for them."
            )
        return cls(load_model(bundle), manifest.name, manifest.power)

    @property
    def driver(self) -> Driver:
        question = [
            "hold_s",
            *(one.name for kind in (OperatingLimits, Health) for one in fields(kind)),
        ]
        units = {"a": "A", "w": "W", "bound": ""}
        limits = [Output(f"{way}_{end}", unit) for way in DIRECTIONS for end, unit in units.items()]
        stems = (self.name, power_stem(self.name))
        return Driver(
            "power/templates/driver", self.name, stems, (*STEP_INPUTS, *question), (*limits, STATUS)
        )

    @property
    def constant_bytes(self) -> int:
        return self.settings.constant_bytes(self.spec)

    @property
    def holds_s(self) -> list[float]:
        return np.unique(np.minimum(HOLDS_S, MOST_PERIODS * self.period_s)).tolist()

    def files(self) -> dict[str, str]:
        return power_files(self.spec, self.model.net.state_size > 0, self.name, self.settings)

    def case(self, log: str, rows: pd.DataFrame) -> Case:
        return self.asking(log, rows, evenly(len(rows), MOMENTS_A_LOG), self.holds_s)

    def known_case(self) -> Case:
        rows = self.known_rows()
        after = evenly(len(rows), KNOWN_MOMENTS)
        return self.asking("the self-test", rows, after, self.holds_s[:2])

    def entries(self, device: DeviceSettings) -> Sequence[Entry]:
        """One for each hold, on cells at rest at 25 °C and all over the trained SOC."""
        socs, entries = np.linspace(*self.spec.ranges["soc"], BENCH_MOMENTS), []
        steps = [(1, self.period_s, 0.0, 25.0, soc) for soc in socs]
        windows_v = self.spec.ocv(socs)[:, None] + (-BENCH_WINDOW_V, BENCH_WINDOW_V)
        for hold_s in self.holds_s:
            records = [
                np.r_[
                    step,
                    hold_s,
                    astuple(OperatingLimits(min_v, max_v, 1e3, 1e3)),
                    astuple(AS_TRAINED),
                ]
                for step, (min_v, max_v) in zip(steps, windows_v, strict=True)
            ]
            entries.append(Entry("power_limits", self.driver, records, title=f"power_{hold_s:g}s"))
        return entries

    def asking(
        self,
        log: str,
        rows: pd.DataFrame,
        after: IntArray,
        holds_s: Sequence[float],
        allowed: OperatingLimits | None = None,
        health: Health = AS_TRAINED,
    ) -> Case:
        """Steps through the rows, and asks for each hold's limits after those at `after`."""
        allowed = allowed or self._often_binding()
        row = np.sort(np.r_[np.arange(len(rows)), np.repeat(after, len(holds_s))])
        asks, hold_s = np.diff(row, prepend=-1) == 0, np.zeros(len(row))
        hold_s[asks] = np.tile(holds_s, len(after))
        question = np.tile([*astuple(allowed), *astuple(health)], (len(row), 1))
        records = np.column_stack([replay_records(self.spec, rows)[row], hold_s, question])
        records[asks, 0] = 0

        found = np.zeros((3, len(row), len(self.driver.outputs)))
        found[:, asks, :-1] = self._limits(rows, after, holds_s, allowed, health)
        # The limits are judged by the temperature and the SOC, whatever the last current was.
        seen = rows.iloc[row].assign(current_a=lambda table: np.where(asks, 0, table["current_a"]))
        found[:, :, -1] = step_statuses(self.spec, seen)

        expected, low, high = found[0], found.min(axis=0), found.max(axis=0)
        most_a = np.outer(asks, allowed.most_a)
        low[:, CURRENTS] -= 1.5 * most_a / 2**HALVINGS
        high[:, CURRENTS] += 1.5 * most_a / 2**HALVINGS
        reach_a = np.maximum(high - expected, expected - low)[:, CURRENTS]
        reach_w = self._tolerance_v * most_a + HIGHEST_V * reach_a
        low[:, POWERS], high[:, POWERS] = (
            expected[:, POWERS] - reach_w,
            expected[:, POWERS] + reach_w,
        )
        places = seen[["time_s"]].assign(hold_s=hold_s)
        return PowerCase(self.driver, log, places, records, expected, low, high)

    def _limits(
        self,
        rows: pd.DataFrame,
        after: IntArray,
        holds_s: Sequence[float],
        allowed: OperatingLimits,
        health: Health,
    ) -> FloatArray:
        """`[3, question, output]`: as allowed, and with tighter and looser voltage limits."""
        sop = SopEstimator(self._onnx, self.spec, self.settings, health)
        moments, found = states_after(sop, rows, after), []
        if self.model.integer:
            sop = replace(sop, model=IntegerStep(self.model, self._onnx))
        for shift_v in (0.0, self._tolerance_v, -self._tolerance_v):
            edge = replace(allowed, min_v=allowed.min_v + shift_v, max_v=allowed.max_v - shift_v)
            limits = [sop.limits(moments, edge, hold_s).values() for hold_s in holds_s]
            found.append(np.vstack([astuple(limit) for both in limits for limit in both]).T)
        return np.reshape(found, (3, len(after) * len(holds_s), -1))

    @property
    def _tolerance_v(self) -> float:
        rounding_mv = self.voltage.tolerance if self.model.integer else 0.0
        return TOLERANCE_V + rounding_mv / MILLIVOLTS_PER_VOLT

    @cached_property
    def _onnx(self) -> OnnxStep:
        return OnnxStep(self.model.onnx().SerializeToString(), self.spec)

    def _often_binding(self) -> OperatingLimits:
        low_a, high_a = self.spec.ranges["current_a"]
        min_v, max_v = np.clip(self.spec.ocv(np.array(WINDOW_SOC)), 0.1, HIGHEST_V - 0.1).tolist()
        return OperatingLimits(min_v - 0.01, max_v + 0.01, -0.9 * low_a, 1.1 * high_a)


class IntegerStep:
    """One period of a model in integers. Its ONNX is in floats, and has the same state."""

    def __init__(self, model: VoltageModel, floats: OnnxStep) -> None:
        graph = NumpyGraph()
        _, state, features, updates = model.record_features(graph)
        self._step = graph.finish({"features": features, "state": state.replaced(updates).matrix})
        self._model, self.fresh_state = model, floats.fresh_state

    def __call__(
        self, signals: Mapping[str, FloatArray], state: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        model = self._model
        assert model.integer is not None
        after = self._step(**{name: one[None] for name, one in signals.items()}, state=state.T)
        dynamic_v = run_integer(model.net, model.integer, after["features"].T.astype(np.float32))
        return model.spec.open_circuit_v(signals["soc"]) + dynamic_v, after["state"].T


class PowerCheck(Record):
    settings: PowerSettings
    constant_bytes: int | None  # None if the C is left out.
    limits: int = 0  # That the C was checked on.
    by_voltage: int = 0
    largest_difference_a: float | None = None


def check_power(
    model: VoltageModel, settings: PowerSettings, code: Mapping[str, bytes], name: str, logs: Tables
) -> PowerCheck:
    """Raises if the C is off."""
    export, compiler, names = PowerExport(model, name, settings), host_compiler(), list(logs)
    if f"{C_FOLDER}/{power_stem(name)}.c" not in code:
        return PowerCheck(settings=settings, constant_bytes=None)
    if compiler is None:
        return PowerCheck(settings=settings, constant_bytes=export.constant_bytes)
    test = {names[i]: logs[names[i]].iloc[:MOST_ROWS_A_LOG] for i in evenly(len(names), MOST_LOGS)}
    with c_on_disk(code) as folder, host_program(compiler, folder, export.driver) as program:
        found = export.replay(export.cases(test), {"C": program.answer}, _asked)["C"]
    answers, expected = np.concatenate(found.scores, axis=1)
    return PowerCheck(
        settings=settings,
        constant_bytes=export.constant_bytes,
        limits=answers[:, BOUNDS].size,
        by_voltage=int((answers[:, BOUNDS] == Bound.VOLTAGE).sum()),
        largest_difference_a=float(np.abs(answers - expected)[:, CURRENTS].max()),
    )


def _asked(case: Case, answers: FloatArray) -> FloatArray:
    """The C's answers and Python's, to the records that ask for limits."""
    return np.stack([answers, case.expected])[:, case.rows["hold_s"] > 0]
