"""Pieces of logs as an estimator would meet them: from any start, and through imperfect sensors."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from cellsmith.common.arrays import FloatArray, equal_runs
from cellsmith.common.errors import InputError
from cellsmith.partitions.tables import Tables, select
from cellsmith.signals.basis import Basis
from cellsmith.signals.sensor_errors import SensorErrors, SensorTolerances
from cellsmith.soc.estimators.spec import POINTS

READINGS = ["voltage_v", "current_a", "temperature_c"]
LONGEST_ROWS = 10_000
STEADY_WEIGHT = 0.1  # How often a charge or a slow test is drawn, where a drive has 1.
BUSY_C_RATE = 0.02  # A drive's current often changes by more than this from row to row.
# Each episode meets one of these, in turn.
TRIALS = ("clean", "start", "offset", "start", "sensors", "offset", "start", "everything")
CAPACITY_TOLERANCE = 0.1
LATEST_START = 0.96  # As a share of a piece.


@dataclass(frozen=True)
class Episodes:
    """Arrays are `[run, time]`. After a run's end its last readings are held, and SOC is NaN."""

    voltage_v: FloatArray
    current_a: FloatArray
    temperature_c: FloatArray
    soc: FloatArray

    @property
    def readings(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        return self.voltage_v, self.current_a, self.temperature_c

    def rmse_points(self, soc: FloatArray) -> FloatArray:
        return POINTS * np.sqrt(np.nanmean((soc - self.soc) ** 2, axis=1))


@dataclass(frozen=True)
class _Piece:
    log: str
    rows: slice
    weight: float


class EpisodeSource:
    """Draws from the logs' unbroken pieces. Only one log is in memory at a time."""

    def __init__(self, logs: Tables, basis: Basis, sensors: SensorTolerances) -> None:
        self._logs = select(logs, columns=[*READINGS, "soc", "segment", "fit_to"])
        self._basis, self._sensors = basis, sensors
        self._pieces = [
            _Piece(name, piece, self._weight(rows.iloc[piece]))
            for name, rows in self._logs.items()
            for piece in equal_runs(rows["segment"].to_numpy())
            if rows["fit_to"].iloc[piece].any()
        ]
        if not self._pieces:
            raise InputError(
                f"The logs {', '.join(logs)} have no rows with a known SOC. Check their SOC "
                "anchors, or say where they start with --initial-soc."
            )

    def draw(self, count: int, random: np.random.Generator) -> Episodes:
        weights = np.array([piece.weight for piece in self._pieces])
        # Evenly spaced draws give each piece its share, however few they are.
        places = (np.arange(count) + random.random()) / count * weights.sum()
        runs, name = [], None
        for number, place in enumerate(np.searchsorted(weights.cumsum(), places)):
            piece = self._pieces[place]
            if piece.log != name:
                name, rows = piece.log, self._logs[piece.log]
            runs.append(self._episode(rows.iloc[piece.rows], TRIALS[number % len(TRIALS)], random))
        table = np.empty((4, count, max(run.shape[1] for run in runs)), np.float32)
        for number, run in enumerate(runs):
            table[:, number] = np.array([*run[:3, -1], np.nan])[:, None]
            table[:, number, : run.shape[1]] = run
        return Episodes(*table)

    def _weight(self, rows: pd.DataFrame) -> float:
        steps_a = np.abs(np.diff(rows["current_a"], prepend=0.0))
        is_drive = np.mean(steps_a > BUSY_C_RATE * self._basis.capacity_ah) > 0.05
        swing = np.ptp(rows["soc"][rows["fit_to"]])
        return float(np.clip(swing, 1e-3, 0.5)) * (1.0 if is_drive else STEADY_WEIGHT)

    def _episode(self, rows: pd.DataFrame, trial: str, random: np.random.Generator) -> FloatArray:
        usable = np.flatnonzero(rows["fit_to"])
        share = random.uniform(0, LATEST_START) if trial in ("start", "everything") else 0.0
        rows = rows.iloc[usable[int(share * len(usable))] : usable[-1] + 1].iloc[:LONGEST_ROWS]
        errors, capacity_ah = SensorErrors(), self._basis.capacity_ah
        if trial == "offset":
            errors = SensorErrors(random.choice([-1, 1]) * self._sensors.largest(capacity_ah)[0])
        elif trial in ("sensors", "everything"):
            errors = self._sensors.drawn(capacity_ah, random)
        voltage_v, current_a, temperature_c = rows[READINGS].to_numpy(float).T
        if trial == "sensors":
            # A cell of another capacity takes that much more current to do the same.
            current_a = current_a * (1 + random.uniform(-1, 1) * CAPACITY_TOLERANCE)
        return np.array([*errors.applied(voltage_v, current_a, temperature_c), rows["soc"]])
