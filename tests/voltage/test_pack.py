import numpy as np
import pytest

from cellsmith.embedded.exportable import Status
from embedded.c_models import pointer

BUILDS = [
    *((family, "") for family in ("gated", "ffnn", "lstm", "gru", "circuit")),
    *(("gated", variant) for variant in ("compact", "int16", "int8")),
]


def pack_of(c, cells):
    random = np.random.default_rng(cells)
    states = np.concatenate([c.blank(0), *(c.started() for _ in range(cells))])
    return states, random.uniform(-5, 40, cells), random.uniform(0.05, 0.95, cells)


@pytest.mark.parametrize(("family", "variant"), BUILDS)
@pytest.mark.parametrize("balanced", [False, True])
def test_a_pack_of_any_size_gives_the_bits_of_single_steps(c_model, family, variant, balanced):
    c = c_model(family, variant)
    for cells in (0, 1, 5, 6, 7, 13, 180):
        states, temperature_c, soc = pack_of(c, cells)
        singles = states.copy()
        balancing_a = -0.125 * (np.arange(cells) % 3) if balanced else np.zeros(cells)
        for current_a in (-8.0, 0.125, 3.0):
            given = balancing_a if balanced else None
            status, voltages_v, _ = c.step_pack(states, current_a, temperature_c, soc, given)
            expected_v = [
                c.step(state, current_a=current_a + extra_a, temperature_c=heat, soc=charge)[1]
                for state, extra_a, heat, charge in zip(
                    singles, balancing_a, temperature_c, soc, strict=True
                )
            ]
            assert status == Status.OK
            np.testing.assert_array_equal(voltages_v, expected_v)
        np.testing.assert_array_equal(states, singles)


@pytest.mark.parametrize(("family", "variant"), BUILDS)
def test_a_bad_cell_is_left_alone_and_does_not_touch_its_neighbours(c_model, family, variant):
    c = c_model(family, variant)
    states, temperature_c, soc = pack_of(c, 14)
    before, healthy, balancing_a = states.copy(), states.copy(), np.zeros(14)
    _, expected_v, _ = c.step_pack(healthy, -4.0, temperature_c, soc)
    temperature_c[1], soc[7], balancing_a[8], soc[13] = np.nan, np.inf, np.nan, -7.0
    temperature_c[3] = 60.0
    status, voltages_v, statuses = c.step_pack(states, -4.0, temperature_c, soc, balancing_a)

    bad, good = [1, 7, 8, 13], [0, 2, 4, 5, 6, 9, 10, 11, 12]
    assert status == Status.BAD_INPUT
    assert set(statuses[bad]) == {Status.BAD_INPUT} and set(statuses[good]) == {Status.OK}
    assert statuses[3] == Status.OUT_OF_RANGE and voltages_v[3] > 2
    assert set(voltages_v[bad]) == {-1}
    np.testing.assert_array_equal(states[bad], before[bad])
    np.testing.assert_array_equal(voltages_v[good], expected_v[good])


@pytest.mark.parametrize("fault", [{"current_a": np.nan}, {"dt_s": 0.0}, {"temperature_c": None}])
def test_a_bad_shared_input_is_refused_for_every_cell(c_model, fault):
    c = c_model("gated")
    states, temperature_c, soc = pack_of(c, 8)
    before = states.copy()
    inputs = {"current_a": -1.0, "temperature_c": temperature_c, "soc": soc} | fault
    status, voltages_v, statuses = c.step_pack(states, **inputs)
    assert {status, *statuses} == {Status.BAD_INPUT} and set(voltages_v) == {-1}
    np.testing.assert_array_equal(states, before)


@pytest.mark.parametrize(("cells", "ticks"), [(180, 10), (97, 10), (5, 10), (20, 3), (13, 1)])
def test_the_slices_of_a_period_step_each_cell_once_and_share_the_work(c_model, cells, ticks):
    c = c_model("gated")
    states, temperature_c, soc = pack_of(c, cells)
    whole = states.copy()
    c.step_pack(whole, -3.0, temperature_c, soc)
    served = np.array(
        [
            c.step_pack(states, -3.0, temperature_c, soc, part=(tick, ticks))[2] == Status.OK
            for tick in range(ticks)
        ]
    )
    assert set(served.sum(axis=0)) == {1}
    assert served.sum(axis=1).max() < cells / ticks + 6
    np.testing.assert_array_equal(states, whole)


@pytest.mark.parametrize("part", [(10, 10), (0, 0)])
def test_a_tick_beyond_the_last_is_refused(c_model, part):
    c = c_model("gated")
    states, temperature_c, soc = pack_of(c, 12)
    status, voltages_v, _ = c.step_pack(states, -3.0, temperature_c, soc, part=part)
    assert status == Status.BAD_INPUT and set(voltages_v) == {-1}


def test_null_pointers_are_bad_input(c_model):
    c = c_model("lstm")
    state = pointer(c.started())
    assert c.c.cell_step_pack(state, 1, None, state, None) == Status.BAD_INPUT
    assert c.c.cell_step(state, None, state) == Status.BAD_INPUT
    assert c.c.cell_init(None, state) == Status.BAD_INPUT
    assert c.c.cell_save(state, None) == Status.BAD_INPUT
