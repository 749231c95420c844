"""Charge time, against a cell that is a capacitor behind a resistance, and against real charges."""

import numpy as np
import pandas as pd
import pytest

from cellsmith.common.errors import InputError
from cellsmith.dashboard.countdown import RAMP_S, Countdown, charge_times, counted_down
from cellsmith.dashboard.taper import HELD_WITHIN_V, fit_taper, full_charges
from cellsmith.logs.reading import read_log
from real_data import real_file

END = 0.05


def ideal_charge(tau_s, c_rate=1.0, depth=0.9, temperature_c=25.0):
    """Of a 1 Ah cell whose current dies away with this time constant."""
    steady_s = (3600 * depth - tau_s * (c_rate - END)) / c_rate
    time_s = np.linspace(0, steady_s + tau_s * np.log(c_rate / END), 400)
    columns = {
        "time_s": time_s,
        "current_a": c_rate * np.exp(-np.maximum(time_s - steady_s, 0) / tau_s),
        "voltage_v": np.where(time_s < steady_s, 4.0, 4.2),
    }
    return pd.DataFrame(columns).assign(temperature_c=temperature_c, segment=0, counter_ah=np.nan)


def taper_of(*logs, capacity_ah=1.0):
    charges = [one for log in logs for one in full_charges(log, capacity_ah, 4.2)]
    return fit_taper(charges, capacity_ah, 4.2)


@pytest.mark.parametrize(("temperature_c", "tau_s"), [(0, 1200), (10, 900), (20, 600)])
@pytest.mark.parametrize("c_rate", [0.3, 1.5])
def test_other_currents_and_temperatures_take_what_the_closed_form_says(
    temperature_c, tau_s, c_rate
):
    taper = taper_of(ideal_charge(1200, temperature_c=0), ideal_charge(600, temperature_c=20))
    times = charge_times(taper, 0.7, temperature_c, lambda soc: np.full_like(soc, c_rate))
    assert times.to_full_s == pytest.approx(
        ideal_charge(tau_s, c_rate, 0.7)["time_s"].max(), rel=0.02
    )
    if c_rate == 0.3:
        assert times.to_80_s == pytest.approx(0.5 * 3600 / c_rate, rel=1e-3)


def test_a_full_cell_takes_no_time():
    times = charge_times(taper_of(ideal_charge(600)), 0.0, 25, np.ones_like)
    assert (times.to_80_s, times.to_full_s) == (0, 0)


def test_a_top_up_has_no_say_in_the_taper():
    top_up = ideal_charge(60, depth=60 * (1 - END) / 3600).assign(voltage_v=4.2)
    assert taper_of(ideal_charge(600), top_up) == taper_of(ideal_charge(600))


def test_a_charge_that_is_cut_short_gives_no_taper():
    with pytest.raises(InputError, match=r"ends held at 4\.2 V"):
        taper_of(ideal_charge(600).iloc[:260])


def shown_s(taper, rows, soc, capacity_ah=1.0):
    countdown = Countdown()
    steps = rows["time_s"].diff().fillna(0), soc, rows["current_a"] / capacity_ah, rows["voltage_v"]
    return np.array(
        [
            countdown.step(
                taper, dt_s, soc=s, c_rate=c, temperature_c=24, held=v > 4.2 - HELD_WITHIN_V
            ).to_full_s
            for dt_s, s, c, v in zip(*steps, strict=True)
        ]
    )


def test_the_countdown_never_rises_with_noise_and_a_wrong_soc_and_ends_on_time():
    rows = ideal_charge(600)
    soc = 0.15 + rows["current_a"].cumsum() * rows["time_s"][1] / 3600
    rows["current_a"] *= np.random.default_rng(0).normal(1, 0.01, len(rows))
    shown = shown_s(taper_of(ideal_charge(600)), rows, soc)
    assert (np.diff(shown[rows["time_s"] >= RAMP_S]) <= 0).all()
    assert abs(shown - (rows["time_s"].max() - rows["time_s"]))[-50:].max() < 30


def test_a_charger_that_ramps_up_leaves_no_error_behind():
    countdown, taper = Countdown(), taper_of(ideal_charge(600))
    for c_rate in np.minimum(np.arange(1, 91) / 60, 0.5):
        times = countdown.step(taper, 1, soc=0.3, c_rate=c_rate, temperature_c=25, held=False)
    assert times.to_80_s == pytest.approx(3600, rel=0.01)


def test_a_charger_that_halves_its_current_is_shown_at_once():
    assert counted_down(3000, 5500, 1) == 5500
    assert 2999 < counted_down(3000, 3200, 1) < 3000


def test_a_real_charge_kept_out_of_fitting_is_within_five_percent():
    names = "25degC/551_Charge4", "25degC/551_Charge5", "0degC/589_Charge3"
    *fitted_to, test = (read_log(real_file(f"lg_hg2/{name}.csv.xz")).samples for name in names)
    (rows,) = full_charges(test, 2.781, 4.2)
    soc = 1 - (rows["counter_ah"].max() - rows["counter_ah"]) / 2.781
    left_s = (rows["time_s"].max() - rows["time_s"]).to_numpy()
    shown = shown_s(taper_of(*fitted_to, capacity_ah=2.781), rows, soc, 2.781)
    naive = 3600 * 2.781 * (1 - soc) / rows["current_a"]
    assert np.median(abs(shown - left_s)) < min(
        0.05 * left_s[0], np.median(abs(naive - left_s)) / 4
    )
