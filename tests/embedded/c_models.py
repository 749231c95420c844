"""Generated C as files, and as a library that a test can call."""

import ctypes
from ctypes import POINTER, byref, c_float, c_size_t

import numpy as np

from cellsmith.cell.drivers import replay_records
from cellsmith.cell.held import held_layout
from cellsmith.cell.tracker import TrackingSettings
from cellsmith.common.files import write_files
from cellsmith.embedded.firmware import shipped_files
from cellsmith.embedded.toolchain import host_fma_flags
from cellsmith.learning.integer import WEIGHT_TYPES, quantise
from cellsmith.soc.estimators.estimator import Estimator
from cellsmith.soc.export import SocExport
from cellsmith.voltage.code import c_files
from toy_models import toy_drive

STRICT = ["-Wall", "-Wextra", "-Wconversion", "-Wdouble-promotion", "-pedantic", "-Werror"]
TOLERANCE_V = 5e-5


def toy_integer_nets(model):
    if not model.net.is_relu_chain:
        return {}
    features = np.concatenate([model.features(toy_drive(seed=seed)) for seed in range(4)])
    inputs = model.chain_inputs(features)
    return {format: quantise(model.net.layers(), inputs, format) for format in WEIGHT_TYPES}


def write_c(model, folder, name="cell", integer=None):
    if isinstance(model, Estimator):
        files = shipped_files(SocExport(model, name))
    else:
        integer = toy_integer_nets(model) if integer is None else integer
        files = c_files(model, name, integer, TrackingSettings())
    write_files(files, folder)
    return folder


def records_of(model, rows):
    return replay_records(model.spec, rows)


class PackInput(ctypes.Structure):
    _fields_ = (
        ("dt_s", c_float),
        ("current_a", c_float),
        *(
            (name, POINTER(c_float))
            for name in ("balancing_a", "temperature_c", "soc", "voltage_v")
        ),
    )


def pointer(array):
    return None if array is None else array.ctypes.data_as(POINTER(c_float))


def sample(current_a=0.0, temperature_c=25.0, soc=0.5, dt_s=1.0):
    # No voltage model may read the voltage, so a NaN there must do no harm.
    return pointer(np.float32([dt_s, current_a, temperature_c, soc, np.nan]))


class CModel:
    """States are float32 arrays, with a row for each cell."""

    def __init__(self, model, folder, compiler, variant=""):
        source = write_c(model, folder) / variant / "cell.c"
        library = folder / f"{variant}cell.so"
        flags = ["-std=c99", "-O1", *STRICT, *(host_fma_flags() or []), "-shared", "-fPIC"]
        compiler.run(
            [*flags, "-I", folder, source, folder / "tracking/cell_tracking.c", "-o", library]
        )
        self.model, self.c = model, ctypes.CDLL(str(library))

    def blank(self, cells=1):
        return np.full((cells, self.model.state_bytes // 4), np.nan, np.float32)

    def started(self, **first):
        state = self.blank()
        assert self.c.cell_init(pointer(state), sample(**first)) == 0
        return state

    def step(self, state, **values):
        voltage_v = c_float(-1.0)
        status = self.c.cell_step(pointer(state), sample(**values), byref(voltage_v))
        return status, voltage_v.value

    def held(self, cells):
        held = np.full((cells, held_layout(self.model).width), np.nan, np.float32)
        assert self.c.cell_held_init(pointer(held), c_size_t(cells)) == 0
        return held

    def step_pack(
        self, states, current_a, temperature_c, soc, balancing_a=None, dt_s=1.0, part=(), held=None
    ):
        """`part` is a tick and the ticks, for `step_slice`, and `held` is for `step_held`.

        What is not written stays -1.
        """
        arrays = [None if a is None else np.float32(a) for a in (balancing_a, temperature_c, soc)]
        given = PackInput(dt_s, current_a, *map(pointer, arrays), None)
        voltages_v, statuses = np.full(len(states), -1, np.float32), np.full(len(states), -1, "i4")
        arguments = (byref(given), pointer(voltages_v), pointer(statuses), *map(c_size_t, part))
        function = self.c.cell_step_slice if part else self.c.cell_step_pack
        arguments = (c_size_t(len(states)), *arguments)
        if held is not None:
            function, arguments = self.c.cell_step_held, (pointer(held), *arguments)
        return function(pointer(states), *arguments), voltages_v, statuses

    def saved(self, state):
        saved = np.zeros(state.size + 2, np.uint32)
        assert self.c.cell_save(pointer(state), pointer(saved)) == 0
        return saved

    def resume(self, state, saved, off_s, **first):
        return self.c.cell_resume(pointer(state), pointer(saved), sample(**first), c_float(off_s))
