"""A run: what an estimator meets from one fresh start, and the truth to score it against."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from cellsmith.common.arrays import BoolArray, FloatArray, IntArray, equal_runs, true_runs
from cellsmith.signals.basis import Basis
from cellsmith.signals.scenarios import CHARGING, DRIVING, label_scenarios, run_numbers
from cellsmith.voltage.scoring.predictions import scored_rows

SIGNALS = ("voltage_v", "current_a", "temperature_c", "soc", "weight")
LEAST_CHARGE_SOC = 0.05


@dataclass(frozen=True)
class Run:
    log: str
    ambient_c: float  # What it is grouped by. NaN with no thermometer.
    voltage_v: FloatArray
    current_a: FloatArray
    temperature_c: FloatArray
    soc: FloatArray
    weight: IntArray  # The periods that a row is scored for. Between slow samples, none.

    @property
    def scored(self) -> BoolArray:
        return self.weight > 0

    def __len__(self) -> int:
        return len(self.soc)

    def __getitem__(self, rows: slice) -> "Run":
        return replace(self, **{name: getattr(self, name)[rows] for name in SIGNALS})


def runs_of(log: str, rows: pd.DataFrame) -> list[Run]:
    """A resampled log, cut at each gap in which charge flowed, or may have."""
    pieces = run_numbers(rows, rows["soc"].to_numpy())
    runs = (_run(log, rows.iloc[piece]) for piece in equal_runs(pieces))
    return [run for run in runs if run.scored.any()]


def _run(log: str, rows: pd.DataFrame) -> Run:
    temperature_c = rows["temperature_c"].ffill().bfill().to_numpy()
    # A row between slow samples is drawn from the next one, which therefore stands in for it.
    scored, weight = np.flatnonzero(scored_rows(rows)), np.zeros(len(rows), int)
    weight[scored] = np.diff(scored, prepend=scored[:1] - 1)
    return Run(
        log=log,
        ambient_c=float(temperature_c[0]),
        voltage_v=rows["voltage_v"].to_numpy(),
        current_a=rows["current_a"].to_numpy(),
        temperature_c=temperature_c,
        soc=rows["soc"].to_numpy(),
        weight=weight,
    )


def crossing(run: Run, soc: float) -> int | None:
    """The first row at which the reference has reached `soc`, from either side."""
    reached = np.sign(run.soc - soc) != np.sign(run.soc[0] - soc)
    return int(reached.argmax()) if reached.any() else None


def started_at(run: Run, soc: float) -> Run | None:
    """The rest of a run from where it reaches `soc`, whatever the load is there."""
    first = crossing(run, soc)
    return run[first:] if first is not None and run.scored[first:].any() else None


def charges_in(run: Run, basis: Basis) -> list[Run]:
    """Each charge with the rests beside it, grouped by the temperature at which it is charged."""
    labels = _labels(run, basis)
    charges = []
    for span in true_runs(labels != DRIVING):
        part, charging = run[span], labels[span] == CHARGING
        if charging.any() and part.scored.any() and part.soc[-1] - part.soc[0] > LEAST_CHARGE_SOC:
            charges.append(replace(part, ambient_c=float(np.median(part.temperature_c[charging]))))
    return charges


def drives_in(run: Run, basis: Basis) -> list[Run]:
    """What lies between the charges, and takes charge out."""
    parts = (run[span] for span in true_runs(_labels(run, basis) != CHARGING))
    return [part for part in parts if part.soc[0] - part.soc[-1] > LEAST_CHARGE_SOC]


def _labels(run: Run, basis: Basis) -> IntArray:
    """A pause in a charge that is too short to be a rest belongs to the charge."""
    rows = pd.DataFrame({"current_a": run.current_a})
    labels = label_scenarios(rows, basis.capacity_ah, basis.period_s)
    for span in true_runs(labels == DRIVING):
        beside = labels[max(span.start - 1, 0) : span.stop + 1]
        if (beside == CHARGING).any() and run.soc[span][-1] >= run.soc[span][0] - 1e-4:
            labels[span] = CHARGING
    return labels
