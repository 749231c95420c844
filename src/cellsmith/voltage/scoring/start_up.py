"""Restarts a model in the middle of the test drives, with no history."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from cellsmith.cell.model import VoltageModel
from cellsmith.cell.probing import run_together
from cellsmith.common.arrays import MILLIVOLTS_PER_VOLT, BoolArray, FloatArray
from cellsmith.common.records import Record
from cellsmith.common.thinning import evenly
from cellsmith.partitions.tables import Tables
from cellsmith.signals.basis import Basis
from cellsmith.signals.features import SIGNALS
from cellsmith.signals.scenarios import DRIVING
from cellsmith.voltage.scoring.predictions import predicted_column, prediction_table

SETTLED_S, EARLY_S, FOLLOWED_S = 120.0, 300.0, 1800.0
EDGES_S = (0, 3, 10, 30, 60, SETTLED_S, 200, EARLY_S, 450, 700, 1000, 1400, FOLLOWED_S)
STARTS_A_LOG = 10
MOST_ROWS = 360_000
LOADED_S = 60.0
TYPICAL_S = 1800.0
SETTLING_STEPS = 300  # The most that the C's start-up runs a recurrent net for.
MOST_TYPICAL_LOGS = 40
SHORTEST_DRIVE_S = 600.0


class Recovery(Record):
    """A ratio is of this MAE to the ordinary one, and is None where there is none to divide by."""

    mae_mv: float  # From 120 s after the start to 1,800 s.
    ratio: float | None
    early_ratio: float | None  # From 120 s to 300 s.
    by_time_mv: tuple[float, ...]


class StartUp(Record):
    starts: int
    loaded_s: float
    time_s: tuple[float, ...]  # The mean time since the start, in each span of `by_time_mv`.
    ordinary: Recovery  # The same rows, predicted from the log's start.
    init: Recovery
    init_loaded: Recovery  # Given the first sample and `loaded_s`.
    typical_a: float | None = None
    typical_s: float = TYPICAL_S
    init_typical: Recovery | None = None  # `init_loaded` again, given `typical_a` and `typical_s`.


@dataclass(frozen=True)
class Restarts:
    """The rows that follow each start. Each column is `[start, step]`."""

    columns: dict[str, FloatArray]
    scored: BoolArray
    time_s: FloatArray


def pick_restarts(tables: Tables, period_s: float) -> Restarts | None:
    """Pick starts in prediction tables. There are none if no drive lasts long enough to judge."""
    steps = int(np.ceil(FOLLOWED_S / period_s))
    most, logs = max(MOST_ROWS // steps, 1), list(tables)
    chosen = [logs[index] for index in evenly(len(logs), max(most // 4, 1))]
    starts = min(STARTS_A_LOG, most // len(chosen))
    parts = [_following(tables[log], starts, steps, period_s) for log in chosen]
    columns = {name: np.vstack([part[name] for part in parts]) for name in parts[0]}
    scored, time_s = columns.pop("scored").astype(bool), np.arange(steps) * period_s
    return Restarts(columns, scored, time_s) if scored[:, time_s >= SETTLED_S].any() else None


def typical_current_a(training: Tables, basis: Basis) -> float | None:
    """The median of the drives' mean currents, from resampled logs. None if there is no drive."""
    logs, means_a = list(training), []
    for index in evenly(len(logs), MOST_TYPICAL_LOGS):
        table = prediction_table(training[logs[index]], {}, basis)
        drive_a = table["current_a"][(table["scenario"] == DRIVING) & ~table["constant_discharge"]]
        if len(drive_a) * basis.period_s >= SHORTEST_DRIVE_S:
            means_a.append(drive_a.mean())
    return round(float(np.median(means_a)), 3) if means_a else None


def restarted_v(
    model: VoltageModel, signals: Sequence[FloatArray], first_a: FloatArray | float, loaded_s: float
) -> FloatArray:
    """What the C gives after `init_loaded` with the current `first_a`. Each is `[start, step]`."""
    before = round(loaded_s / model.spec.period_s)
    current_a, temperature_c, soc = (np.pad(one, [(0, 0), (before, 0)], "edge") for one in signals)
    current_a[:, :before] = first_a
    kept = np.arange(before, soc.shape[1])
    return run_together(model, current_a, temperature_c, soc, kept, max(before - SETTLING_STEPS, 0))


def score_start_up(
    name: str, model: VoltageModel, restarts: Restarts, typical_a: float | None = None
) -> StartUp:
    time_s, scored, columns = restarts.time_s, restarts.scored, restarts.columns
    restarted = partial(restarted_v, model, [columns[signal] for signal in SIGNALS])
    span = np.searchsorted(EDGES_S, time_s, "right")
    spans = [span == index for index in np.unique(span[scored.any(axis=0)])]

    def mae_mv(predicted_v: FloatArray, steps: BoolArray) -> float:
        error_v = (predicted_v - columns["voltage_v"])[scored & steps]
        return MILLIVOLTS_PER_VOLT * float(np.abs(error_v).sum()) / max(len(error_v), 1)

    def ratio(predicted_v: FloatArray, steps: BoolArray) -> float | None:
        ordinary_mv = mae_mv(columns[predicted_column(name)], steps)
        return mae_mv(predicted_v, steps) / ordinary_mv if ordinary_mv else None

    def recovery(predicted_v: FloatArray) -> Recovery:
        settled = time_s >= SETTLED_S
        return Recovery(
            mae_mv=mae_mv(predicted_v, settled),
            ratio=ratio(predicted_v, settled),
            early_ratio=ratio(predicted_v, settled & (time_s < EARLY_S)),
            by_time_mv=tuple(mae_mv(predicted_v, steps) for steps in spans),
        )

    return StartUp(
        starts=len(scored),
        loaded_s=LOADED_S,
        time_s=tuple(time_s[steps].mean() for steps in spans),
        ordinary=recovery(columns[predicted_column(name)]),
        init=recovery(restarted(0.0, 0.0)),
        init_loaded=recovery(restarted(columns["current_a"][:, :1], LOADED_S)),
        typical_a=typical_a,
        init_typical=None if typical_a is None else recovery(restarted(typical_a, TYPICAL_S)),
    )


def _following(
    table: pd.DataFrame, starts: int, steps: int, period_s: float
) -> dict[str, FloatArray]:
    """A window that meets a gap or the log's end repeats its last row, unscored."""
    driving, segment = table["scenario"].to_numpy() == DRIVING, table["segment"].to_numpy()
    edges = np.r_[0, np.flatnonzero(np.diff(segment)) + 1, len(table)]
    candidates = np.flatnonzero(driving)
    after = np.searchsorted(edges, candidates, "right")
    margin_s = period_s * np.minimum(candidates - edges[after - 1], edges[after] - candidates)
    inside = np.flatnonzero(margin_s > SETTLED_S)
    picked = inside[evenly(len(inside), starts)]
    wanted = candidates[picked, None] + np.arange(steps)
    rows = np.minimum(wanted, edges[after[picked], None] - 1)
    columns = {name: table[name].to_numpy()[rows] for name in table.select_dtypes("floating")}
    columns |= {signal: table[signal].to_numpy(float)[rows] for signal in SIGNALS}
    return {
        **columns,
        "scored": table["scored"].to_numpy()[rows] & driving[rows] & (rows == wanted),
    }
