"""Logs as an exported model is fed them, and the judgement of what it answers."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from cellsmith.bundle.inputs import refuse_impossible, with_possible_soc
from cellsmith.common.arrays import MILLIVOLTS_PER_VOLT, FloatArray
from cellsmith.common.errors import CellsmithError
from cellsmith.common.lazy import LazyMap
from cellsmith.common.records import Record
from cellsmith.embedded.host import Answers, replay_records
from cellsmith.embedded.tolerance import tolerance_mv
from cellsmith.models.integer import WEIGHT_TYPES
from cellsmith.models.spec import ModelSpec
from cellsmith.models.voltage import VoltageModel
from cellsmith.partitions.tables import Tables
from cellsmith.scoring.errors import Errors, summarise_errors
from cellsmith.scoring.predictions import scored_errors_mv


class Replay(Record):
    largest_difference_mv: float  # From PyTorch.
    errors: Errors  # Against the measured voltage.


@dataclass(frozen=True)
class ReplayedLogs:
    """Only PyTorch's answers are kept. The logs are read again for each engine."""

    spec: ModelSpec
    logs: Tables
    expected_v: list[FloatArray]

    @classmethod
    def of(cls, model: VoltageModel, logs: Tables) -> "ReplayedLogs":
        spec = model.spec
        held = LazyMap(logs, lambda log: with_possible_soc(logs[log], spec))
        expected_v = []
        for log, rows in held.items():
            refuse_impossible(rows, spec, log, spec.inputs)
            expected_v.append(model.predict(rows))
        return cls(spec, held, expected_v)

    @property
    def row_count(self) -> int:
        return sum(map(len, self.expected_v))

    def answers(self, replay: Callable[[FloatArray], Answers]) -> list[FloatArray]:
        """What a build of the C gives for each log."""
        return [replay(replay_records(self.spec, rows)).output for rows in self.logs.values()]

    def on_target(self, engine: str, answers_v: list[FloatArray], variant: str) -> dict[str, float]:
        """An integer variant is another model than the float one, so no limit holds for it."""
        replay = self.judge(engine, answers_v, math.inf if variant in WEIGHT_TYPES else None)
        return {"largest_difference_mv": replay.largest_difference_mv}

    def judge(
        self, engine: str, answers_v: Iterable[FloatArray], limit_mv: float | None = None
    ) -> Replay:
        """Raises if any answer is further from PyTorch than the limit."""
        limit_mv = tolerance_mv(self.spec.number_format) if limit_mv is None else limit_mv
        errors_mv, largest_mv = [], 0.0
        for (log, rows), voltage_v, expected_v in zip(
            self.logs.items(), answers_v, self.expected_v, strict=True
        ):
            off_mv = MILLIVOLTS_PER_VOLT * np.abs(voltage_v - expected_v)
            # A refused sample is NaN, which `argmax` finds and the comparison fails.
            if not off_mv[worst := np.argmax(off_mv)] <= limit_mv:
                raise mismatch(
                    f"The exported model ({engine}) is {off_mv[worst]:.3f} mV from PyTorch at "
                    f"{rows['time_s'].iloc[worst]:g} s of {log}, and {limit_mv} mV is allowed."
                )
            errors_mv.append(scored_errors_mv(rows, voltage_v))
            largest_mv = max(largest_mv, off_mv[worst])
        return Replay(largest_difference_mv=largest_mv, errors=summarise_errors(errors_mv))


def mismatch(finding: str) -> CellsmithError:
    return CellsmithError(
        f"{finding} No bundle was written. Check the compiler (CC), or export another candidate "
        "with the `model` parameter."
    )
