import numpy as np
import pytest

from cellsmith.logs.ingestion import refuse_off_schema
from cellsmith.logs.log import UnreadableError
from logs.logfiles import drive


@pytest.mark.parametrize(
    ("column", "value"), [("time_s", 0.0), ("voltage_v", 12.0), ("current_a", np.nan)]
)
def test_one_value_off_the_schema_is_refused(read, column, value):
    samples = read(drive()).samples
    refuse_off_schema(samples)
    samples.loc[50, column] = value
    with pytest.raises(UnreadableError, match=column):
        refuse_off_schema(samples)
