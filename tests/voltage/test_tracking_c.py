"""The C's health and tracking functions, called as a firmware would."""

from ctypes import byref, c_float, c_size_t

import numpy as np
import pytest

from cellsmith.cell.drivers import tracker_driver, tracker_records
from cellsmith.cell.health import Health
from cellsmith.cell.tracker import TRACKER_BYTES, Evidence, TrackingSettings, track
from cellsmith.embedded.exportable import Status
from cellsmith.embedded.host import host_program
from embedded.c_models import PackInput, pointer, write_c
from toy_models import toy_drive, toy_model

NUMBERS = TRACKER_BYTES // 4


@pytest.fixture(scope="module")
def cell(c_model):
    return c_model("gated")


def trackers(cell, cells=1):
    made = np.full((cells, NUMBERS), np.nan, np.float32)
    for one in made:
        assert cell.c.cell_tracker_init(pointer(one), None) == Status.OK
    return made


def step(cell, state, tracker, measured_v, current_a=-3.0, soc=0.5, dt_s=1.0):
    given, voltage_v = np.float32([dt_s, current_a, 25.0, soc, measured_v]), c_float(-1.0)
    status = cell.c.cell_track(pointer(state), pointer(tracker), pointer(given), byref(voltage_v))
    return status, voltage_v.value


def taught(cell, steps=50, dt_s=1.0, resistance=1.0, offset_v=0.02):
    """A state and a tracker that have followed a cell unlike the model's."""
    state, twin, tracker, rest_v = cell.started(), cell.started(), trackers(cell), 3.7
    for index in range(steps):
        load = {"current_a": -8.0 * (int(index * dt_s) // 7 % 2), "dt_s": dt_s}
        dynamic_v = cell.step(twin, **load)[1] - rest_v
        step(cell, state, tracker, rest_v + resistance * dynamic_v + offset_v, **load)
    return state, tracker


def health_of(cell, tracker):
    health = np.zeros(2, np.float32)
    assert cell.c.cell_tracked_health(pointer(tracker), pointer(health)) == Status.OK
    return health


@pytest.mark.parametrize("family", ["circuit", "gated", "lstm"])
def test_the_c_equals_the_python_through_gaps_and_faults(family, c_compiler, tmp_path):
    model, health = toy_model(family), Health(0.9, 1.2)
    rows = toy_drive(400).assign(segment=np.arange(400) // 250, measured=np.arange(400) % 9 > 0)
    rows.loc[[40, 41, 42], "voltage_v"] = 0.0, np.nan, 9.0
    seen = Evidence.of(model.spec, rows, model.predict(rows), health)
    expected, ends = track([(seen, TrackingSettings())])[0], np.flatnonzero(seen.age >= 9)
    assert np.abs(expected.forecast_v() - seen.model_v).mean() > 0.005
    folder = write_c(model, tmp_path, integer={})
    driver = tracker_driver("cell", health=health, most_steps=10)
    with host_program(c_compiler, folder, driver) as program:
        tracked_v = program.predict(tracker_records(model.spec, rows))[:, 0]
        ahead_v = program.predict(tracker_records(model.spec, rows, 10, ends))[ends, 0]
    np.testing.assert_allclose(tracked_v, expected.forecast_v(), 0, 5e-5)
    np.testing.assert_allclose(ahead_v, expected.forecast_v(10)[ends], 0, 5e-5)


def test_a_tracker_has_the_stated_size_and_leaves_the_models_state_alone(cell):
    room = np.full(NUMBERS + 1, np.nan, np.float32)
    cell.c.cell_tracker_init(pointer(room), None)
    assert np.isfinite(room).sum() == NUMBERS and np.isnan(room[-1])
    state, twin = cell.started(), cell.started()
    for _ in range(5):
        step(cell, state, room, 3.6)
        cell.step(twin, current_a=-3.0)
    np.testing.assert_array_equal(state, twin)


def test_a_bad_input_changes_nothing_and_an_absurd_voltage_is_flagged_and_ignored(cell):
    state, tracker = taught(cell)
    before = state.copy(), tracker.copy()
    assert step(cell, state, tracker, 3.6, current_a=np.nan) == (Status.BAD_INPUT, -1.0)
    assert step(cell, state, None, 3.6) == (Status.BAD_INPUT, -1.0)
    assert np.array_equal(state, before[0]) and np.array_equal(tracker, before[1])
    missing = step(cell, *before, np.nan)
    assert missing[0] == Status.OK
    assert step(cell, state, tracker, 0.0) == (Status.OUT_OF_RANGE, missing[1])
    np.testing.assert_array_equal(tracker, before[1])


def test_a_pack_gives_each_cell_the_bits_of_a_single_step(cell):
    cells = 8
    soc, measured_v = np.float32(np.linspace(0.4, 0.6, cells)), np.full(cells, 3.6, np.float32)
    soc[2], measured_v[4], measured_v[5] = np.nan, 0.0, np.nan
    states, pack = np.repeat(cell.started(), cells, axis=0), trackers(cell, cells)
    singles = list(zip(states.copy(), pack.copy(), measured_v, soc, strict=True))
    temperature_c = np.full(cells, 25, np.float32)
    voltages_v, statuses = np.full(cells, -1, np.float32), np.zeros(cells, "i4")
    given = PackInput(1.0, -3.0, None, *map(pointer, (temperature_c, soc, measured_v)))
    for _ in range(3):
        answers = (byref(given), pointer(voltages_v), pointer(statuses))
        worst = cell.c.cell_track_pack(pointer(states), pointer(pack), c_size_t(cells), *answers)
        expected = [step(cell, state, one, v, soc=own) for state, one, v, own in singles]
        assert list(zip(statuses, voltages_v, strict=True)) == expected
    assert worst == Status.BAD_INPUT and list(statuses) == [0, 0, 2, 0, 1, 0, 0, 0]


def test_it_learns_as_much_at_ten_hertz_as_at_one(cell):
    slow, fast = (taught(cell, 300 * rate, 1 / rate, 1.4, 0.0)[1] for rate in (1, 10))
    assert health_of(cell, slow) == pytest.approx([1.0, 1.4], abs=0.05)
    assert health_of(cell, fast) == pytest.approx(health_of(cell, slow), abs=0.005)


def test_a_night_off_forgets_the_fast_estimates_and_keeps_the_health(cell):
    _, tracker = taught(cell, resistance=1.4)
    saved, back = np.zeros(NUMBERS + 2, np.uint32), np.zeros_like(tracker)
    assert cell.c.cell_tracker_save(pointer(tracker), pointer(saved)) == Status.OK
    assert cell.c.cell_tracker_resume(pointer(back), pointer(saved), c_float(0)) == Status.OK
    np.testing.assert_array_equal(back, tracker)
    for off_s in (4e4, np.inf):
        assert cell.c.cell_tracker_resume(pointer(back), pointer(saved), c_float(off_s)) == 0
        np.testing.assert_array_equal(health_of(cell, back), health_of(cell, tracker))
        assert np.abs(back[0, 3:6]).max() < 1e-3 * np.abs(tracker[0, 3:6]).max()
        assert np.isfinite(back).all()


@pytest.mark.parametrize("word", [0, NUMBERS - 1, NUMBERS, NUMBERS + 1])
def test_a_damaged_save_is_refused(cell, word):
    saved, back = np.zeros(NUMBERS + 2, np.uint32), np.zeros(NUMBERS, np.float32)
    cell.c.cell_tracker_save(pointer(taught(cell)[1]), pointer(saved))
    saved[word] ^= 1
    assert cell.c.cell_tracker_resume(pointer(back), pointer(saved), c_float(1)) == Status.BAD_SAVE
    assert not back.any()


def test_a_known_health_scales_the_drop_and_the_count(cell):
    health, voltage_v, soc = np.float32([0.8, 1.5]), c_float(3.6), np.float32([1.0, 0.0])
    assert cell.c.cell_apply_health(pointer(health), c_float(0.5), byref(voltage_v)) == Status.OK
    assert voltage_v.value == pytest.approx(3.7 - 1.5 * 0.1)
    cell.c.cell_count_aged_soc(pointer(soc), pointer(health), c_float(-1.2), c_float(3600))
    assert soc[0] == pytest.approx(1 - 1.2 / (0.8 * 3.0))


@pytest.mark.parametrize("shares", [(0, 1), (85, 1), (1, np.nan)])
def test_an_impossible_health_is_refused(cell, shares):
    health, voltage_v, tracker = np.float32(shares), c_float(3.5), np.zeros(NUMBERS, np.float32)
    statuses = {
        cell.c.cell_apply_health(pointer(health), c_float(0.5), byref(voltage_v)),
        cell.c.cell_count_aged_soc(pointer(tracker), pointer(health), c_float(1), c_float(1)),
        cell.c.cell_tracker_init(pointer(tracker), pointer(health)),
    }
    assert statuses == {Status.BAD_INPUT} and voltage_v.value == 3.5 and not tracker.any()
