"""Logs as an exported model is fed them, and the judgement of what it answers."""

import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from cellsmith.bundle.manifest import C_FOLDER
from cellsmith.bundle.prediction import refuse_impossible, with_possible_soc
from cellsmith.common.arrays import MILLIVOLTS_PER_VOLT, FloatArray
from cellsmith.common.errors import CellsmithError
from cellsmith.common.files import write_files
from cellsmith.common.records import Record
from cellsmith.embedded.host import replay_records
from cellsmith.models.voltage import VoltageModel
from cellsmith.scoring.errors import Errors, summarise_errors
from cellsmith.scoring.predictions import scored_rows

TOLERANCE_MV = 0.05


class Replay(Record):
    largest_difference_mv: float  # From PyTorch.
    errors: Errors  # Against the measured voltage.


@dataclass(frozen=True)
class ReplayedLogs:
    """`records` and `expected_v` have the logs end to end."""

    logs: Mapping[str, pd.DataFrame]
    records: FloatArray
    expected_v: FloatArray

    @classmethod
    def of(cls, model: VoltageModel, logs: Mapping[str, pd.DataFrame]) -> "ReplayedLogs":
        spec = model.spec
        logs = {log: with_possible_soc(rows, spec) for log, rows in logs.items()}
        for log, rows in logs.items():
            refuse_impossible(rows, spec, log, spec.inputs)
        records = [
            replay_records(spec.input_table(rows), rows["segment"].to_numpy(), spec.period_s)
            for rows in logs.values()
        ]
        expected_v = [model.predict(rows) for rows in logs.values()]
        return cls(logs, np.concatenate(records), np.concatenate(expected_v))

    def judge(self, engine: str, answer_v: FloatArray, limit_mv: float = TOLERANCE_MV) -> Replay:
        """Raises if any answer is further from PyTorch than the limit."""
        edges = np.cumsum([len(rows) for rows in self.logs.values()])[:-1]
        difference_mv = MILLIVOLTS_PER_VOLT * np.abs(answer_v - self.expected_v)
        parts = np.split(answer_v, edges), np.split(difference_mv, edges)
        errors_mv = []
        for (log, rows), voltage_v, off_mv in zip(self.logs.items(), *parts, strict=True):
            # A refused sample is NaN, which `argmax` finds and the comparison fails.
            if not off_mv[worst := np.argmax(off_mv)] <= limit_mv:
                raise mismatch(
                    f"The exported model ({engine}) is {off_mv[worst]:.3f} mV from PyTorch at "
                    f"{rows['time_s'].iloc[worst]:g} s of {log}, and {limit_mv} mV is allowed."
                )
            error_v = (voltage_v - rows["voltage_v"].to_numpy())[scored_rows(rows)]
            errors_mv.append(MILLIVOLTS_PER_VOLT * error_v)
        return Replay(largest_difference_mv=difference_mv.max(), errors=summarise_errors(errors_mv))


def mismatch(finding: str) -> CellsmithError:
    return CellsmithError(
        f"{finding} No bundle was written. Check the compiler (CC), or export another candidate "
        "with the `model` parameter."
    )


@contextmanager
def c_on_disk(code: Mapping[str, bytes]) -> Iterator[Path]:
    """The `c/` folder of files that are not in a bundle yet."""
    with tempfile.TemporaryDirectory(prefix="cellsmith-") as scratch:
        write_files(code, Path(scratch))
        yield Path(scratch, C_FOLDER)
