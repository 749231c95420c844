"""What a firmware review asks of the generated C."""

import re

import pytest

from cellsmith.common.errors import CellsmithError
from cellsmith.embedded.toolchain import Compiler, host_fma_flags
from embedded.c_models import STRICT, write_c
from programs import output_of, require_programs
from toy_estimators import KINDS, toy_estimator
from toy_models import BANK, SHAPES, toy_model

EXAMPLE = ["-I.", "-Iselftest", "example/main.c", "selftest/cell_selftest.c"]
BUILDS = [
    *((family, ".") for family in SHAPES),
    *(("gated", variant) for variant in ("compact", "int16", "int8")),
    ("lstm", "compact"),
    *((f"soc_{kind}", ".") for kind in KINDS if kind != "lstm"),
]
USUAL_BUILDS = [("physical", "."), ("circuit", "."), ("gated", "int8"), ("soc_circuit", ".")]
TIERED_BUILDS = [
    pytest.param(*one, marks=() if one in USUAL_BUILDS else pytest.mark.long) for one in BUILDS
]
CORTEX_M7 = [f"-D__{name}__" for name in ("GNUC", "OPTIMIZE")] + [
    *("-D__ARM_FEATURE_FMA", "-D__ARM_FEATURE_SIMD32", "-DCELLSMITH_HAS_MAXMIN"),
    "--platform=unix32",
]


def toy(family, **options):
    return toy_estimator(family[4:]) if family[:4] == "soc_" else toy_model(family, **options)


@pytest.mark.slow
@pytest.mark.parametrize(("family", "variant"), TIERED_BUILDS)
@pytest.mark.parametrize("compiler", ["gcc", "clang"])
def test_it_is_clean_under_strict_warnings(tmp_path, compiler, family, variant):
    require_programs(compiler)
    folder = write_c(toy(family, features=(*BANK, "temperature_c_diff_ewm_9.5s")), tmp_path)
    command = [compiler, "-std=c99", *STRICT, "-Wshadow", "-Wundef", "-I.", f"{variant}/cell.c"]
    assert output_of(*command, "-O2", "-c", *(host_fma_flags() or []), cwd=folder) == ""
    plain = ["-fsyntax-only", "-DCELLSMITH_PLAIN_C", *EXAMPLE]
    assert output_of(*command, *plain, cwd=folder) == ""


@pytest.mark.slow
@pytest.mark.parametrize(("family", "variant"), TIERED_BUILDS)
def test_the_example_and_self_test_pass_under_the_sanitisers(tmp_path, family, variant):
    require_programs("gcc")
    folder = write_c(toy(family), tmp_path)
    flags = ["-g", "-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"]
    flags += [f"-DCELLSMITH_{variant.upper()}"] * (variant != ".")
    output_of("gcc", "-std=c99", *flags, *EXAMPLE, f"{variant}/cell.c", "-o", "run", cwd=folder)
    # The C has no heap to leak, and the leak check cannot run in every container.
    printed = output_of("env", "ASAN_OPTIONS=detect_leaks=0", folder / "run")
    assert printed.startswith("The self-test passed.") and len(printed.splitlines()) == 11


def test_the_self_test_fails_beside_another_model(tmp_path, c_compiler):
    folder = write_c(toy_model("gated"), tmp_path / "one")
    other = write_c(toy_model("gated", seed=1), tmp_path / "other")
    c_compiler.run([*EXAMPLE, other / "cell.c", "-o", "run"], folder)
    with pytest.raises(AssertionError, match="The self-test failed"):
        output_of(folder / "run")


def test_two_models_link_into_one_cpp_program(tmp_path):
    require_programs("gcc", "g++")
    for name, family in (("cold", "gated"), ("warm", "soc_monotone")):
        write_c(toy(family), tmp_path, name)
        sources = [f"{name}.c", f"selftest/{name}_selftest.c"]
        output_of("gcc", "-std=c99", "-c", "-I.", *sources, cwd=tmp_path)
    (tmp_path / "both.cpp").write_text(
        '#include "cold.h"\n#include "warm.h"\n'
        '#include "selftest/cold_selftest.h"\n#include "selftest/warm_selftest.h"\n'
        "int main() { return cold_selftest() + warm_selftest() != 0u ||\n"
        "    cold_init(nullptr, nullptr) != COLD_BAD_INPUT; }\n"
    )
    objects = list(tmp_path.glob("*.o"))
    output_of("g++", "-std=c++11", *STRICT, "both.cpp", *objects, "-o", "both", cwd=tmp_path)
    assert output_of(tmp_path / "both") == ""


@pytest.mark.parametrize("variant", ["fast", "int8"])
def test_cmake_builds_the_example_and_runs_it(tmp_path, variant):
    require_programs("cmake", "make", "gcc")
    folder = write_c(toy_model("gated"), tmp_path / "c")
    output_of(
        "cmake", "-S", folder / "cmake", "-B", "build", f"-DCELL_VARIANT={variant}", cwd=tmp_path
    )
    output_of("cmake", "--build", "build", cwd=tmp_path)
    assert "100% tests passed" in output_of("ctest", "--test-dir", "build", cwd=tmp_path)


def test_fast_math_is_refused_since_it_would_remove_the_checks(tmp_path):
    require_programs("gcc")
    with pytest.raises(CellsmithError, match="without -ffast-math"):
        Compiler(("gcc",)).run(["-ffast-math", "-c", "cell.c"], write_c(toy_model("gru"), tmp_path))


def cppcheck_findings(folder, source, *options):
    require_programs("cppcheck")
    checks = ["--addon=misra", "--enable=warning,portability", "--enable=style", "--std=c99"]
    report = output_of(
        "cppcheck", "-q", *checks, "--template={id}", "-I.", *options, source, cwd=folder
    )
    return set(report.split())


@pytest.mark.parametrize(("family", "variant"), TIERED_BUILDS)
def test_cppcheck_finds_only_the_listed_misra_deviations(tmp_path, family, variant):
    folder = write_c(toy(family, features=(*BANK, "soc_diff")), tmp_path)
    listed = re.findall(
        r"^\| Rule ([\d.]+) ", (folder / "misra/MISRA.md").read_text(), re.MULTILINE
    )
    for options in (CORTEX_M7, ["-DCELLSMITH_PLAIN_C"]):
        found = cppcheck_findings(folder, f"{variant}/cell.c", *options)
        assert found <= {f"misra-c2012-{rule}" for rule in listed}


def test_the_misra_check_sees_a_breach_that_is_put_in(tmp_path):
    folder = write_c(toy_model("linear"), tmp_path)
    source = folder / "cell.c"
    source.write_text(source.read_text().replace("return ~crc;", "goto end;\nend: return ~crc;"))
    assert "misra-c2012-15.1" in cppcheck_findings(folder, "cell.c", *CORTEX_M7)


def review_add_on(folder, stem):
    """Strict builds and MISRA, for a pair of files that is built beside `cell.c`."""
    require_programs("gcc", "clang", "g++")
    for compiler in ("gcc", "clang"):
        flags = ["-std=c99", *STRICT, "-Wshadow", "-Wundef", "-O2", "-I.", "-c"]
        assert output_of(compiler, *flags, f"{stem}.c", cwd=folder) == ""
    header = ["-x", "c++", "-fsyntax-only", "-I.", f"{stem}.h"]
    assert output_of("g++", *STRICT, *header, cwd=folder) == ""
    found = cppcheck_findings(folder, f"{stem}.c", "cell.c", *CORTEX_M7)
    assert found <= {"misra-c2012-2.5", "misra-c2012-8.7"}


def test_the_tracker_passes_the_same_review(tmp_path):
    review_add_on(write_c(toy_model("linear"), tmp_path), "tracking/cell_tracking")
