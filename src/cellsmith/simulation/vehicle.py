"""From a journey to the current in one cell of a small electric car."""

import numpy as np
from scipy.optimize import brentq

from cellsmith.common.arrays import SECONDS_PER_HOUR, FloatArray
from cellsmith.simulation.cell import NOMINAL_CAPACITY_AH
from cellsmith.simulation.routes import Journey

MASS_KG = 1400.0
GRAVITY_M_S2 = 9.81
ROLLING_RESISTANCE = 0.011
DRAG_N_S2_M2 = 0.39
DRIVE_EFFICIENCY = 0.88
REGENERATION_EFFICIENCY = 0.65
AUXILIARY_POWER_W = 700.0

# Each limit is given at these two temperatures, and interpolated between them.
LIMIT_TEMPERATURES_C = (-10, 25)
PEAK_DISCHARGE_A = (9.0, 12.0)
SUSTAINED_DISCHARGE_A = (5.5, 8.5)
PEAK_REGENERATION_A = (2.7, 6.0)
PEAK_TIME_CONSTANT_S = 20.0

PACK_SIZE_RANGE = (50.0, 10_000.0)


def battery_power_w(journey: Journey) -> FloatArray:
    """Power into the whole pack: negative when driving, positive when braking."""
    speed_m_s = journey.speed_m_s
    force_n = (
        MASS_KG * np.gradient(speed_m_s)
        + MASS_KG * GRAVITY_M_S2 * (ROLLING_RESISTANCE + journey.gradient)
        + DRAG_N_S2_M2 * speed_m_s**2
    )
    wheel_w = force_n * speed_m_s
    drawn_w = np.where(wheel_w > 0, wheel_w / DRIVE_EFFICIENCY, wheel_w * REGENERATION_EFFICIENCY)
    return -drawn_w - AUXILIARY_POWER_W


def cell_current_a(power_w: FloatArray, charge_ah: float, ambient_c: float) -> FloatArray:
    """One cell's current, from full, in a pack so sized that the journey takes `charge_ah`."""

    def excess_ah(cell_count: float) -> float:
        current_a = _limited_current_a(power_w / cell_count, ambient_c)
        return float(-current_a.sum() / SECONDS_PER_HOUR - charge_ah)

    cell_count = brentq(excess_ah, *PACK_SIZE_RANGE, xtol=0.01)
    return _limited_current_a(power_w / cell_count, ambient_c)


def _limited_current_a(power_w: FloatArray, ambient_c: float) -> FloatArray:
    """Follow the power within limits that, like a BMS's tables, keep the voltage in range."""
    peak_a, sustained_a, regeneration_a = (
        float(np.interp(ambient_c, LIMIT_TEMPERATURES_C, limits_a))
        for limits_a in (PEAK_DISCHARGE_A, SUSTAINED_DISCHARGE_A, PEAK_REGENERATION_A)
    )
    current_a = np.empty_like(power_w)
    depth = recent_discharge_a = 0.0
    for second, demand_w in enumerate(power_w.tolist()):
        # A long peak would drain the positive electrode's electrolyte, and the voltage collapse.
        strain = _ramp(recent_discharge_a, 0.6 * sustained_a, sustained_a)
        discharge_limit_a = peak_a - strain * (peak_a - sustained_a)
        discharge_limit_a *= 1 - 0.6 * _ramp(depth, 0.75, 1.0)
        regeneration_limit_a = regeneration_a * _ramp(depth, 0.01, 0.4)
        rough_voltage_v = 4.0 - 0.8 * min(depth, 1.0)
        allowed_a = min(max(demand_w / rough_voltage_v, -discharge_limit_a), regeneration_limit_a)
        current_a[second] = allowed_a
        depth -= allowed_a / SECONDS_PER_HOUR / NOMINAL_CAPACITY_AH
        recent_discharge_a += (-allowed_a - recent_discharge_a) / PEAK_TIME_CONSTANT_S
    return current_a


def _ramp(value: float, zero_at: float, one_at: float) -> float:
    return min(max((value - zero_at) / (one_at - zero_at), 0.0), 1.0)
