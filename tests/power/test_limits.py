"""Against a cell whose limits have a closed form: OCV = 3 + SOC, a resistor and one RC pair."""

from dataclasses import replace

import numpy as np
import pytest

from cellsmith.cell.band import Band
from cellsmith.cell.health import Health
from cellsmith.cell.spec import ModelSpec
from cellsmith.common.errors import InputError
from cellsmith.power.limits import (
    HALVINGS,
    Bound,
    CellStates,
    OperatingLimits,
    PowerSettings,
    SopEstimator,
    Sustained,
    periods_of,
)
from cellsmith.signals.ocv import OcvCurve

R0, R1, TAU_S, CAPACITY_AH, MARGIN_V = 0.02, 0.03, 16.0, 0.5, 0.01
SPEC = ModelSpec(
    period_s=1.0,
    capacity_ah=CAPACITY_AH,
    ranges={"current_a": (-20.0, 20.0), "temperature_c": (-10.0, 45.0), "soc": (0.1, 1.0)},
    ocv=OcvCurve(soc=(0.0, 1.0), voltage_v=(3.0, 4.0)),
    family="linear",
    shape=(),
    features=("current_a", "temperature_c", "current_a_ewm_16s"),
)
MARGIN = Band(base_v=MARGIN_V, per_dynamic_v=0, per_cold_c=0, per_low_soc=0, logs=1)
ALLOWED = OperatingLimits(3.3, 3.8, 20.0, 20.0)
STEP_A = 20.0 / 2**HALVINGS


def circuit(signals, state):
    state, current_a = state.copy(), signals["current_a"]
    state[:, 4] += -np.expm1(-1 / TAU_S) * (current_a - state[:, 4])
    return 3 + signals["soc"] + R0 * current_a + R1 * state[:, 4], state


LIMITER = SopEstimator(circuit, SPEC, PowerSettings(margin=MARGIN, sustained=None))


def cell(soc=0.6, mean_a=0.0, temperature_c=25.0):
    return CellStates(np.array([[1, 0, 0, 0, mean_a]]), np.array([temperature_c]), np.array([soc]))


def ohms(hold_s, health=Health()):  # noqa: B008
    moved = hold_s / (3600 * CAPACITY_AH * health.capacity)
    return health.resistance * (R0 - R1 * np.expm1(-hold_s / TAU_S)) + moved


@pytest.mark.parametrize("hold_s", [2, 10, 30])
@pytest.mark.parametrize("health", [Health(), Health(0.7, 1.5)])
def test_a_rested_cell_s_limits_are_just_under_the_closed_form(hold_s, health):
    limits = replace(LIMITER, health=health).limits(cell(), ALLOWED, hold_s)
    for direction, room_v in (("discharge", 0.3), ("charge", 0.2)):
        true_a, limit = (room_v - MARGIN_V) / ohms(hold_s, health), limits[direction]
        assert true_a - STEP_A < limit.current_a[0] <= true_a and limit.bound == Bound.VOLTAGE
    discharge, charge = limits.values()
    assert discharge.power_w == pytest.approx(3.3 * discharge.current_a, rel=1e-3)
    first_v = 3.6 + ohms(1, health) * charge.current_a - MARGIN_V
    assert charge.power_w == pytest.approx(first_v * charge.current_a)


def test_a_cell_that_is_recovering_is_limited_by_the_start_of_its_hold():
    true_a = (0.3 - MARGIN_V - R1 * 9 * np.exp(-1 / TAU_S)) / ohms(1)
    limit = LIMITER.limits(cell(mean_a=-9.0), ALLOWED, 30)["discharge"]
    assert true_a - STEP_A < limit.current_a[0] <= true_a


def test_the_user_s_current_binds_exactly_and_a_cell_past_a_limit_gets_nothing():
    discharge, charge = LIMITER.limits(cell(0.95), OperatingLimits(3.0, 3.8, 3.0, 3.0), 10).values()
    assert (discharge.current_a, discharge.bound) == (3.0, Bound.CURRENT)
    assert (charge.current_a, charge.power_w, charge.bound) == (0.0, 0.0, Bound.VOLTAGE)


def test_training_bounds_the_current_the_soc_and_the_sustained_load_unless_waived():
    table = {"coldest_c": 0, "spacing_c": 20, "discharge_a": (2, 4, 4), "charge_a": (9, 9, 9)}
    sustained = Sustained(feature="current_a_ewm_16s", **table)
    cautious = replace(LIMITER, settings=PowerSettings(margin=MARGIN, sustained=sustained))
    wide = OperatingLimits(1.0, 6.0, 25.0, 25.0)
    for sop, moments, hold_s, expected_a in (
        (LIMITER, cell(), 2, 20.0),
        (LIMITER, cell(soc=0.15), 30, 0.05 * CAPACITY_AH * 3600 / 30),
        (cautious, cell(temperature_c=10.0), 10, 3 / -np.expm1(-10 / TAU_S)),
        (cautious, cell(mean_a=-8.0), 2, 4.0),
    ):
        limit = sop.limits(moments, wide, hold_s)["discharge"]
        assert limit.current_a == pytest.approx(expected_a, abs=STEP_A)
        assert limit.bound == Bound.TRAINING
        waived = sop.limits(moments, replace(wide, extrapolate=True), hold_s)["discharge"]
        assert waived.current_a == 25.0


@pytest.mark.parametrize(("temperature_c", "share"), [(-10, 1), (-13, 0.8), (-55, 0), (60, 0)])
def test_limits_fall_to_nothing_beyond_the_trained_temperatures(temperature_c, share):
    settings = PowerSettings(margin=MARGIN, sustained=None, trained_c=(-10, 45))
    sop, allowed = replace(LIMITER, settings=settings), OperatingLimits(1.0, 6.0, 5, 5, True)
    for limit in sop.limits(cell(temperature_c=temperature_c), allowed, 10).values():
        assert limit.current_a == pytest.approx(5 * share)
        assert limit.bound == (Bound.CURRENT if share == 1 else Bound.TRAINING)


def test_a_hold_is_rounded_up_to_whole_periods():
    holds = [(2, 0.1), (0.2, 1), (2.5, 1), (30, 60)]
    assert [periods_of(*hold) for hold in holds] == [20, 1, 3, 1]
    with pytest.raises(InputError, match="up to 600 s"):
        periods_of(601, 1.0)


@pytest.mark.parametrize(
    "limits", [(4.2, 2.8, 1, 1), (2800, 4200, 1, 1), (2.8, 4.2, -20, 1), (2.8, 4.2, 1, np.nan)]
)
def test_impossible_limits_are_refused(limits):
    with pytest.raises(InputError):
        OperatingLimits(*limits)
