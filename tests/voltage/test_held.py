"""`step_held` against plain steps, and against the Python that it is checked with."""

from ctypes import c_size_t

import numpy as np
import pytest

from cellsmith.cell.held import predict_held, refreshes
from cellsmith.common.errors import CellsmithError
from cellsmith.embedded.exportable import Status
from cellsmith.voltage.check import check_code
from cellsmith.voltage.code import code_files
from embedded.c_models import pointer
from toy_models import toy_drive, toy_model

CELLS = 20


class Twins:
    """One pack that holds its gains, and one that is stepped plainly."""

    def __init__(self, c):
        self.c, self.held = c, c.held(CELLS)
        self.states = np.concatenate([c.started() for _ in range(CELLS)])
        self.plain = self.states.copy()
        self.temperature_c, self.soc = np.full(CELLS, 25.0), np.full(CELLS, 0.5)

    def fresh_cells(self, **inputs):
        """Steps both a little warmer and emptier. New gains must give a plain step's bits."""
        self.temperature_c += 0.03
        self.soc -= 0.0003
        inputs |= {"current_a": -5.0, "temperature_c": self.temperature_c, "soc": self.soc}
        before = self.held.copy()
        status, held_v, statuses = self.c.step_pack(self.states, held=self.held, **inputs)
        plain_status, plain_v, plain_statuses = self.c.step_pack(self.plain, **inputs)
        assert (status, *statuses) == (plain_status, *plain_statuses)
        np.testing.assert_array_equal(self.states, self.plain)
        refused = statuses > Status.OUT_OF_RANGE
        np.testing.assert_array_equal(self.held[refused], before[refused])
        assert set(held_v[refused]) <= {-1}
        gains = self.c.model.net.gain_count
        fresh = (self.held != before)[:, -gains:].any(axis=1) if gains else ~refused
        np.testing.assert_array_equal(held_v[fresh], plain_v[fresh])
        np.testing.assert_allclose(held_v, plain_v, atol=0.002)
        return np.flatnonzero(fresh).tolist()


@pytest.mark.parametrize("variant", ["", "compact"])
def test_all_cells_are_refreshed_at_first_and_then_each_in_its_turn(c_model, variant):
    twins = Twins(c_model("monotone", variant))
    assert twins.fresh_cells() == list(range(CELLS))
    for second in range(25):
        first = 2 * (second % 10)
        assert twins.fresh_cells(balancing_a=np.linspace(-0.1, 0, CELLS)) == [first, first + 1]


def test_a_jump_refreshes_its_cell_at_once_and_leaves_the_turns_alone(c_model):
    twins = Twins(c_model("monotone"))
    twins.fresh_cells()
    twins.temperature_c[5] -= 0.6
    twins.soc[9] += 0.02
    assert twins.fresh_cells() == [0, 1, 5, 9]
    assert [twins.fresh_cells() for _ in range(4)] == [[2, 3], [4, 5], [6, 7], [8, 9]]


def test_a_long_step_refreshes_every_cell_and_the_turns_are_spread_again(c_model):
    twins = Twins(c_model("monotone"))
    twins.fresh_cells()
    assert twins.fresh_cells(dt_s=3600.0) == list(range(CELLS))
    assert twins.fresh_cells() == [0, 1]


def test_a_bad_cell_keeps_what_it_holds_and_a_bad_shared_input_refuses_all(c_model):
    twins = Twins(c_model("monotone"))
    twins.fresh_cells()
    twins.soc[0] = np.nan
    assert twins.fresh_cells() == [1]
    assert twins.fresh_cells(dt_s=0.0) == []


@pytest.mark.parametrize("family", ["circuit", "gated", "lstm"])
def test_a_family_with_no_gains_to_hold_takes_plain_steps(c_model, family):
    twins = Twins(c_model(family))
    assert [twins.fresh_cells() for _ in range(3)] == [list(range(CELLS))] * 3


@pytest.mark.parametrize("family", ["monotone", "circuit"])
def test_nowhere_to_hold_the_gains_is_bad_input(c_model, family):
    c = c_model(family)
    state, one = pointer(c.started()), c_size_t(1)
    assert c.c.cell_held_init(None, one) == Status.BAD_INPUT
    assert c.c.cell_step_held(state, None, one, state, state, None) == Status.BAD_INPUT


def test_python_refreshes_at_each_start_turn_and_jump():
    model, step = toy_model("monotone"), np.arange(40)
    rows = toy_drive(40).assign(
        temperature_c=np.where(step < 14, 20.0, 21.0), soc=0.5 - 1e-4 * step, segment=step // 25
    )
    fresh = refreshes(model.spec, rows)
    assert np.flatnonzero(fresh).tolist() == [0, 10, 14, 20, 25, 35]
    off_v = predict_held(model, rows, fresh) - model.predict(rows)
    assert np.abs(off_v[fresh]).max() < 1e-6 < np.abs(off_v[~fresh]).max()


@pytest.mark.usefixtures("c_compiler")
def test_the_export_scores_held_gains_and_fails_c_that_holds_them_too_long():
    model, logs = toy_model("monotone"), {"slow": toy_drive(3000)}
    code = code_files(model, "cell")
    check = check_code(model, code, "cell", logs)
    assert check.held.refreshed_share == pytest.approx(0.1)
    assert check.held.extra_mae_mv == check.held.errors.mae_mv - check.replays["C"].errors.mae_mv
    code["c/cell.h"] = code["c/cell.h"].replace(b"HOLD_S 10.0f", b"HOLD_S 20.0f")
    with pytest.raises(CellsmithError, match=r"gains held\) has its held [\d.]+ mV from Python"):
        check_code(model, code, "cell", logs)
