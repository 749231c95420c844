import numpy as np
import pytest

from cellsmith.common.errors import InputError
from cellsmith.signals.ocv import fit_ocv
from signals.known_cell import (
    CAPACITY_AH,
    PERIOD_S,
    drive,
    flat_ocv_v,
    log,
    rest,
    sloped_ocv_v,
    steady,
    with_true_soc,
)

SOC = np.linspace(0.07, 0.97, 50)
chemistries = pytest.mark.parametrize("ocv_v", [sloped_ocv_v, flat_ocv_v])


def fitted(*logs):
    return fit_ocv(map(with_true_soc, logs), CAPACITY_AH, PERIOD_S, points=41)


@chemistries
def test_a_slow_discharge_and_charge_give_the_ocv(ocv_v):
    fit = fitted(log(1, steady(-0.1, 72_000), steady(0.1, 72_000), ocv_v=ocv_v))
    np.testing.assert_allclose(fit.curve(SOC), ocv_v(SOC), atol=0.004)
    assert fit.quiet_share == 1


@chemistries
def test_pulses_and_rests_give_the_ocv(ocv_v):
    fit = fitted(log(1, *[rest(3600), steady(-2, 180)] * 20, ocv_v=ocv_v))
    np.testing.assert_allclose(fit.curve(SOC), ocv_v(SOC), atol=0.006)


@chemistries
def test_drives_alone_give_the_ocv_though_their_load_sags_the_voltage(ocv_v):
    drives = [log(1, drive(0.97, t), ocv_v=ocv_v, temperature_c=t) for t in (10, 25, 40)]
    fit = fitted(*drives)
    np.testing.assert_allclose(fit.curve(SOC), ocv_v(SOC), atol=0.008)
    assert fit.quiet_share < 0.1


def test_the_curve_never_falls_however_noisy_the_logs():
    rows = log(1, drive(0.9), ocv_v=flat_ocv_v)
    rows["voltage_v"] += np.random.default_rng(0).normal(0, 0.05, len(rows))
    assert np.diff(fitted(rows).curve.voltage_v).min() >= 0


def test_rows_not_to_be_fitted_to_are_ignored():
    good = with_true_soc(log(1, drive(0.97)))
    logs = [good, *[good.assign(voltage_v=9.0, fit_to=False)] * 2]
    assert fit_ocv(logs, CAPACITY_AH, PERIOD_S, 41).curve == fitted(good).curve


@pytest.mark.parametrize("others_c", [(), (15, 35)])
def test_a_log_with_no_temperature_is_usable_alone_or_among_others(others_c):
    logs = [log(1, drive(0.97, t), temperature_c=t) for t in others_c]
    fit = fitted(log(1, drive(0.97)).assign(temperature_c=np.nan), *logs)
    np.testing.assert_allclose(fit.curve(SOC), sloped_ocv_v(SOC), atol=0.015)


def test_logs_that_hardly_move_the_soc_are_refused():
    with pytest.raises(InputError, match="less than 2 %"):
        fitted(log(0.5, rest(3600), steady(-1, 30)))
