import numpy as np
import pytest
import torch
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

from cellsmith.cell.drivers import step_driver
from cellsmith.common.errors import CellsmithError, InputError
from cellsmith.embedded.host import PLAIN_C, host_program
from cellsmith.embedded.literals import literal
from cellsmith.embedded.names import checked_name
from cellsmith.voltage.generator import generate_c
from embedded.c_models import (
    STRICT,
    TOLERANCE_V,
    CModel,
    pointer,
    records_of,
    sample,
    toy_integer_nets,
    write_c,
)
from toy_models import BANK, RANGES, SHAPES, toy_drive, toy_model

OTHER_FEATURES = (
    *("current_a_diff", "soc_diff", "temperature_c_diff_ewm_9.5s", "current_a_diff_ewm_6s"),
    *("soc_ewm_100s", "temperature_c_ewm_9999.5s", "hysteresis_0.5ah"),
)


@pytest.mark.parametrize("family", SHAPES)
def test_every_build_of_every_family_gives_pytorch_s_voltages(family, tmp_path, c_compiler):
    model, rows = toy_model(family), toy_drive(3000)
    rows.loc[2000:, "segment"] = 1
    answers = {}
    builds = {"fast": ("", None), "compact": ("compact", None), "plain": ("", PLAIN_C)}
    for build, (variant, flags) in builds.items():
        with host_program(
            c_compiler, write_c(model, tmp_path), step_driver("cell"), variant, flags
        ) as program:
            answers[build] = program.predict(records_of(model, rows))[:, 0]
        np.testing.assert_allclose(answers[build], model.predict(rows), rtol=0, atol=5e-6)
    np.testing.assert_array_equal(answers["fast"], answers["compact"])


@pytest.mark.parametrize("family", SHAPES)
def test_a_model_with_no_temperature_never_reads_one(family, c_compiler, tmp_path):
    ranges = {signal: RANGES[signal] for signal in ("current_a", "soc")}
    features = ("current_a", "soc")
    c = CModel(toy_model(family, features=features, ranges=ranges), tmp_path, c_compiler)
    rows = toy_drive(20).assign(current_a=-2.0, soc=0.5)
    state = c.started(temperature_c=np.nan)
    voltages_v = [c.step_pack(state, -2.0, None, [0.5])[1][0] for _ in range(len(rows))]
    np.testing.assert_allclose(voltages_v, c.model.predict(rows), rtol=0, atol=TOLERANCE_V)


@st.composite
def models(draw):
    family = draw(st.sampled_from(sorted(SHAPES)))
    others = BANK[3:] if family == "circuit" else BANK[3:] + OTHER_FEATURES
    features = (*BANK[:3], *draw(st.lists(st.sampled_from(others), unique=True)))
    depth = {"linear": (0, 0), "circuit": (2, 2), "ffnn": (2, 4), "gated": (1, 3)}.get(
        family, (1, 1)
    )
    sizes = st.integers(2, 31).filter(lambda size: size != len(features))
    shape = draw(st.lists(sizes, min_size=depth[0], max_size=depth[1], unique=True))
    model = toy_model(family, tuple(shape), features, draw(st.integers(0, 99)))
    tiny = draw(st.sampled_from([1.0, 3e-7, 1e-20, 1e-42]))
    with torch.no_grad():
        for weights in model.net.parameters():
            weights.view(-1)[::3] *= tiny
    return model


@settings(
    max_examples=24,
    deadline=None,
    derandomize=True,
    database=None,
    phases=[Phase.generate],
    suppress_health_check=list(HealthCheck),
)
@given(models(), st.integers(1, 15))
@pytest.mark.long
def test_any_model_follows_pytorch_with_cells_interleaved_and_restarted(
    c_compiler, tmp_path_factory, model, cells
):
    c = CModel(model, tmp_path_factory.mktemp("c"), c_compiler)
    drives = [toy_drive(40, seed) for seed in range(cells)]
    for cell, drive in enumerate(drives):
        drive.loc[10 + cell :, "segment"] = 1
    states, voltages_v = c.blank(cells), np.zeros((40, cells))
    for step in range(40):
        now = np.array([drive.loc[step, list(BANK[:3])] for drive in drives], float)
        for cell in range(cells):
            if step in (0, 10 + cell):
                assert c.c.cell_init(pointer(states[cell]), sample(*now[cell])) == 0
        if step % 3:
            voltages_v[step] = c.step_pack(states, 0.0, now[:, 1], now[:, 2], now[:, 0])[1]
        else:
            for cell in reversed(range(cells)):
                values = dict(zip(BANK, now[cell], strict=False))
                voltages_v[step, cell] = c.step(states[cell], **values)[1]
    expected_v = np.column_stack([model.predict(drive) for drive in drives])
    np.testing.assert_allclose(voltages_v, expected_v, rtol=2e-6, atol=TOLERANCE_V)


@pytest.mark.parametrize("family", SHAPES)
def test_the_stated_bytes_are_the_compiler_s(family, tmp_path, c_compiler):
    model = toy_model(family)
    (tmp_path / "sizes.c").write_text(
        '#include "cell.c"\n'
        f'_Static_assert(sizeof(constants_t) == {model.constant_bytes}, "constants");\n'
        f'_Static_assert(sizeof(cell_state_t) == {model.state_bytes}, "state");\n'
    )
    assert c_compiler.run(["-fsyntax-only", *STRICT, "sizes.c"], write_c(model, tmp_path)) == ""


def test_the_same_model_always_gives_the_same_bytes():
    one, again, other = (toy_model("gated", seed=seed) for seed in (1, 1, 2))
    files = [generate_c(model, "a", toy_integer_nets(model)) for model in (one, again, other)]
    assert files[0] == files[1]
    assert files[0]["a.h"] != files[2]["a.h"], "the header holds the model's identity"


@given(st.floats(width=32, allow_nan=False, allow_infinity=False))
@settings(derandomize=True, database=None)
def test_a_literal_is_a_c_float_with_the_same_bits(value):
    text = literal(value)
    assert text.endswith("f") and ("." in text or "e" in text)
    assert np.float32(text[:-1]).tobytes() == np.float32(value).tobytes()


def test_a_weight_that_is_not_a_number_is_refused():
    model = toy_model("ffnn")
    next(model.net.parameters()).data[0, 0] = np.nan
    with pytest.raises(CellsmithError, match="Train it again"):
        generate_c(model, "cell")


@pytest.mark.parametrize(
    "name",
    ["", "2cell", "a-b", "a b", "_cell", "cell_", "a__b", "../a", "a*/", "zäh", "a\n", "a" * 20],
)
def test_a_name_that_is_no_safe_symbol_is_refused(name):
    with pytest.raises(InputError, match="cannot begin a C symbol"):
        generate_c(toy_model("linear"), name)


def test_a_name_that_would_hide_a_system_header_is_refused():
    with pytest.raises(InputError, match="system header"):
        checked_name("stdint")


@pytest.mark.parametrize("name", ["int", "net", "load", "pack", "step", "check", "block", "Main"])
def test_a_name_like_the_code_s_own_words_compiles(name, tmp_path, c_compiler):
    folder = write_c(toy_model("gated"), tmp_path, name)
    sources = [f"{name}.c", f"int8/{name}.c", f"selftest/{name}_selftest.c", "example/main.c"]
    flags = ["-std=c99", "-fsyntax-only", *STRICT, "-I.", "-Iselftest"]
    assert c_compiler.run([*flags, *sources], folder) == ""
