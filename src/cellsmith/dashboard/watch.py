"""The fault detector, as a part of a vehicle's stored state. Cells are numbered from 1."""

from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, PlainSerializer, PlainValidator

from cellsmith.dashboard.store import Alarm
from cellsmith.dashboard.telemetry import Reading
from cellsmith.packs.faults.detector import Detector
from cellsmith.packs.faults.settings import FEWEST_CELLS


def _detector(cells: int, probes: int, saved: dict[str, Any] | None = None) -> Detector:
    names = (
        [f"{noun} {number}" for number in range(1, count + 1)]
        for noun, count in (("Cell", cells), ("Probe", probes))
    )
    return Detector(next(names), next(names), saved=saved)


StoredDetector = Annotated[
    Any,
    PlainValidator(lambda stored: _detector(*stored)),
    PlainSerializer(lambda one: [len(one.cells), len(one.probes), one.state.to_dict()]),
]


class Watch(BaseModel):
    detector: StoredDetector | None = None

    def step(self, reading: Reading) -> list[Alarm]:
        cells, probes_c = len(reading.voltages_v), reading.temperatures_c
        if cells < FEWEST_CELLS:
            return []
        self.detector = self.detector or _detector(cells, len(probes_c))
        if len(probes_c) != (known := len(self.detector.probes)):
            # They cannot be matched to the probes that it knows, so the hottest stands for all.
            probes_c = np.full(known, probes_c.max())
        found = self.detector.step(reading.time_s, reading.current_a, reading.voltages_v, probes_c)
        return [Alarm(time_s=a.time_s, cell=a.cell, kind=a.kind, detail=a.finding) for a in found]
