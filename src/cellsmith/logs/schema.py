"""What every ingested log is held to before it is stored."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from cellsmith.logs.log import SAMPLE_COLUMNS, UnreadableError
from cellsmith.logs.repairs import CELL_TEMPERATURE_RANGE_C, CELL_VOLTAGE_RANGE_V, MAX_CURRENT_A

if TYPE_CHECKING:
    from pandera.pandas import DataFrameSchema

TYPES = {**dict.fromkeys(SAMPLE_COLUMNS, "float64"), "segment": "int64"}
RANGES = {
    "time_s": (0, np.inf),
    "voltage_v": CELL_VOLTAGE_RANGE_V,
    "current_a": (-MAX_CURRENT_A, MAX_CURRENT_A),
    "temperature_c": CELL_TEMPERATURE_RANGE_C,
    "segment": (0, np.inf),
}
NEVER_MISSING = ("time_s", "current_a", "segment")
NEVER_FALLING = ("time_s", "segment")


def log_schema() -> "DataFrameSchema":
    import pandera.pandas as pa

    never_falls = pa.Check(lambda column: column.is_monotonic_increasing, name="never falls")
    columns = {
        name: pa.Column(
            kind,
            ([pa.Check.between(*RANGES[name])] if name in RANGES else [])
            + ([never_falls] if name in NEVER_FALLING else []),
            nullable=name not in NEVER_MISSING,
        )
        for name, kind in TYPES.items()
    }
    return pa.DataFrameSchema(columns, strict=True)


def refuse_off_schema(samples: pd.DataFrame) -> None:
    """Refuse a log that breaks the schema. NumPy passes it quickly, or Pandera says why not."""
    if _is_plainly_good(samples):
        return
    from pandera.errors import SchemaError, SchemaErrors

    try:
        log_schema().validate(samples, inplace=True)  # Nothing is coerced, so no copy is needed.
    except (SchemaError, SchemaErrors) as error:
        raise UnreadableError(
            f"its samples break the schema even after repair ({str(error)[:200]}). Export it again."
        ) from error


def _is_plainly_good(samples: pd.DataFrame) -> bool:
    if samples.empty or samples.dtypes.astype(str).to_dict() != TYPES:
        return False
    for name, (low, high) in RANGES.items():
        values = samples[name].to_numpy()
        if (values < low).any() or (values > high).any():
            return False
        if name in NEVER_MISSING and np.isnan(values).any():
            return False
        if name in NEVER_FALLING and (values[1:] < values[:-1]).any():
            return False
    return True
