"""Applies a health bundle to a cell."""

from typing import Any

import pandas as pd

from cellsmith.common.errors import InputError
from cellsmith.health.cell import Cell
from cellsmith.health.cycles import cycle_table, discharges, new_capacity_ah, seen_by_vehicle
from cellsmith.health.forecast import LEAST_HISTORY, RECOVERY_CYCLES, every_cycle
from cellsmith.health.storage import HealthBundle


def estimate_capacities(bundle: HealthBundle, cell: Cell) -> pd.DataFrame:
    """Estimate the capacity at each discharge. Where there is no estimate, `warning` says why."""
    if not any(discharges(cell)):
        raise InputError(f"{cell.name}: it has no discharge. Give a log with one that starts full.")
    seen = seen_by_vehicle(cell, bundle.estimator.window_v)
    estimates = bundle.estimator.estimate(seen)
    warnings = [
        f"no estimate, since {row.unreadable}"
        if row.unreadable
        else f"no estimate, since its load varies by {row.unsteadiness:.0%} of its mean, and "
        f"training covers {bundle.estimator.most_unsteadiness:.0%}"
        if not row.view
        else f"its load ({row.current_a:.3g} A), temperature ({row.temperature_c:.0f} °C) or "
        "voltages are unlike the training data's, so its interval is widened"
        if row.extrapolation_factor > 1
        else ""
        for row in seen.join(estimates).itertuples()
    ]
    return seen[["cycle"]].join(estimates).assign(warning=warnings)


def forecast_end_of_life(bundle: HealthBundle, cell: Cell) -> dict[str, Any]:
    """Forecast the cycles left from measured capacities. None is beyond the forecast's reach."""
    manifest = bundle.manifest
    if manifest.forecaster is None:
        raise InputError("This bundle cannot forecast, since its cells had too few cycles.")
    extrapolation_factor = estimate_capacities(bundle, cell)["extrapolation_factor"].fillna(1.0)
    cycles = cycle_table(
        cell, manifest.charge_window_v, manifest.cutoff_v, manifest.rated_capacity_ah
    )
    if (count := cycles["capacity_ah"].count()) < LEAST_HISTORY:
        raise InputError(
            f"{cell.name}: a forecast needs {LEAST_HISTORY} discharges from full to "
            f"{manifest.cutoff_v:.2f} V, and it has {count}. Give a longer log."
        )
    capacity_ah = every_cycle(cycles)
    soh = capacity_ah.to_numpy() / new_capacity_ah(cycles)
    wider = float(extrapolation_factor.tail(RECOVERY_CYCLES).median()) ** 2
    likely, soonest, latest = manifest.forecaster.cycles_to(soh, manifest.end_of_life_soh, wider)
    return {
        "cell": cell.name,
        "cycle": int(capacity_ah.index[-1]),
        "soh": round(float(soh[-1]), 4),
        "end_of_life_soh": manifest.end_of_life_soh,
        "cycles_left": likely,
        "cycles_left_low": soonest,
        "cycles_left_high": latest,
        "out_of_range": wider > 1,
    }
