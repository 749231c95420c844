"""Runs the detector over a whole log, and keeps what it saw on the way."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from cellsmith.common.arrays import SECONDS_PER_HOUR, FloatArray
from cellsmith.common.errors import InputError
from cellsmith.common.progress import progress
from cellsmith.packs.faults import settings as fixed
from cellsmith.packs.faults.detector import Alarm, Detector
from cellsmith.packs.faults.settings import FaultLimits
from cellsmith.packs.log import PackLog

EPOCH = datetime(1970, 1, 1)  # The start of a log that has no dates.
CAUTION = "This is a diagnostic aid, not a safety function. The alarms are model-labelled."


@dataclass(frozen=True, eq=False)
class Scan:
    log: PackLog
    limits: FaultLimits
    alarms: list[Alarm]
    judged_s: FloatArray
    sizes: FloatArray  # [judgement, kind, cell], for the four slow kinds.
    unjudged: list[str]  # What the log was too short or too still to show.

    def time_of(self, alarm: Alarm) -> datetime:
        return (self.log.start or EPOCH) + timedelta(seconds=alarm.time_s)

    def summary(self) -> str:
        notes = sum(alarm.kind in fixed.NOTES for alarm in self.alarms)
        return (
            f"{len(self.log.cell_names)} cells over {self.log.time_s[-1] / SECONDS_PER_HOUR:,.1f} "
            f"hours. Faults: {len(self.alarms) - notes}. Imbalance and sensor notes: {notes}."
        )

    def records(self) -> list[dict[str, Any]]:
        return [
            {
                "cell": alarm.cell,
                "time": self.time_of(alarm).isoformat(),
                "kind": alarm.kind,
                "time_s": alarm.time_s,
                "size": round(alarm.size, 1),
                "finding": alarm.finding,
            }
            for alarm in self.alarms
        ]


def scan(log: PackLog, limits: FaultLimits | None = None) -> Scan:
    try:
        detector = Detector(log.cell_names, log.probe_names, limits)
    except InputError as error:
        raise InputError(f"{log.name}: {error} Name their columns with --cell-columns.") from error
    baseline, alarms, sizes = detector.state.baseline, [], []
    judged_s: list[float] = []
    rows = zip(log.time_s.tolist(), log.current_a, log.voltages_v, log.temperatures_c, strict=True)
    for row in progress(rows, "Looking for faults", len(log.time_s), "row"):
        alarms += detector.step(*row)
        if baseline.blocks // fixed.JUDGED_EVERY > len(judged_s):
            judged_s.append(row[0])
            sizes.append(detector.sizes())
    shape = (len(sizes), len(fixed.LASTING), len(log.cell_names))
    trace = np.array(judged_s), np.reshape(sizes, shape)
    return Scan(log, detector.limits, alarms, *trace, detector.unjudged())
