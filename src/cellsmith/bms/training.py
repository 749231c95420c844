"""From a campaign's logs to pack estimators: the voltage limits, the byte budget and the EKF."""

from collections.abc import Iterator, Mapping

import numpy as np
from scipy.signal import find_peaks

from cellsmith.bms.fitting import pack_estimator
from cellsmith.bms.settings import BmsSettings
from cellsmith.bms.storage import FittedPack, PackSoc
from cellsmith.cell.band import Band
from cellsmith.cell.fitting.candidates import plan_candidates
from cellsmith.cell.fitting.fitted import Fitted
from cellsmith.cell.fitting.settings import ModellingSettings
from cellsmith.cell.model import VoltageModel
from cellsmith.common.arrays import FloatArray
from cellsmith.common.errors import InputError
from cellsmith.common.records import Record
from cellsmith.learning.campaign import Campaign
from cellsmith.learning.choice import eligible, require_configured
from cellsmith.partitions.tables import Tables, select
from cellsmith.power.fit import fit_power
from cellsmith.signals.basis import Basis
from cellsmith.signals.presets import FeatureSettings
from cellsmith.soc.estimators.kalman import KalmanEstimator
from cellsmith.soc.fitting.settings import SocSettings
from cellsmith.soc.fitting.tournament import draw_episodes
from cellsmith.soc.fitting.tuning import fit_filter

CUT_OFF_SHARE = 0.2  # A cycle that turns this near the end of the logs' span has met a limit.
# A discharge has emptied the cell if it ends this gently, this near min_v and the lowest SOC.
GENTLE_C_RATE, NEAR_LIMIT_V, NEAR_EMPTY_SOC = 0.6, 0.02, 0.06
ANY_BAND = Band(base_v=0.01, per_dynamic_v=0.0, per_cold_c=0.0, per_low_soc=0.0, logs=1)


class VoltageLimits(Record):
    min_v: float
    max_v: float
    from_logs: tuple[str, ...] = ()  # Those of the two that were not stated.

    def __str__(self) -> str:
        words = f"Each cell is kept from {self.min_v:g} to {self.max_v:g} V."
        if not self.from_logs:
            return words
        flags = " and ".join(f"--{name.replace('_', '-')}" for name in self.from_logs)
        which = (
            "These limits are those that"
            if self.from_logs[1:]
            else f"{self.from_logs[0]} is that which"
        )
        return f"{words} {which} the logs show. State the cell's own with {flags}."


def settle_limits(logs: Tables, campaign: Campaign, settings: BmsSettings) -> VoltageLimits:
    """The stated limits, or else the voltages at which the training logs' cycles turn."""
    seen = select(logs, campaign.split.seen, ["voltage_v"])
    voltages_v = [one for rows in seen.values() if len(one := rows["voltage_v"].dropna().values)]
    shown = {"min_v": -_usual_peak_v([-one for one in voltages_v])}
    shown["max_v"] = _usual_peak_v(voltages_v)
    limits = VoltageLimits(
        **{name: getattr(settings, name) or found_v for name, found_v in shown.items()},
        from_logs=tuple(name for name in shown if getattr(settings, name) is None),
    )
    middle_v = float(np.median(campaign.basis.ocv.voltage_v))
    if not limits.min_v < middle_v < limits.max_v < 2 * middle_v:
        raise InputError(
            f"The limits {limits.min_v:g} and {limits.max_v:g} V do not suit this cell, whose logs "
            f"run from {shown['min_v']:g} to {shown['max_v']:g} V: the middle of its OCV curve, "
            f"{middle_v:.2f} V, must lie between them. Give --min-v and --max-v (bms.min_v and "
            "bms.max_v) in volts, for one cell."
        )
    return limits


def _usual_peak_v(logs_v: list[FloatArray]) -> float:
    """The commonest of the cycles' high peaks, to 10 mV, since a single one may overshoot."""
    lowest_v, highest_v = min(map(np.min, logs_v)), max(map(np.max, logs_v))
    joined_v = np.concatenate([np.r_[lowest_v, one, lowest_v] for one in logs_v])
    span_v = highest_v - lowest_v
    peaks, _ = find_peaks(joined_v, highest_v - CUT_OFF_SHARE * span_v, prominence=span_v / 2)
    values_v, counts = np.unique(joined_v[peaks].astype(float).round(2), return_counts=True)
    return float(values_v[counts == counts.max()][-1])


def reserve_soc(logs: Tables, basis: Basis, min_v: float) -> float:
    """How far above the lowest trained SOC the logs' gentle discharges end, on average.

    A model may put its cut-off lower: few rows are near empty, and the cell fades between them.
    """
    reserves = []
    for rows in select(logs, columns=["voltage_v", "current_a", "soc", "fit_to"]).values():
        at_limit = (rows["voltage_v"] <= min_v + NEAR_LIMIT_V) & (rows["current_a"] < 0.0)
        ends = rows[at_limit & ~at_limit.shift(-1, fill_value=False) & rows["fit_to"]]
        gentle = ends[ends["current_a"] >= -GENTLE_C_RATE * basis.capacity_ah]
        above = (gentle["soc"] - basis.ranges["soc"][0]).clip(lower=0.0)
        reserves += list(above[above <= NEAR_EMPTY_SOC])
    return round(float(np.mean(reserves)), 4) if reserves else 0.0


def cell_budget_bytes(
    modelling: ModellingSettings,
    features: FeatureSettings,
    basis: Basis,
    settings: BmsSettings,
    budget_bytes: int,
    named: str | None,
) -> int:
    """What the module's own constants leave of the budget. It refuses if no candidate fits."""
    require_configured(modelling.train, "bms.train", modelling.candidates, "modelling")
    smallest = plan_candidates(modelling, features, basis, 0)
    sizes = {name: _module_bytes(name, one, settings) for name, one in smallest.items()}
    eligible(sizes, budget_bytes, named)
    largest = plan_candidates(modelling, features, basis, budget_bytes, settings.model_instructions)
    return budget_bytes - max(
        _module_bytes(name, one, settings) - one.constant_bytes
        for name, one in (*smallest.items(), *largest.items())
    )


def _module_bytes(name: str, model: VoltageModel, settings: BmsSettings) -> int:
    """The size of all constants depends on no fitted value."""
    try:
        mean_cell = KalmanEstimator(model, settings.filter)
    except InputError as error:
        raise InputError(f"bms.train names '{name}': {error}") from error
    power = fit_power(model.spec, ANY_BAND, {}, 1.0)
    return pack_estimator(mean_cell, power, 1.0, 2.0).constant_bytes


def fit_packs(
    cells: Mapping[str, Fitted],
    logs: Tables,
    tables: Tables,
    campaign: Campaign,
    limits: VoltageLimits,
    settings: BmsSettings,
    soc: SocSettings,
    power_margin: float,
) -> Iterator[tuple[str, FittedPack]]:
    """Tune an EKF on each cell model, and settle its power limits. No test log is opened."""
    train, validation = draw_episodes(logs, campaign, soc)
    seen = select(tables, campaign.split.seen)
    reserve = reserve_soc(select(logs, campaign.split.seen), campaign.basis, limits.min_v)
    for name, cell in cells.items():
        if cell.band is None:
            raise InputError(
                f"'{name}' has no error band, on which the power limits rest. Add a log with a "
                "load, or name one in split.validation."
            )
        # The band of the SOC is calibrated on errors that the model was not fitted to.
        tuned, curve = fit_filter(name, cell.out_of_fold, settings.filter, train, validation, soc)
        points = validation.rmse_points(tuned.run(*validation.readings).soc).mean()
        power = fit_power(cell.model.spec, cell.band, seen, power_margin)
        mean_cell = KalmanEstimator(cell.model, tuned.settings)
        pack = pack_estimator(mean_cell, power, limits.min_v, limits.max_v, reserve)
        yield name, FittedPack(PackSoc(pack), curve, float(points), cell.standing)
