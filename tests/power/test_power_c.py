import ctypes
from ctypes import c_float

import numpy as np
import pytest

from cellsmith.bundle.manifest import ONNX
from cellsmith.bundle.onnx_engine import OnnxStep
from cellsmith.cell.band import Band
from cellsmith.cell.health import Health
from cellsmith.common.errors import CellsmithError
from cellsmith.common.files import write_files
from cellsmith.embedded.host import host_program
from cellsmith.power.along_log import states_after
from cellsmith.power.export import PowerExport, check_power
from cellsmith.power.fit import fit_power
from cellsmith.power.limits import Bound, Limit, OperatingLimits, SopEstimator
from cellsmith.voltage.code import code_files
from embedded.c_models import STRICT, pointer, sample
from embedded.test_review import review_add_on
from toy_models import BANK, toy_drive, toy_model

BAND = Band(base_v=0.004, per_dynamic_v=0.03, per_cold_c=2e-4, per_low_soc=0.1, logs=5)
ROWS, SOURCE = toy_drive(), "power/cell_power.c"


def exported(family, features=BANK):
    model = toy_model(family, features=features)
    table = ROWS.assign(
        dynamic_v=0.0, **dict(zip(model.spec.features, model.features(ROWS).T, strict=True))
    )
    settings = fit_power(model.spec, BAND, {"drive": table}, 2.0)
    return model, settings, code_files(model, "cell", power=settings)


@pytest.fixture(scope="module")
def monotone(tmp_path_factory):
    model, settings, code = exported("monotone", (*BANK, "temperature_c_diff_ewm_9.5s"))
    write_files(code, folder := tmp_path_factory.mktemp("power"))
    return model, settings, code, folder / "c"


@pytest.mark.parametrize(
    ("family", "features"),
    [
        ("gru", BANK),
        ("linear", ("current_a", "soc_ewm_9s")),
        ("linear", ("current_a", "current_a_ewm_6s")),
    ],
)
def test_the_c_gives_python_s_limits_for_models_of_every_kind(c_compiler, family, features):
    assert_limits_agree(family, features)


def assert_limits_agree(family, features):
    model, settings, code = exported(family, features)
    check = check_power(model, settings, code, "cell", {"drive": toy_drive(seed=1)})
    assert check.by_voltage > 20 and check.largest_difference_a < 0.03


@pytest.mark.parametrize("extrapolate", [False, True])
def test_the_c_gives_python_s_limits_for_an_aged_cell(c_compiler, monotone, extrapolate):
    model, settings, code, folder = monotone
    health, allowed, after = (
        Health(0.8, 1.3),
        OperatingLimits(3.0, 4.2, 15, 2, extrapolate),
        np.arange(600),
    )
    sop = SopEstimator(OnnxStep(code[ONNX], model.spec), model.spec, settings, health)
    python = sop.limits(states_after(sop, ROWS, after), allowed, 29.5)
    export = PowerExport(model, "cell", settings)
    case = export.asking("drive", ROWS, after, [29.5], allowed, health)
    with host_program(c_compiler, folder, export.driver) as program:
        answers = program.answer(case)[case.rows["hold_s"] > 0].T
    in_c = {"discharge": Limit(*answers[:3]), "charge": Limit(*answers[3:6])}
    for direction, limit in in_c.items():
        np.testing.assert_allclose(limit.current_a, python[direction].current_a, atol=0.016)
        np.testing.assert_allclose(limit.power_w, python[direction].power_w, atol=0.06)
        assert np.mean(limit.bound == python[direction].bound) > 0.99
    seen = {*in_c["charge"].bound, *in_c["discharge"].bound}
    assert seen == set(Bound) - ({Bound.TRAINING} if extrapolate else set())


@pytest.mark.quick
def test_the_export_refuses_c_that_forgets_its_margin(c_compiler, monotone):
    model, settings, code, _ = monotone
    broken = code[f"c/{SOURCE}"].replace(b"return calibration.base_v[0] +", b"return")
    with pytest.raises(CellsmithError, match=r"has its \w+charge_[aw] "):
        check_power(model, settings, {**code, f"c/{SOURCE}": broken}, "cell", {"drive": ROWS})


def test_a_bad_input_gives_no_current_and_the_state_is_never_changed(c_compiler, monotone):
    model, *_, folder = monotone
    flags = ["-std=c99", *STRICT, "-shared", "-fPIC", "-I."]
    c_compiler.run([*flags, "cell.c", SOURCE, "-o", "power.so"], folder)
    c, state = ctypes.CDLL(str(folder / "power.so")), np.zeros(model.state_bytes // 4, np.float32)
    c.cell_init(pointer(state), sample())

    def ask(state=state, now=None, health=(1, 1), allowed=(2.5, 4.2, 3, 3), hold_s=10.0):
        limits, given = np.ones(6, np.float32), (np.float32(health), np.float32([*allowed, 0]))
        arguments = (now or sample(), *map(pointer, given), c_float(hold_s), pointer(limits))
        return c.cell_power_limits(pointer(state), *arguments), limits[[0, 1, 3, 4]].any()

    before = state.copy()
    assert ask() == (0, True) and ask(now=sample(temperature_c=55.0)) == (1, True)
    assert ask(now=sample(temperature_c=-55.0)) == (1, False)
    np.testing.assert_array_equal(state, before)
    assert not ask(state=np.full_like(state, np.nan))[1]
    for bad in (
        {"state": None},
        {"now": sample(soc=np.nan)},
        {"health": (0, 1)},
        {"allowed": (4.2, 2.5, 3, 3)},
        {"allowed": (2.5, 4.2, -3, 3)},
        {"allowed": (2.5, 4.2, 3, np.inf)},
        *({"hold_s": hold_s} for hold_s in (0.0, np.nan, 1e30)),
    ):
        assert ask(**bad) == (2, False), bad


def test_it_passes_the_firmware_review(monotone):
    review_add_on(monotone[-1], "power/cell_power")
