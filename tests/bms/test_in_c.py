"""The pack estimator's C beside its NumPy step, and the contracts that only the C has."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from cellsmith.bms.drivers import run_as_c
from cellsmith.bms.generator import generate_bms_c
from cellsmith.bms.spec import Flag
from cellsmith.common.files import write_files
from embedded.c_models import STRICT
from embedded.test_review import CORTEX_M7, cppcheck_findings
from programs import output_of, require_programs
from toy_models import BANK
from toy_packs import pack_readings, toy_pack

FIRST_SOC, CAPACITY = np.array([0.9, 0.86, 0.93]), np.array([1.0, 1.04, 0.92])
NO_TEMPERATURE = tuple(name for name in BANK if name != "temperature_c")


def drive_a(periods):
    return np.repeat(np.random.default_rng(0).uniform(-7, 2, periods // 20), 20)


def assert_alike(found, wanted):
    for name, values in wanted.items():
        allowed = 5e-4 * max(abs(values).max(), 1.0)
        # Rounding may tip a decision one period sooner.
        assert np.mean(abs(found[name] - values) > allowed) < 0.005, name


def write_pack(pack, folder):
    write_files({path: text.encode() for path, text in generate_bms_c(pack, "bms").items()}, folder)
    return folder


@pytest.mark.parametrize(
    ("family", "features"), [("physical", None), ("circuit", None), ("monotone", NO_TEMPERATURE)]
)
def test_the_c_gives_what_python_does_through_lost_readings_and_key_cycles(
    c_compiler, family, features
):
    pack = replace(toy_pack(family, features=features), reserve_soc=0.2 * (family == "circuit"))
    series, soc = pack_readings(pack, drive_a(1600), FIRST_SOC, CAPACITY, bleed_a=[0, 0, -0.1])
    series["voltage_v"][200:230, 1] = series["voltage_v"][300:305] = np.nan
    series["voltage_v"][400:600, 0] = series["voltage_v"][400, 0]
    series["current_a"][700:703] = np.nan
    series["temperature_c"] = np.full((len(soc), 2), (20.0, 28.0))
    series["temperature_c"][800:810, 0] = series["temperature_c"][820:830] = -273.0
    series["off_s"] = np.where(np.isin(np.arange(len(soc)), (900, 1200)), 40.0, 0.0)
    series["dt_s"] = np.where(np.arange(len(soc)) == 1000, 5.0, 1.0)
    config = pack.config.changed(cells=3, probes=2, probe_of_cell=(1, 0, 1), parallel=1.0)
    assert_alike(run_as_c(pack, c_compiler, series, config), pack.run(series, config))


def test_ten_ticks_a_period_give_what_one_call_on_their_means_does(c_compiler):
    pack = toy_pack()
    config = pack.config.changed(cells=3)
    series, _ = pack_readings(pack, drive_a(200), FIRST_SOC, CAPACITY)
    ticks = {name: values.repeat(10, axis=0) for name, values in series.items()}
    ticks["current_a"] += np.random.default_rng(1).normal(0, 0.5, 2000)
    found = run_as_c(pack, c_compiler, ticks | {"dt_s": 0.1}, config)
    assert (found["status"][:19] == Flag.STARTING).all() and not found["discharge_2s_a"][:15].any()

    # The start's jobs take a tick more, so the second period does too.
    firsts = np.r_[0, 10, 21:1980:10]
    lengths = np.diff(firsts, append=firsts[-1] + 10)
    means = {
        name: (np.add.reduceat(values[: firsts[-1] + 10], firsts).T / lengths).T
        for name, values in ticks.items()
    }
    done = firsts + lengths + np.where(firsts == 0, 9, 8)
    wanted = pack.run(means | {"dt_s": 0.1 * lengths}, config)
    assert_alike({name: one[done] for name, one in found.items()}, wanted)


def test_bad_calls_and_damaged_saves_change_nothing(tmp_path):
    require_programs("gcc")
    folder = write_pack(toy_pack(), tmp_path)
    flags = ["-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"]
    source = Path(__file__).with_name("contracts.c")
    output_of("gcc", "-std=c99", *flags, "-I.", source, "bms.c", "-o", "run", cwd=folder)
    assert output_of("env", "ASAN_OPTIONS=detect_leaks=0", folder / "run") == "kept\n"


@pytest.mark.parametrize(
    ("family", "features"),
    [("physical", None), pytest.param("monotone", NO_TEMPERATURE, marks=pytest.mark.long)],
)
def test_it_is_clean_under_strict_warnings_and_misra(tmp_path, family, features):
    require_programs("gcc", "clang", "g++")
    folder = write_pack(toy_pack(family, features=features), tmp_path)
    flags = ["-std=c99", *STRICT, "-Wshadow", "-Wundef", "-c", "bms.c"]
    assert output_of("gcc", "-O2", *flags, cwd=folder) == ""
    assert output_of("clang", "-DCELLSMITH_PLAIN_C", *flags, cwd=folder) == ""
    assert output_of("g++", *STRICT, "-x", "c++", "-fsyntax-only", "bms.h", cwd=folder) == ""
    listed = re.findall(r"(?m)^\| Rule ([\d.]+) ", (folder / "misra/MISRA.md").read_text())
    found = cppcheck_findings(folder, "bms.c", *CORTEX_M7)
    assert found <= {f"misra-c2012-{rule}" for rule in listed}
