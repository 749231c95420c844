"""Repairs that a pack's log and a trip's share. Each adds what it did to `findings`."""

from collections.abc import Hashable

import pandas as pd

from cellsmith.logs.log import Finding, count_of


def drop_repeated_times(
    samples: pd.DataFrame, time: Hashable, findings: list[Finding]
) -> pd.DataFrame:
    single = samples[~samples[time].duplicated()]
    if repeated := len(samples) - len(single):
        detail = f"dropped {count_of(repeated, 'row')} with the time of the row before"
        findings.append(Finding("repaired", "repeated time", detail))
    return single


def turn_current(samples: pd.DataFrame, current: Hashable, findings: list[Finding]) -> pd.DataFrame:
    turned = samples.copy(deep=False)
    turned[current] = 0.0 - samples[current]  # A plain minus would make every rest -0.0.
    detail = "turned the current's sign, since positive current discharges in this file"
    findings.append(Finding("repaired", "sign", detail))
    return turned
