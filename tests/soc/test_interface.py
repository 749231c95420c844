"""What firmware relies on in an estimator's C."""

import ctypes
from ctypes import byref, c_float, c_size_t
from functools import cache

import numpy as np
import pytest

from cellsmith.cell.drivers import replay_records
from cellsmith.cell.families.monotone import MonotoneCircuit
from cellsmith.cell.instructions import estimated_instructions
from cellsmith.embedded.emulation.bench import bench
from cellsmith.embedded.emulation.targets import TARGETS
from cellsmith.embedded.exportable import Status
from cellsmith.embedded.host import host_program
from cellsmith.embedded.settings import DeviceSettings
from cellsmith.soc.estimators.inputs import NO_VOLTAGE, SocInputs
from cellsmith.soc.estimators.kalman import KalmanEstimator
from cellsmith.soc.estimators.spec import FilterSettings
from cellsmith.soc.export import SocExport
from cellsmith.soc.fitting.settings import SocSettings
from embedded.c_models import PackInput, pointer, write_c
from programs import require_programs
from toy_estimators import SOC_RANGES, THERMAL, sensed_drive, toy_estimator
from toy_models import toy_model

KINDS = ("counting", "monotone", "gru")


def sample(voltage_v=3.7, current_a=-1.0, temperature_c=25.0, dt_s=1.0):
    # No estimator may read the SOC, so a NaN there must do no harm.
    return pointer(np.float32([dt_s, current_a, temperature_c, np.nan, voltage_v]))


class Cell:
    def __init__(self, c, numbers):
        self.c, self.state = c, np.full(numbers, np.nan, np.float32)
        assert c.cell_init(pointer(self.state), sample()) == Status.OK

    def step(self, **values):
        return self.read("step", sample(**values))

    def read(self, function, *given):
        value = c_float(-1.0)
        call = getattr(self.c, f"cell_{function}")
        return call(pointer(self.state), *given, byref(value)), value.value

    def driven(self, rows=300):
        for row in sensed_drive(rows, soc=0.5).itertuples():
            self.step(voltage_v=row.voltage_v, current_a=row.current_a)
        return self


@pytest.fixture(scope="module")
def cell(c_compiler, tmp_path_factory):
    @cache
    def build(kind):
        estimator = toy_estimator(kind)
        folder = write_c(estimator, tmp_path_factory.mktemp("c"))
        c_compiler.run(["-std=c99", "-O1", "-shared", "-fPIC", "cell.c", "-o", "cell.so"], folder)
        return ctypes.CDLL(str(folder / "cell.so")), estimator.state.size_bytes // 4

    return lambda kind: Cell(*build(kind))


@pytest.mark.parametrize("kind", KINDS)
def test_a_bad_input_leaves_state_and_output_as_they_were(cell, kind):
    one = cell(kind).driven(20)
    before = one.state.tobytes()
    faults = [{"voltage_v": v} for v in (np.nan, np.inf, -1.0, 3700.0)]
    for fault in (*faults, {"current_a": np.nan}, {"current_a": 1e4}, {"dt_s": 0.0}):
        assert one.step(**fault) == (Status.BAD_INPUT, -1.0)
    assert one.state.tobytes() == before
    assert one.step(voltage_v=2.0)[0] == Status.OUT_OF_RANGE


@pytest.mark.parametrize("kind", KINDS)
def test_a_pack_gives_each_cell_the_bits_of_a_single_step(cell, kind):
    singles = [cell(kind) for _ in range(5)]
    states, c = np.stack([one.state for one in singles]), singles[0].c
    balancing_a, temperature_c = np.float32([0, -0.1, 0, 0, 0]), np.float32([5, 10, 20, 30, 40])
    for step in range(6):
        voltage_v = np.float32([3.6 - 0.001 * step, 3.7, np.nan, NO_VOLTAGE, 3.9])
        given = PackInput(1, -2, *map(pointer, (balancing_a, temperature_c, None, voltage_v)))
        socs, statuses = np.full(5, -1, np.float32), np.full(5, -1, "i4")
        arguments = (pointer(states), c_size_t(5), byref(given), pointer(socs), pointer(statuses))
        if step % 2:
            assert c.cell_step_pack(*arguments) == Status.BAD_INPUT
        for tick in range(0 if step % 2 else 3):
            c.cell_step_slice(*arguments, c_size_t(tick), c_size_t(3))
        expected = [
            one.step(voltage_v=v, current_a=a - 2, temperature_c=t)
            for one, v, a, t in zip(singles, voltage_v, balancing_a, temperature_c, strict=True)
        ]
        assert list(zip(statuses, socs, strict=True)) == expected
    assert statuses.tolist() == [0, 0, 2, 1, 0]


@pytest.mark.parametrize("kind", KINDS)
def test_a_saved_state_goes_on_where_it_stopped_unless_it_is_damaged(cell, kind):
    one, other = cell(kind).driven(50), cell(kind)
    saved = np.zeros(one.state.size + 2, np.uint32)
    assert one.c.cell_save(pointer(one.state), pointer(saved)) == Status.OK
    resuming = (pointer(other.state), pointer(saved), sample(), c_float(0))
    assert one.c.cell_resume(*resuming) == Status.OK
    assert other.step() == one.step()
    saved[0] ^= 1
    assert one.c.cell_resume(*resuming) == Status.BAD_SAVE


def test_a_night_at_rest_keeps_the_soc_and_widens_its_doubt(cell):
    one = cell("monotone").driven()
    (_, soc), (_, std) = one.step(current_a=0.0, voltage_v=NO_VOLTAGE), one.read("soc_std")
    saved = np.zeros(one.state.size + 2, np.uint32)
    one.c.cell_save(pointer(one.state), pointer(saved))
    one.c.cell_resume(pointer(one.state), pointer(saved), sample(), c_float(12 * 3600))
    assert one.step(current_a=0.0, voltage_v=NO_VOLTAGE)[1] == pytest.approx(soc, abs=1e-4)
    assert std < one.read("soc_std")[1] < std + 0.02


def test_a_hint_must_be_an_soc(cell):
    one = cell("counting")
    for hint, status in ((0.25, Status.OK), (25.0, Status.BAD_INPUT), (np.nan, Status.BAD_INPUT)):
        assert one.c.cell_init_at(pointer(one.state), sample(), c_float(hint)) == status
    assert one.step(current_a=0.0) == (Status.OK, 0.25)


def test_a_day_at_10_hz_find_the_true_soc_and_offset_in_float32(tmp_path, c_compiler):
    estimator, time_s = toy_estimator("circuit"), np.arange(864_000) / 10
    rows = sensed_drive(1).iloc[np.zeros(len(time_s), int)].reset_index(drop=True)
    rows["current_a"] = np.where(time_s % 7200 < 3600, -1.5, 1.5)
    rows["soc"] = 0.8 + rows["current_a"].cumsum() / (36_000 * 3.0)
    model = estimator.model
    faster = type(model)(model.spec.model_copy(update={"period_s": 0.1}), model.net)
    rows = rows.assign(voltage_v=faster.predict(rows), current_a=rows["current_a"] + 0.2)
    records = replay_records(SocInputs.of(estimator.spec), rows)
    records[:, 1] = 0.1
    folder = write_c(estimator, tmp_path)
    with host_program(c_compiler, folder, SocExport(estimator, "cell").driver) as program:
        soc, std, offset_a, *_ = program.run(records)[72_000:].T
    error = np.abs(soc - rows["soc"][72_000:])
    assert error.max() < 0.003 and (error < 2 * std).all()
    assert offset_a[-1] == pytest.approx(0.2, abs=0.005)


def test_the_largest_filter_that_training_may_pick_is_within_its_instructions_and_stack(tmp_path):
    require_programs(TARGETS["cortex-m7"].gcc)
    features = (*THERMAL, "current_a_ewm_1.5s", "current_a_ewm_25s", "current_a_ewm_400s")
    shapes = (shape for shape in MonotoneCircuit.shapes() if max(shape) <= 24)
    models = (toy_model("monotone", shape, features, ranges=SOC_RANGES) for shape in shapes)
    most = SocSettings.model_fields["model_instructions"].default
    allowed = [model for model in models if estimated_instructions(model) <= most]
    estimator = KalmanEstimator(max(allowed, key=estimated_instructions), FilterSettings())
    folder, export = write_c(estimator, tmp_path), SocExport(estimator, "cell")
    step, pack = bench(folder, export, [TARGETS["cortex-m7"]], DeviceSettings(cells=2))
    assert step.constant_bytes == estimator.constant_bytes
    assert step.state_bytes == estimator.state.size_bytes
    assert step.worst_instructions_per_cell <= 5000 and step.stack_bytes <= 512
    # Neither was let off the correction.
    assert step.profile["correct"] == pytest.approx(pack.profile["correct"], rel=0.1)
