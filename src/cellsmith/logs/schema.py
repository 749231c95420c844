"""What every ingested log is held to before it is stored."""

import pandera.pandas as pa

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
