"""Scores the tracking mode on the test logs, and holds its C to the Python."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from cellsmith.bundle.code import c_on_disk
from cellsmith.bundle.inputs import with_possible_soc
from cellsmith.bundle.replay import mismatch
from cellsmith.common.arrays import MILLIVOLTS_PER_VOLT, FloatArray
from cellsmith.common.records import Record
from cellsmith.embedded.aged_host import AgedProgram, aged_program
from cellsmith.embedded.host import host_program, replay_records
from cellsmith.embedded.tolerance import TOLERANCE_MV, TRACKING_TOLERANCE_SHARE
from cellsmith.embedded.toolchain import Compiler, host_compiler
from cellsmith.fitting.tracking import HORIZONS_S
from cellsmith.models.health import AS_TRAINED
from cellsmith.models.tracking import Evidence, Track, TrackingSettings, steps_ahead, track
from cellsmith.models.voltage import VoltageModel
from cellsmith.partitions.tables import Tables, select
from cellsmith.scoring.errors import Errors, summarise_errors
from cellsmith.scoring.predictions import scored_errors_mv

# The filter goes row by row in Python, so a large campaign is sampled.
MOST_LOGS = 32
MOST_ROWS_A_LOG = 40_000
MOST_STEPS_A_ROW = 10  # A longer look ahead is replayed in C from only some of the rows.


@dataclass(frozen=True)
class Tracked:
    model: VoltageModel
    settings: TrackingSettings


class TrackingScore(Record):
    settings: TrackingSettings
    open_loop: Errors  # On the same rows.
    ahead: dict[str, Errors]  # By horizon, such as "10s".


class TrackingCheck(Record):
    exported: str
    baseline: str | None
    models: dict[str, TrackingScore]
    constant_bytes: int
    largest_difference_mv: float | None  # Of the C from Python. None with no compiler.

    def metrics(self) -> dict[str, float]:
        roles = {"tracking": self.exported, "baseline_tracking": self.baseline}
        metrics = {
            f"{role}_{horizon}_{figure}": getattr(errors, figure)
            for role, candidate in roles.items()
            if candidate
            for horizon, errors in self.models[candidate].ahead.items()
            for figure in ("mae_mv", "p95_mv")
        }
        if self.largest_difference_mv is not None:
            metrics["tracking_difference_mv"] = self.largest_difference_mv
        return metrics


def sampled(logs: Tables) -> Tables:
    return select(logs, list(logs)[:: math.ceil(len(logs) / MOST_LOGS)])


def check_tracking(
    tracked: Mapping[str, Tracked],
    exported: str,
    baseline: str | None,
    code: Mapping[str, bytes],
    name: str,
    logs: Tables,
) -> TrackingCheck:
    """Raises if the C is off. Wherever the C was replayed, it is its answers that are scored."""
    spec, compiler = tracked[exported].model.spec, host_compiler()
    test = {
        log: with_possible_soc(rows.iloc[:MOST_ROWS_A_LOG], spec)
        for log, rows in sampled(logs).items()
    }
    horizons = {f"{ahead_s:g}s": steps_ahead(ahead_s, spec.period_s) for ahead_s in HORIZONS_S}
    scores, differences_mv = {}, []
    with c_on_disk(code) as folder:
        for candidate, one in tracked.items():
            in_c = compiler if candidate == exported else None
            voltages_v = _open_loop_v(one.model, test, in_c, folder, name)
            seen = map(Evidence.of, [one.model.spec] * len(test), test.values(), voltages_v)
            tracks = track([(evidence, one.settings) for evidence in seen])
            ahead_v = {n: [t.forecast_v(n) for t in tracks] for n in {1, *horizons.values()}}
            if in_c:
                with aged_program(in_c, folder, name, spec, AS_TRAINED, True) as program:
                    differences_mv = [
                        _replay(program, log, rows, tracks[i], steps, forecasts_v[i])
                        for steps, forecasts_v in ahead_v.items()
                        for i, (log, rows) in enumerate(test.items())
                    ]
            scores[candidate] = TrackingScore(
                settings=one.settings,
                open_loop=_errors(test, voltages_v),
                ahead={label: _errors(test, ahead_v[steps]) for label, steps in horizons.items()},
            )
    return TrackingCheck(
        exported=exported,
        baseline=baseline,
        models=scores,
        constant_bytes=tracked[exported].settings.constant_bytes,
        largest_difference_mv=max(differences_mv, default=None),
    )


def _open_loop_v(
    model: VoltageModel, logs: Tables, compiler: Compiler | None, folder: Path, name: str
) -> list[FloatArray]:
    if not (model.integer and compiler):
        return [model.predict(rows) for rows in logs.values()]
    # Integer C may round otherwise than Python, which must not hide a fault in the tracker.
    with host_program(compiler, folder, name) as program:
        return [program.replay(replay_records(model.spec, r)).output for r in logs.values()]


def _replay(
    program: AgedProgram, log: str, rows: pd.DataFrame, one: Track, steps: int, ahead_v: FloatArray
) -> float:
    """Puts the C's answers into `ahead_v`, and gives the most that one was changed by, in mV."""
    ends = np.flatnonzero(one.evidence.age >= steps - 1)[:: math.ceil(steps / MOST_STEPS_A_ROW)]
    answers_v = program.predict(rows) if steps == 1 else program.look_ahead_v(rows, ends, steps)
    off_mv = MILLIVOLTS_PER_VOLT * np.abs(answers_v - ahead_v[ends])
    reach_mv = MILLIVOLTS_PER_VOLT * np.maximum.accumulate(np.abs(ahead_v - one.evidence.model_v))
    allowed_mv = TOLERANCE_MV + TRACKING_TOLERANCE_SHARE * reach_mv[ends]
    if len(bad := np.flatnonzero(~(off_mv <= allowed_mv))):
        raise mismatch(
            f"The tracking C is {off_mv[bad[0]]:.3f} mV from Python at "
            f"{rows['time_s'].iloc[ends[bad[0]]]:g} s of {log}, and {allowed_mv[bad[0]]:.3f} mV is "
            "allowed. The model can go without it: set export.tracking to false."
        )
    ahead_v[ends] = answers_v
    return float(off_mv.max(initial=0.0))


def _errors(logs: Tables, voltages_v: list[FloatArray]) -> Errors:
    return summarise_errors(list(map(scored_errors_mv, logs.values(), voltages_v)))
