"""A vehicle's state of power (SOP), which every probe and every lost reading bounds."""

from dataclasses import replace

import numpy as np

from cellsmith.bms.spec import PAST_LIMIT_V
from cellsmith.cell.health import Health
from cellsmith.common.arrays import FloatArray
from cellsmith.common.records import Record
from cellsmith.dashboard.estimators import Estimate
from cellsmith.dashboard.state import State
from cellsmith.dashboard.telemetry import Reading
from cellsmith.dashboard.vehicle import Vehicle
from cellsmith.power.limits import DIRECTIONS, CellStates, OperatingLimits, derating
from cellsmith.trips.trip import WATTS_PER_KW

HOLD_S = 10.0
AGREEING_C = 2.0  # Probes this near the cells' temperatures differ by their own errors.
# As in the pack estimator, a lost reading leaves this share, and with no voltage they fade to 0.
DOUBTFUL_SHARE, FADE_S = 0.5, 30.0

Limits = dict[str, tuple[float, float]]  # By direction, the pack's amperes and watts.


class PowerLimit(Record):
    current_a: float
    power_kw: float


def limits(
    vehicle: Vehicle, state: State, reading: Reading, estimate: Estimate
) -> dict[str, PowerLimit] | None:
    """By direction. None for an SOC bundle with no voltage bundle beside it."""
    probes_c, known_v = state.checks.temperatures_c(reading), reading.known_v
    faded = max(1 - state.checks.no_voltage_s / FADE_S, 0.0)
    if outputs := estimate.outputs:
        found = {
            one: (outputs[f"{one}_10s_a"].item(), outputs[f"{one}_10s_w"].item())
            for one in DIRECTIONS
        }
        share = faded  # The step's own fading counts only one period for each slow sample.
    elif vehicle.sop:
        found = _searched(vehicle, state, estimate, probes_c)
        is_whole = len(known_v) == len(reading.voltages_v) and np.isfinite(reading.probes_c).all()
        share = 1.0 if is_whole else DOUBTFUL_SHARE * faded
    else:
        return None
    # A C-rate is over the capacity that is left, where that is measured.
    one_c_a = min(estimate.capacity_ah or np.inf, vehicle.pack_ah)
    most_a = {
        "discharge": vehicle.most_discharge_c_rate * one_c_a,
        "charge": vehicle.most_charge_c_rate(probes_c) * one_c_a,
    }
    # A model that has not followed a cell past its limit must not drive it further.
    if (known_v > vehicle.max_v + PAST_LIMIT_V).any():
        most_a["charge"] = 0.0
    if (known_v < vehicle.min_v - PAST_LIMIT_V).any():
        most_a["discharge"] = 0.0
    shown = {}
    for direction, (current_a, power_w) in found.items():
        kept = share * min(most_a[direction] / current_a, 1.0) if current_a > 0 else 0.0
        shown[direction] = PowerLimit(
            current_a=kept * current_a, power_kw=kept * power_w / WATTS_PER_KW
        )
    return shown


def _searched(vehicle: Vehicle, state: State, estimate: Estimate, probes_c: FloatArray) -> Limits:
    """A probe that is no cell's own may be at any cell, so all are tried at the extremes."""
    assert vehicle.sop
    sop, cells_c = replace(vehicle.sop, health=Health(estimate.health)), state.cells.last[1]
    near_c = cells_c.min() - AGREEING_C, cells_c.max() + AGREEING_C
    extremes_c = [one for one in (probes_c.min(), probes_c.max()) if one != one.clip(*near_c)]
    tried_c = np.array([cells_c, *(np.full_like(cells_c, one) for one in extremes_c)])
    cells = CellStates(
        np.tile(state.cells.voltage_state, (len(tried_c), 1)),
        tried_c.ravel(),
        np.tile(estimate.cell_socs, len(tried_c)),
    )
    one_c_a = sop.spec.capacity_ah
    discharge_a = vehicle.most_discharge_c_rate * one_c_a
    charge_a = vehicle.most_charge_c_rate(probes_c) * one_c_a
    allowed = OperatingLimits(vehicle.min_v, vehicle.max_v, discharge_a, charge_a)
    scale = vehicle.pack_ah / one_c_a
    if sop.settings.trained_c is None and (ends_c := sop.spec.ranges.get("temperature_c")):
        # A bundle of release 0.1.0 does not derate beyond its trained temperatures.
        trained_c = ends_c[0] - AGREEING_C, ends_c[1] + AGREEING_C
        scale *= derating(trained_c, probes_c.min(), probes_c.max())
    return {
        direction: (scale * one.current_a.min(), scale * len(cells_c) * one.power_w.min())
        for direction, one in sop.limits(cells, allowed, HOLD_S).items()
    }
