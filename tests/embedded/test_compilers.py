"""Every part's C, under the compilers and flags that firmware is built with."""

import re

import pytest

from cellsmith.common.files import write_files
from cellsmith.embedded.emulation.targets import COMMON_FLAGS, TARGETS
from cellsmith.embedded.firmware import shipped_files
from cellsmith.health.assembly import capacity_table
from cellsmith.health.c_export import HealthExport
from cellsmith.health.comparison import compare_capacity
from cellsmith.health.settings import AgeingSettings
from cellsmith.packs.faults.firmware import FaultsExport
from cellsmith.packs.faults.settings import FaultLimits
from cellsmith.power.export import PowerExport
from cellsmith.soc.export import SocExport
from embedded.c_models import STRICT, write_c
from health.conftest import fleet  # noqa: F401
from packs.faults.faulty_packs import parked
from power.test_power_c import exported
from programs import output_of, require_programs
from toy_estimators import toy_estimator
from toy_models import toy_model

MINGW = "x86_64-w64-mingw32-gcc"
M7 = TARGETS["cortex-m7"].machine_flags
NO_NANS = ("clang", "-std=c99", "-O2", "-fno-honor-nans")


@pytest.fixture(scope="module")
def parts(request, tmp_path_factory):
    """The folder with every part's C, and each part's sources. The last source names the part."""
    require_programs("clang")
    folder, cells = tmp_path_factory.mktemp("parts"), request.getfixturevalue("fleet")
    model, power, _ = exported("monotone")
    settings = AgeingSettings(families=["local_ridge"], trials=1, folds=3)
    _, estimator = compare_capacity(cells, settings, 5120, model="local_ridge")
    exports = {
        "power": PowerExport(model, "cell", power),
        "soc": SocExport(toy_estimator("monotone"), "soc"),
        "health": HealthExport(estimator, capacity_table(cells), 2.8, "soh"),
        "faults": FaultsExport.of(parked(hours=1, cells=4), FaultLimits()),
    }
    for export in exports.values():
        write_files(shipped_files(export), folder)
    write_c(model, folder)
    stems = {part: export.driver.stems for part, export in exports.items()}
    stems |= {"voltage": ("cell",), "tracker": ("cell", "tracking/cell_tracking")}
    return folder, stems, exports["soc"].driver


def self_test_program(folder, stems, compiler, program):
    label = stems[-1].rpartition("/")[2]
    main = program.with_name("main.c")
    main.write_text(
        f'#include <stdio.h>\n#include "selftest/{label}_selftest.h"\n'
        f'int main(void) {{ printf("%u", (unsigned){label}_selftest()); return 0; }}\n'
    )
    sources = [f"{stem}.c" for stem in (*stems, f"selftest/{label}_selftest")]
    output_of(*compiler, "-I.", *sources, main, "-o", program, cwd=folder)
    return program


@pytest.mark.parametrize(
    ("part", "compiler"),
    [
        *((part, NO_NANS) for part in ("voltage", "tracker", "power", "soc", "health", "faults")),
        ("voltage", (*NO_NANS, "-DCELLSMITH_PLAIN_C")),
        *((part, ("gcc", "-O2", "-ffast-math")) for part in ("health", "faults")),
    ],
)
def test_a_nan_stays_out_where_the_compiler_assumes_there_is_none(parts, tmp_path, part, compiler):
    folder, stems, _ = parts
    assert output_of(self_test_program(folder, stems[part], compiler, tmp_path / "run")) == "0"


def test_the_self_test_fails_if_a_nan_gets_in(tmp_path):
    require_programs("gcc")
    source = write_c(toy_model("linear"), tmp_path) / "cell.c"
    check = "COMPARABLE(value) && (value >= range[0]) && (value <= range[1])"
    source.write_text(source.read_text().replace(check, "!(value < range[0] || value > range[1])"))
    assert int(output_of(self_test_program(tmp_path, ["cell"], ["gcc"], tmp_path / "run"))) > 0


def test_clang_fuses_on_a_cortex_m7_without_libm(parts, tmp_path):
    clang = ("clang", "--target=arm-none-eabi", *M7, *COMMON_FLAGS, *STRICT, "-S", "-o", "-")
    for source in ("cell.c", "soc.c"):
        assembly = output_of(*clang, source, cwd=parts[0])
        assert "vfma.f32" in assembly and not re.search(r"\b(fmaf|fmaxf|fminf|fabsf)\b", assembly)


def test_a_debug_build_for_a_cortex_m7_stays_small(tmp_path):
    require_programs("arm-none-eabi-gcc", "arm-none-eabi-size")
    write_c(toy_model("monotone"), tmp_path)
    output_of("arm-none-eabi-gcc", *M7, "-O0", "-fstack-usage", "-c", "cell.c", cwd=tmp_path)
    code_bytes = int(output_of("arm-none-eabi-size", "cell.o", cwd=tmp_path).split()[6])
    frames = [int(line.split()[1]) for line in (tmp_path / "cell.su").read_text().splitlines()]
    assert code_bytes < 32_000 and max(frames) < 800


def test_mingw_builds_every_part_and_the_harness_for_windows(parts, tmp_path):
    require_programs(MINGW)
    folder, stems, driver = parts
    sources = {f"{stem}.c" for part in stems.values() for stem in part}
    harness = tmp_path / "harness.c"
    harness.write_text(driver.inside("embedded/templates/harness/replay.c", hosted=True))
    command = (MINGW, "-std=c99", *STRICT, "-I.", *sorted(sources), *folder.glob("selftest/*.c"))
    assert output_of(*command, harness, "-o", tmp_path / "run.exe", cwd=folder) == ""
    assert (tmp_path / "run.exe").read_bytes().startswith(b"MZ")
