"""Every part of the C goes through the one check, self-test, benchmark and board."""

import hashlib
import json
import re
from contextlib import chdir

import numpy as np
import pandas as pd
import pytest

from cellsmith.bundle.parts import PARTS, open_part
from cellsmith.bundle.target_check import check_targets
from cellsmith.cell.tracker import TrackingSettings
from cellsmith.common.errors import CellsmithError
from cellsmith.common.files import write_files
from cellsmith.common.sealed import sealed
from cellsmith.embedded.emulation.build import build_for
from cellsmith.embedded.emulation.targets import TARGETS
from cellsmith.embedded.firmware import shipped_files
from cellsmith.embedded.host import built, program_of_files
from cellsmith.embedded.pil.qemu import QEMU, TARGET
from cellsmith.embedded.settings import ExportSettings
from cellsmith.power.export import check_power
from cellsmith.voltage.code import code_files
from cellsmith.voltage.export import VoltageExport
from embedded.c_models import STRICT, toy_integer_nets
from power.test_power_c import exported
from programs import require_programs
from promises.archives import unpack
from promises.commands import command, printed
from promises.outputs import HEALTH, LOG, SOC, VOLTAGE
from toy_bundles import toy_bms_bundle
from toy_models import toy_drive

FOLDERS = dict.fromkeys(PARTS, VOLTAGE) | {"soc": SOC, "health": HEALTH, "faults": "report"}
FOLDERS["bms"] = "bms"
LOGS = dict.fromkeys(PARTS, LOG) | {"health": "cycles.csv", "faults": "pack.csv"}
MAIN = """
#include <stdint.h>
#include <stdio.h>
uint32_t TEST(void);
int main(void) { const float wrong = (float)TEST(); return fwrite(&wrong, 4u, 1u, stdout) != 1u; }
"""

pytestmark = [
    pytest.mark.usefixtures("c_compiler"),
    pytest.mark.filterwarnings("ignore::cellsmith.LogWarning"),
]


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    """The bundles of 0.1.0, as that version wrote them."""
    return unpack("0.1.0", tmp_path_factory.mktemp("released"))


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    """The same models with the C that is written today, a report of faults and a pack estimator."""
    folder = unpack("0.1.0", tmp_path_factory.mktemp("today"))
    with chdir(folder):
        command("faults pack.csv --out report").succeeded()
    toy_bms_bundle(folder / FOLDERS["bms"])
    for part in [one for one in PARTS if one not in ("faults", "bms")]:
        bundle = folder / FOLDERS[part]
        files = {f"c/{path}": text for path, text in shipped_files(open_part(bundle, part)).items()}
        manifest = json.loads((bundle / "model.json").read_text())
        manifest["files"] |= {
            path: hashlib.sha256(text).hexdigest() for path, text in files.items()
        }
        write_files(files | {"model.json": json.dumps(sealed(manifest)).encode()}, bundle)
    return folder


def c_of(project, part):
    folder = project / FOLDERS[part] / "c"
    return {
        path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*.[ch]")
    }


def wrong_answers(compiler, export, files, folder):
    write_files(files, folder)
    test = f"{export.driver.label}_selftest"
    sources = [*export.driver.sources(folder), folder / f"selftest/{test}.c"]
    with built(compiler, MAIN, folder, [*STRICT, f"-DTEST={test}", *sources]) as program:
        return program.run(np.zeros((1, 1))).item()


@pytest.mark.parametrize("part", PARTS)
def test_the_check_and_the_self_test_pass_on_a_big_endian_target(project, part):
    require_programs(TARGETS["powerpc"].gcc)
    export = open_part(project / FOLDERS[part], part)
    folder, case = export.c_folder(project / FOLDERS[part]), export.known_case()
    with build_for(TARGETS["powerpc"], folder, case.driver, flags=STRICT) as build:
        assert export.replay([case], {"C": build.answer})["C"].rows == len(case.records)
        assert build.self_test(folder, export.driver.label) == 0


@pytest.mark.parametrize(
    ("part", "file", "right", "wrong", "output"),
    [
        (
            "voltage",
            "cell.c",
            r"status = observe\(",
            "status = CELL_OUT_OF_RANGE | observe(",
            "status",
        ),
        ("soc", "cell.c", r"\*soc_std = ", "*soc_std = 0.0002f + ", "soc_std"),
        ("soc", "cell.c", r"\*offset_a = ", "*offset_a = 0.001f + ", "current_offset_a"),
        (
            "tracker",
            "tracking/cell_tracking.c",
            r"bool sound = true",
            "bool sound = false",
            "status",
        ),
        ("power", "power/cell_power.c", r"power_w = ", "power_w = 0.5f + ", "discharge_w"),
        (
            "power",
            "power/cell_power.c",
            r"bound = CELL_BY_VOLTAGE;",
            "bound = CELL_BY_CURRENT;",
            "charge_bound",
        ),
        ("health", "cell.c", r"high_ah = ", "high_ah = 0.01f + ", "capacity_high_ah"),
        ("faults", "faults.c", r"BAD_SAMPLES \(3u\)", "BAD_SAMPLES (4u)", "alarms_"),
    ],
)
def test_c_that_is_wrong_in_one_output_fails(
    project, c_compiler, tmp_path, part, file, right, wrong, output
):
    export, files = open_part(project / FOLDERS[part], part), c_of(project, part)
    case = export.known_case()
    files[file], edits = re.subn(right.encode(), wrong.encode(), files[file])
    assert edits
    with (
        program_of_files(c_compiler, files, case.driver, ()) as program,
        pytest.raises(CellsmithError, match=rf"has its \w*{output}"),
    ):
        export.replay([case], {"C": program.answer})
    assert wrong_answers(c_compiler, export, files, tmp_path) > 0


def test_the_known_pack_raises_a_slow_alarm_a_sensor_note_and_heat(project):
    case = open_part(project / "report").known_case()
    assert set(case.expected[:, :-2].ravel()) == {0, 1 << 1, 1 << 4}
    assert 0 in case.expected[:, -2]


@pytest.mark.parametrize(
    ("part", "entries"),
    [
        ("tracker", ["track", "track_pack"]),
        ("power", ["power_2s", "power_10s", "power_30s"]),
        ("health", ["step", "estimate"]),
        ("faults", ["step"]),
    ],
)
def test_bench_counts_each_part(project, monkeypatch, part, entries):
    require_programs(TARGET.gcc)
    monkeypatch.chdir(project)
    costs = printed(f"bench {FOLDERS[part]} --part {part} --target cortex-m7 --cells 2")
    assert costs["entry"].tolist() == entries
    assert (costs[["instructions_per_cell", "code_bytes", "state_bytes"]] > 10).all(axis=None)


@pytest.mark.parametrize(
    ("part", "column"),
    [
        ("soc", "board_soc_std"),
        ("tracker", "board_voltage_v"),
        ("power", "board_discharge_w"),
        ("health", "board_capacity_ah"),
        ("faults", "board_hot_probe"),
        ("bms", "board_energy_wh"),
    ],
)
def test_pil_runs_each_part_on_an_emulated_board(project, monkeypatch, part, column):
    require_programs(QEMU, TARGET.gcc)
    monkeypatch.chdir(project)
    options = f"--part {part} --qemu --rows 100 --timeout-s 60 --out {part}.csv"
    assert printed(f"pil {FOLDERS[part]} {LOGS[part]} {options}")["passed"].item()
    assert pd.read_csv(f"{part}.csv")[column].any()


@pytest.mark.parametrize(
    ("line", "phrase"),
    [
        (f"bench {VOLTAGE} --part traker", "Did you mean 'tracker'"),
        (f"bench {SOC} --part power", "needs a voltage model"),
        (f"bench {VOLTAGE} --part faults", "no faults.h"),
        (f"bench {VOLTAGE} --part power --tracking", "the same as --part tracker"),
        (f"pil {VOLTAGE} {LOG} --qemu --part power", "no c/pil/cell_power_pil.c"),
        (f"pil {VOLTAGE} {LOG} --qemu --part power --tolerance-mv 1", "Drop it"),
        (f"pil {HEALTH} cycles.csv --qemu --initial-soc 1", "Drop --initial-soc"),
    ],
)
def test_a_part_or_option_that_does_not_apply_is_refused(released, monkeypatch, line, phrase):
    monkeypatch.chdir(released)
    command(line).refused(phrase)


def test_an_integer_models_power_limits_are_checked_on_its_integer_c():
    floats, settings, *_ = exported("gated")
    model, logs = (
        floats.in_integers("int8", toy_integer_nets(floats)["int8"]),
        {"a": toy_drive(seed=1)},
    )
    code = code_files(model, "cell", power=settings)
    assert check_power(model, settings, code, "cell", logs).by_voltage > 20
    code["c/cell.c"] = code["c/cell.c"].replace(b"*voltage_v +=", b"*voltage_v += 0.01f +")
    with pytest.raises(CellsmithError, match="power limits"):
        check_power(model, settings, code, "cell", logs)


def test_a_wrong_tracker_fails_the_export_on_the_emulated_targets(monkeypatch):
    require_programs(TARGET.gcc)
    monkeypatch.setattr("cellsmith.bundle.target_check.available_targets", lambda: [TARGET])
    model, *_ = exported("linear")
    code, file = (
        code_files(model, "cell", tracking=TrackingSettings()),
        "c/tracking/cell_tracking.c",
    )
    code[file] = code_files(model, "cell", tracking=TrackingSettings(noise_v=0.02))[file]
    with pytest.raises(CellsmithError, match="cell_tracking_selftest gives"):
        check_targets(
            VoltageExport(model, "cell"), code, {"a": toy_drive(20)}, ExportSettings(cells=1)
        )
