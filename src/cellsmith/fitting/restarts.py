"""Training rows as a model meets them after it is started in mid-drive, with its filters empty.

A net that has seen some leans less on its slowest filters, and so recovers sooner.
"""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from cellsmith.models.spec import ModelSpec
from cellsmith.signals.features import feature_table
from cellsmith.signals.scenarios import DRIVING, label_scenarios

FOLLOWED_S = 1800.0
STARTS_A_LOG = 10


def restarted_rows(
    tables: Iterable[pd.DataFrame], spec: ModelSpec, share: float, seed: int
) -> Iterator[pd.DataFrame]:
    """Feature tables that hold about `share` as many rows as the logs have known driving rows."""
    random, steps = np.random.default_rng(seed), int(np.ceil(FOLLOWED_S / spec.period_s))
    for table in tables:
        driving = label_scenarios(table, spec.capacity_ah, spec.period_s) == DRIVING
        usable = driving & table["dynamic_v"].notna().to_numpy()
        count = round(share * usable.sum() / STARTS_A_LOG)
        for start in random.choice(np.flatnonzero(usable), STARTS_A_LOG) if count else ():
            rows = table.iloc[start : start + steps]
            drawn = random.choice(np.flatnonzero(usable[start : start + steps]), count)
            features = feature_table(rows, spec.feature_list(), spec.ranges, spec.period_s)
            yield pd.DataFrame(features[drawn], columns=list(spec.features)).assign(
                dynamic_v=rows["dynamic_v"].to_numpy()[drawn], segment=0
            )
