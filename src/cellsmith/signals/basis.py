"""What the training logs fix before any model is fitted, and the table of candidate features."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from pydantic import PositiveFloat

from cellsmith.common.records import Record
from cellsmith.signals.age import AgeSpan, ages
from cellsmith.signals.coverage import CoverageMap
from cellsmith.signals.features import SIGNALS, Feature, feature_table
from cellsmith.signals.ocv import OcvCurve

# A range is widened a little, so that a log like the training ones is not flagged by its noise.
RANGE_MARGIN = 0.01
LEAST_MARGIN = {"current_a": 1e-3, "temperature_c": 1.0, "soc": 0.005, "voltage_v": 0.005}
RANGED = (*SIGNALS, "voltage_v")  # An SOC estimator reads the voltage.


class Basis(Record):
    period_s: PositiveFloat
    capacity_ah: PositiveFloat
    ranges: dict[str, tuple[float, float]]  # The trained range of each signal that the logs have.
    ocv: OcvCurve
    coverage: CoverageMap | None = None  # Of the same logs as `ranges`. Release 0.1.0 had none.

    @property
    def highest_v(self) -> float:
        """The highest voltage of the training logs, without its range's margin. NaN if unknown."""
        low, high = self.ranges.get("voltage_v", (np.nan, np.nan))
        margin_v = RANGE_MARGIN * (high - low) / (1 + 2 * RANGE_MARGIN)
        return high - max(margin_v, LEAST_MARGIN["voltage_v"])

    def basis_fields(self) -> dict[str, Any]:
        """The fields that a spec of another kind on the same basis needs."""
        return {name: getattr(self, name) for name in Basis.model_fields}


def trained_ranges(logs: Iterable[pd.DataFrame]) -> dict[str, tuple[float, float]]:
    """Each signal's range in the logs, with a margin. `logs` may be just their `extreme_rows`."""
    extremes = pd.concat(extreme_rows(log) for log in logs)[list(RANGED)]
    extremes.loc["at rest", "current_a"] = 0.0
    ranges = {}
    for signal, values in extremes.dropna(axis=1, how="all").items():
        margin = max(RANGE_MARGIN * (values.max() - values.min()), LEAST_MARGIN[signal])
        ranges[signal] = (round(values.min() - margin, 4), round(values.max() + margin, 4))
    return ranges


def extreme_rows(log: pd.DataFrame) -> pd.DataFrame:
    """Two rows: the lowest and the highest of each signal in the rows that are fitted to."""
    fit_to = log["fit_to"].to_numpy()
    ends = {
        signal: [
            end.reduce(log[signal].to_numpy()[fit_to], initial=np.nan) for end in (np.fmin, np.fmax)
        ]
        for signal in RANGED
    }
    return pd.DataFrame({**ends, "fit_to": True})


def candidate_table(
    rows: pd.DataFrame, features: Sequence[Feature], basis: Basis, span: AgeSpan | None = None
) -> pd.DataFrame:
    """A column for each feature, and the target `dynamic_v`: NaN in rows not to be fitted to.

    Given the log's `span` of ages in its campaign, it also has each row's `age`.
    """
    table = pd.DataFrame(
        feature_table(rows, features, basis.ranges, basis.period_s),
        columns=[feature.name for feature in features],
        copy=False,
    )
    if span:
        table = table.assign(age=ages(rows, span).astype(np.float32))
    dynamic_v = (rows["voltage_v"] - basis.ocv(table["soc"].to_numpy())).where(rows["fit_to"])
    return table.assign(
        dynamic_v=dynamic_v.to_numpy(np.float32), segment=rows["segment"].to_numpy()
    )
