"""A cell's fade as a trend and recoveries."""

import warnings

import numpy as np
import pandas as pd

STL_PERIOD = 7  # Cycles. Rests come at no fixed period, so recoveries fall to the remainder.
LEAST_RECOVERY = 0.01  # Of the capacity.
LEAST_CYCLES = 3 * STL_PERIOD


def every_cycle(cycles: pd.DataFrame) -> pd.Series:
    """One cell's capacity by cycle. A dropped cycle repeats the one before."""
    known_ah = cycles.set_index("cycle")["capacity_ah"].dropna()
    return known_ah.reindex(range(known_ah.index[0], known_ah.index[-1] + 1)).ffill()


def decompose(cycles: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """STL's trend by cycle; and by cell, the recoveries and Dickey-Fuller p-values."""
    from statsmodels.tsa.seasonal import STL
    from statsmodels.tsa.stattools import adfuller

    curves, tests = [], []
    for cell, own in cycles.groupby("cell", sort=False):
        capacity_ah = every_cycle(own)
        curve = capacity_ah.reset_index().assign(cell=cell, trend_ah=np.nan, recovery=False)
        if len(capacity_ah) >= LEAST_CYCLES and np.ptp(np.diff(capacity_ah)) > 0:
            values_ah = capacity_ah.to_numpy()
            trend_ah = STL(values_ah, period=STL_PERIOD, seasonal=31, robust=True).fit().trend
            above_ah = values_ah - trend_ah
            rise_ah = np.diff(values_ah, prepend=np.inf)
            curve["trend_ah"] = trend_ah
            curve["recovery"] = (rise_ah > LEAST_RECOVERY * trend_ah) & (above_ah > 0)
            with warnings.catch_warnings(action="ignore"):
                p_values = [adfuller(one)[1] for one in (values_ah, above_ah)]
            fade_mah = 1000 * (trend_ah[0] - trend_ah[-1]) / (len(trend_ah) - 1)
            tests.append((cell, fade_mah, curve["recovery"].sum(), *p_values))
        curves.append(curve)
    columns = ["cell", "fade_mah_a_cycle", "recoveries", "capacity_p", "remainder_p"]
    return pd.concat(curves, ignore_index=True), pd.DataFrame(tests, columns=columns)
