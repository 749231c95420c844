"""A status in a recorded step, where it has a column for each `Flag`."""

import numpy as np

from cellsmith.bms.spec import Flag
from cellsmith.learning.graph import Value, where


def flag_if(condition: Value, flag: Flag) -> Value:
    """The columns with this flag alone. `np.maximum` joins two statuses."""
    return where(condition, 1.0, 0.0) * np.equal(list(Flag), flag)


def any_of(flags: Value, wanted: Flag) -> Value:
    return flags.columns(i for i, flag in enumerate(Flag) if flag & wanted).row_sum() > 0.0


def as_number(flags: Value) -> Value:
    return flags @ np.array(list(Flag), float)[:, None]
