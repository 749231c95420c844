import zlib
from ctypes import c_float

import numpy as np
import pytest

from cellsmith.embedded.exportable import Status
from cellsmith.embedded.toolchain import host_fma_flags
from embedded.c_models import TOLERANCE_V, pointer, sample, write_c
from programs import output_of
from toy_models import BANK, SHAPES, toy_drive, toy_model

TIME_CONSTANTS_S = np.array([6.0, 100.0, 1600.0])  # Those of `BANK`, whose hysteresis follows.


def filters(state):
    return state[0, :8:2]


def driven(c, steps=50):
    state = c.started()
    for _ in range(steps):
        c.step(state, current_a=-6.0)
    return state


@pytest.mark.parametrize("family", SHAPES)
@pytest.mark.parametrize("field", ["dt_s", "current_a", "temperature_c", "soc"])
def test_no_absurd_reading_reaches_the_state(c_model, family, field):
    c = c_model(family)
    state = driven(c, 5)
    before = state.copy()
    for value in (np.nan, np.inf, -np.inf, 3e38, -65535.0):
        assert c.step(state, **{field: value}) == (Status.BAD_INPUT, -1.0)
        if field != "dt_s":
            assert c.c.cell_init(pointer(state), sample(**{field: value})) == Status.BAD_INPUT
    np.testing.assert_array_equal(state, before)


@pytest.mark.parametrize("family", ["gated", "ffnn", "lstm", "gru"])
def test_the_wildest_possible_readings_leave_the_state_finite(c_model, family):
    c = c_model(family, features=(*BANK, "current_a_diff", "soc_diff_ewm_9.5s"))
    state, random = c.started(), np.random.default_rng(0)
    for _ in range(300):
        values = {s: random.choice(c.model.spec.possible_range(s)) for s in c.model.spec.inputs}
        dt_s = 1.0 if c.model.net.state_size else random.choice([1e-4, 1.0, 1e7])
        status, voltage_v = c.step(state, dt_s=dt_s, **values)
        assert status == Status.OUT_OF_RANGE and np.isfinite([voltage_v, *state[0]]).all()


def test_beyond_the_trained_range_the_answer_is_flagged_and_that_of_the_edge(c_model):
    c = c_model("gated")
    edge = c.step(c.started(), current_a=-2.0, temperature_c=45.0, soc=1.0)
    beyond = c.step(c.started(), current_a=-2.0, temperature_c=70.0, soc=1.2)
    assert (edge[0], beyond[0]) == (Status.OK, Status.OUT_OF_RANGE) and edge[1] == beyond[1]
    assert c.step(c.started(), current_a=-13.0)[0] == Status.OUT_OF_RANGE


def test_filters_follow_the_closed_form_at_any_step(c_model):
    c = c_model("gated")
    for dt_s in np.geomspace(1e-4, 1e7, 200, dtype=np.float32):
        state = c.started()
        assert c.step(state, current_a=-2.0, dt_s=dt_s)[0] == Status.OK
        lagged_a = 2.0 * np.expm1(-float(dt_s) / TIME_CONSTANTS_S)
        hysteresis = np.expm1(-2.0 * float(dt_s) / (3600 * 0.06))
        np.testing.assert_allclose(filters(state), [*lagged_a, hysteresis], rtol=1.5e-6)


def test_uneven_steps_reach_the_voltage_of_even_ones(c_model):
    c = c_model("circuit")
    state, steps_s = c.started(), np.random.default_rng(0).dirichlet(np.ones(37)) * 50
    voltages_v = [c.step(state, current_a=-6.0, dt_s=dt_s)[1] for dt_s in steps_s]
    rows = toy_drive(50).assign(current_a=-6.0, temperature_c=25.0, soc=0.5)
    assert voltages_v[-1] == pytest.approx(c.model.predict(rows)[-1], abs=2e-6)


@pytest.mark.parametrize("family", ["lstm", "gru"])
def test_a_recurrent_net_refuses_another_period(c_model, family):
    c = c_model(family)
    state = driven(c, 5)
    before = state.copy()
    assert c.step(state, dt_s=0.1) == c.step(state, dt_s=1.1) == (Status.WRONG_PERIOD, -1.0)
    assert c.step_pack(state, 0.0, [25.0], [0.5], dt_s=2.0)[0] == Status.WRONG_PERIOD
    np.testing.assert_array_equal(state, before)
    assert c.step(state, dt_s=1.02)[0] == Status.OK


@pytest.mark.parametrize("family", SHAPES)
@pytest.mark.parametrize("loaded_s", [0, 40, 2000])
def test_a_start_under_load_gives_the_voltage_of_having_run_that_long(c_model, family, loaded_s):
    c, state = c_model(family), c_model(family).blank()
    assert c.c.cell_init_loaded(pointer(state), sample(-6.0), c_float(loaded_s)) == Status.OK
    rows = toy_drive(loaded_s + 1).assign(current_a=-6.0, temperature_c=25.0, soc=0.5)
    expected_v = c.model.predict(rows)[-1]
    assert c.step(state, current_a=-6.0)[1] == pytest.approx(expected_v, abs=TOLERANCE_V)


@pytest.mark.parametrize("family", SHAPES)
@pytest.mark.parametrize("off_s", [0, 25, 5000])
def test_a_resumed_cell_gives_the_voltage_of_having_rested_that_long(c_model, family, off_s):
    c, state = c_model(family), c_model(family).blank()
    assert c.resume(state, c.saved(driven(c)), off_s, current_a=-3.0) == Status.OK
    current_a = [-6.0] * 50 + [0.0] * off_s + [-3.0]
    rows = toy_drive(len(current_a)).assign(current_a=current_a, temperature_c=25.0, soc=0.5)
    expected_v = c.model.predict(rows)[-1]
    assert c.step(state, current_a=-3.0)[1] == pytest.approx(expected_v, abs=TOLERANCE_V)


def test_a_save_is_sealed_with_the_standard_crc(c_model):
    state = driven(c_model("gated"))
    assert c_model("gated").saved(state)[-1] == zlib.crc32(state.tobytes())


def test_a_damaged_erased_or_foreign_save_is_refused(c_model):
    c, other = c_model("gated"), c_model("gated", seed=1)
    state = c.started()
    before, good = state.copy(), c.saved(driven(c))
    flipped = [good ^ np.uint32(1 << word) * (np.arange(len(good)) == word) for word in range(10)]
    for saved in (*flipped, good * 0, ~(good * 0), other.saved(driven(other))):
        assert c.resume(state, saved, 10.0) == Status.BAD_SAVE
    assert {c.resume(state, good, off_s) for off_s in (np.nan, -1.0)} == {Status.BAD_INPUT}
    np.testing.assert_array_equal(state, before)


@pytest.mark.parametrize("family", ["gated", "lstm"])
def test_an_endless_time_off_leaves_the_current_s_filters_at_rest(c_model, family):
    c, state = c_model(family), c_model(family).blank()
    assert c.resume(state, c.saved(driven(c)), np.inf) == Status.OK
    np.testing.assert_allclose(filters(state)[:3], 0.0, atol=1e-6)
    assert np.isfinite(state).all()


MONTH = """
#include <stdio.h>
#include "cell.h"
int main(void) {
    cell_input_t input = { 0.1f, 0.0f, 25.0f, 0.5f, 0.0f };
    cell_state_t state;
    cell_sum_t soc = { 0.9f, 0.0f };
    float plain_soc = 0.9f, voltage_v;
    cell_init(&state, &input);
    input.current_a = -0.002f;
    for (long step = 0; step < 30L * 864000L; step++) {
        if (cell_step(&state, &input, &voltage_v) || cell_count_soc(&soc, -0.002f, 0.1f)) return 1;
        plain_soc += -0.002f * 0.1f / 10800.0f;
    }
    printf("%.9g %.9g %.9g %.9g", soc.value, plain_soc,
           state.filters[0].value, state.filters[1].value);
}
"""


@pytest.mark.parametrize("fused", [True, False])
def test_slow_filters_and_the_counter_keep_their_precision_for_30_days(c_compiler, tmp_path, fused):
    features = ("current_a", "current_a_ewm_1000000s", "hysteresis_1ah")
    folder = write_c(toy_model("linear", features=features), tmp_path)
    (folder / "month.c").write_text(MONTH)
    flags = (host_fma_flags() or []) if fused else ["-DCELLSMITH_PLAIN_C"]
    c_compiler.run(["-std=c99", "-O2", *flags, "month.c", "cell.c", "-o", "month"], folder)
    soc, plain_soc, lagged_a, hysteresis = map(float, output_of(folder / "month").split())

    drawn_ah = 0.002 * 30 * 24
    assert soc == pytest.approx(0.9 - drawn_ah / 3.0, abs=1e-6)
    assert abs(plain_soc - soc) > 0.4, "a plain float sum loses this current altogether"
    assert lagged_a == pytest.approx(0.002 * np.expm1(-30 * 86400 / 1e6), rel=2e-6)
    assert hysteresis == pytest.approx(np.expm1(-drawn_ah), rel=2e-6)


def test_the_counter_refuses_an_absurd_reading(c_model):
    count, soc = c_model("linear").c.cell_count_soc, np.float32([0.5, 0.0])
    for current_a, dt_s in ((np.nan, 1), (1e6, 1), (1, np.inf), (1, -1)):
        assert count(pointer(soc), c_float(current_a), c_float(dt_s)) == Status.BAD_INPUT
    assert list(soc) == [0.5, 0.0]
