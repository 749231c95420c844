"""What every ingested log is held to before it is stored."""

import pandas as pd
import pandera.pandas as pa
from pandera.errors import SchemaError, SchemaErrors

from cellsmith.logs.log import UnreadableError
from cellsmith.logs.repairs import CELL_TEMPERATURE_RANGE_C, CELL_VOLTAGE_RANGE_V, MAX_CURRENT_A

_never_falls = pa.Check(lambda column: column.is_monotonic_increasing, name="never falls")

LOG_SCHEMA = pa.DataFrameSchema(
    {
        "time_s": pa.Column(float, [pa.Check.ge(0), _never_falls]),
        "voltage_v": pa.Column(float, pa.Check.between(*CELL_VOLTAGE_RANGE_V), nullable=True),
        "current_a": pa.Column(float, pa.Check.between(-MAX_CURRENT_A, MAX_CURRENT_A)),
        "temperature_c": pa.Column(
            float, pa.Check.between(*CELL_TEMPERATURE_RANGE_C), nullable=True
        ),
        "counter_ah": pa.Column(float, nullable=True),
        "clock_s": pa.Column(float, nullable=True),
        "other_clock_s": pa.Column(float, nullable=True),
        "segment": pa.Column(int, [pa.Check.ge(0), _never_falls]),
    },
    strict=True,
)


def refuse_off_schema(samples: pd.DataFrame) -> None:
    try:
        LOG_SCHEMA.validate(samples, inplace=True)  # Nothing is coerced, so no copy is needed.
    except (SchemaError, SchemaErrors) as error:
        raise UnreadableError(
            f"its samples break the schema even after repair ({str(error)[:200]}). Export it again."
        ) from error
