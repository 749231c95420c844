"""A replay's errors for each cell, and for driving, charging and idling."""

import numpy as np
import pandas as pd

from cellsmith.common.arrays import FloatArray, IntArray, row_medians
from cellsmith.packs.log import PackLog
from cellsmith.packs.replay.inputs import usual_period_s
from cellsmith.packs.replay.running import PackReplay
from cellsmith.scoring.errors import summarise_errors
from cellsmith.signals.scenarios import CHARGING, DRIVING, RESTING, label_scenarios

MODES = {DRIVING: "driving", CHARGING: "charging", RESTING: "idling"}
CHARGING_C_RATE = 0.02


def label_modes(log: PackLog, capacity_ah: float) -> IntArray:
    """Label each row's mode by the speed where there is one, and by the current elsewhere."""
    rows = pd.DataFrame({"current_a": log.current_a})
    by_current = label_scenarios(rows, capacity_ah, usual_period_s(log))
    if log.speed_kmh is None:
        return by_current
    standing = np.where(log.current_a > CHARGING_C_RATE * capacity_ah, CHARGING, RESTING)
    by_speed = np.where(log.speed_kmh == 0, standing, DRIVING)
    return np.where(np.isnan(log.speed_kmh), by_current, by_speed)


def figures(errors_mv: FloatArray) -> dict[str, float]:
    known_mv = errors_mv[np.isfinite(errors_mv)].astype(float)
    if not len(known_mv):
        return {"readings": 0, "mae_mv": np.nan, "p95_mv": np.nan, "bias_mv": np.nan}
    errors = summarise_errors([known_mv])
    return {
        "readings": errors.rows,
        "mae_mv": errors.mae_mv,
        "p95_mv": errors.p95_mv,
        "bias_mv": known_mv.mean(),
    }


def mode_scores(replay: PackReplay, errors_mv: FloatArray, modes: IntArray) -> pd.DataFrame:
    groups = {
        "all": np.ones(len(modes), bool),
        **{name: modes == mode for mode, name in MODES.items()},
        "in trained range": replay.in_range,
    }
    scores = pd.DataFrame([{"rows": n, **figures(errors_mv[rows])} for n, rows in groups.items()])
    if replay.sound_v is not None:
        sound_mv = replay.errors_mv(replay.sound_v)
        sound = pd.DataFrame([figures(sound_mv[rows]) for rows in groups.values()])
        scores = scores.join(sound[["mae_mv", "p95_mv"]].add_prefix("sound_"))
    return scores


def cell_scores(replay: PackReplay, errors_mv: FloatArray, modes: IntArray) -> pd.DataFrame:
    by_cell_mv = np.ascontiguousarray(errors_mv.T)
    scores = pd.DataFrame(map(figures, by_cell_mv))
    scores.insert(0, "cell", replay.log.cell_names)
    for mode, name in MODES.items():
        in_mode = pd.DataFrame(map(figures, by_cell_mv[:, modes == mode]))
        scores = scores.join(in_mode[["mae_mv", "p95_mv"]].add_prefix(f"{name}_"))
    own_mv = pd.DataFrame(np.abs(own_errors_mv(errors_mv))).mean()
    return scores.assign(own_mae_mv=own_mv.astype(float), soc_offset=replay.soc_offsets)


def own_errors_mv(errors_mv: FloatArray) -> FloatArray:
    """What is left of each cell's error without the part that the whole pack shares."""
    return errors_mv - row_medians(errors_mv)[:, None]
