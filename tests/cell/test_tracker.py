import numpy as np
import pytest

from aged_cells import SPEC, NewCell, aged_log, cell_v, drive_a
from cellsmith.cell.health import Health
from cellsmith.cell.tracker import Evidence, TrackingSettings, track
from cellsmith.common.errors import InputError
from cellsmith.voltage.tracker_fit import tune_tracker

DRIVE_A = drive_a(0, 2800)
AGED = aged_log(DRIVE_A, capacity=0.9, resistance=1.3)


def tracked(rows, settings=None):
    seen = Evidence.of(SPEC, rows, NewCell().predict(rows))
    return track([(seen, settings or TrackingSettings())])[0]


def mae_mv(voltage_v, rows):
    return 1000 * np.abs(voltage_v - rows["voltage_v"]).mean()


def test_it_follows_an_aged_cell_that_the_model_misses():
    one = tracked(AGED)
    assert mae_mv(NewCell().predict(AGED), AGED) > 50
    assert mae_mv(one.forecast_v(10), AGED) < 2
    assert mae_mv(one.forecast_v(60), AGED) < 4


@pytest.mark.parametrize(("capacity", "resistance"), [(1, 1), (0.9, 1.3), (0.85, 1), (1, 1.6)])
def test_it_finds_the_capacity_and_the_resistance(capacity, resistance):
    one = tracked(aged_log(DRIVE_A, capacity=capacity, resistance=resistance))
    *_, more_resistance, fade = one.estimates[-1] * one.settings.stds
    assert 1 / (1 + fade) == pytest.approx(capacity, abs=0.02)
    assert 1 + more_resistance == pytest.approx(resistance, abs=0.05)


@pytest.mark.parametrize("steps", [1, 10, 60])
def test_a_forecast_sees_the_voltage_at_its_origin_and_none_later(steps):
    rows = AGED[:400]
    changed = rows.assign(voltage_v=rows["voltage_v"] + 0.02 * (rows.index >= 200))
    differs = tracked(rows).forecast_v(steps) != tracked(changed).forecast_v(steps)
    assert differs.argmax() == 200 + steps


def test_a_row_that_was_drawn_between_two_samples_is_not_seen():
    rows = AGED[:300].assign(measured=np.arange(300) % 10 == 0)
    changed = rows.assign(voltage_v=rows["voltage_v"] + 0.1 * ~rows["measured"])
    np.testing.assert_array_equal(tracked(rows).forecast_v(), tracked(changed).forecast_v())


def test_with_no_voltage_it_is_the_open_loop_model():
    rows = AGED[:100].assign(voltage_v=np.nan)
    np.testing.assert_array_equal(tracked(rows).forecast_v(), NewCell().predict(rows))


def test_a_large_error_that_lasts_is_not_taken_for_a_fault():
    rows = aged_log(DRIVE_A[:900])
    rows = rows.assign(voltage_v=rows["voltage_v"] + 0.2 * (rows.index >= 300))
    assert mae_mv(tracked(rows).forecast_v()[600:], rows[600:]) < 10


def test_rounding_is_not_amplified_even_where_the_model_is_far_off():
    rows = aged_log(DRIVE_A, resistance=3.0)
    rows = rows.assign(voltage_v=rows["voltage_v"] + 0.3 * np.sin(rows.index / 100))
    rounded = rows.assign(voltage_v=np.nextafter(np.float32(rows["voltage_v"]), np.float32(9)))
    np.testing.assert_allclose(tracked(rounded).forecast_v(), tracked(rows).forecast_v(), 0, 1e-5)


@pytest.mark.parametrize(("fault_v", "moved_v"), [(0.3, 0.004), (-3.7, 2e-4), (np.inf, 2e-4)])
def test_one_faulty_voltage_hardly_moves_it(fault_v, moved_v):
    rows = AGED[:600]
    faulty = rows.assign(voltage_v=rows["voltage_v"] + np.where(rows.index == 400, fault_v, 0))
    np.testing.assert_allclose(tracked(faulty).forecast_v(), tracked(rows).forecast_v(), 0, moved_v)


def test_runs_side_by_side_do_not_touch_one_another():
    logs, settings = (AGED[:200], AGED[:90]), (TrackingSettings(), TrackingSettings(memory_s=50))
    seen = [Evidence.of(SPEC, rows, NewCell().predict(rows)) for rows in logs]
    together = track(list(zip(seen, settings, strict=True)))
    for one, rows, own in zip(together, logs, settings, strict=True):
        np.testing.assert_allclose(one.forecast_v(), tracked(rows, own).forecast_v(), 0, 1e-12)


def test_a_known_health_gives_the_aged_cells_voltage():
    rows = AGED.assign(soc=1 + (AGED["soc"] - 1) / 0.9)
    voltage_v = SPEC.aged_v(rows, cell_v(DRIVE_A, capacity=0.9), Health(0.9, 1.3))
    np.testing.assert_allclose(voltage_v, cell_v(DRIVE_A, 0.9, 1.3), 0, 1e-6)


@pytest.mark.parametrize("shares", [(85, 1), (1, 0), (np.nan, 1)])
def test_an_impossible_health_is_refused(shares):
    with pytest.raises(InputError, match="where 1 is the"):
        Health(*shares)


def test_tuning_trusts_a_noisy_sensor_less_than_a_fine_one():
    rows, random = aged_log(DRIVE_A[:900]), np.random.default_rng(0)
    noisy = rows.assign(voltage_v=rows["voltage_v"] + random.normal(0, 0.01, len(rows)))
    drifting = rows.assign(voltage_v=rows["voltage_v"] + 0.02 * np.sin(rows.index / 150))
    assert tune_tracker(NewCell(), [noisy]).noise_v > tune_tracker(NewCell(), [drifting]).noise_v
