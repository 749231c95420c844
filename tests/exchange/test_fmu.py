"""FMUs in FMPy, beside the bundle's C as its own driver runs it."""

import re
import shutil
import struct
import zipfile
import zlib
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import fmpy
import numpy as np
import pytest
from fmpy import fmi2
from fmpy.build import build_platform_binary
from fmpy.fmi1 import FMICallException
from fmpy.validation import validate_fmu
from typer.testing import CliRunner

from cellsmith.bms.drivers import named_answers, pack_driver, pack_records
from cellsmith.bundle.engines import open_engine
from cellsmith.bundle.storage import open_any_bundle
from cellsmith.cell.drivers import step_driver
from cellsmith.cli.main import app
from cellsmith.common.errors import CellsmithError, InputError
from cellsmith.embedded.host import PLAIN_C, host_program
from cellsmith.embedded.toolchain import host_compiler
from cellsmith.exchange.fmu import writing
from cellsmith.exchange.fmu.writing import MINGW, write_fmu
from programs import output_of, require_programs
from promises.archives import KINDS, unpack
from toy_bundles import toy_bms_bundle, write_toy_bundle
from toy_estimators import sensed_drive
from toy_models import BANK, RANGES, toy_drive, toy_model
from toy_packs import pack_readings, toy_pack

pytestmark = pytest.mark.usefixtures("c_compiler")
INPUTS = ["current_a", "temperature_c", "soc"]
QUICK = ("-O0", *PLAIN_C)
LOAD = {"current_a": -5.0, "temperature_c": 20.0, "soc": 0.7}
CANDIDATE = 'a<b> & "c" */ %s\x07'


@dataclass
class Exported:
    bundle: Path
    file: Path
    folder: str  # It is unpacked here.
    told: str


def build_quickly(patch):
    patch.setattr(writing, "MINGW", "no-mingw")
    for flags in ("FLAGS", "HOST_FLAGS"):
        patch.setattr(writing, flags, (*getattr(writing, flags), "-O0"))


def exported(bundle, in_full=False, **pack):
    """Unless it is `in_full`, it is built quickly: with no optimiser, and as if with no MinGW."""
    require_programs("gcc")
    file = bundle.with_suffix(".fmu")
    with pytest.MonkeyPatch.context() as patch:
        if not in_full:
            build_quickly(patch)
        told = " ".join(write_fmu(bundle, file, **pack))
    return Exported(bundle, file, fmpy.extract(file, bundle.with_name("unpacked")), told)


class Run:
    """An instance in FMPy, whose variables go by name."""

    def __init__(self, fmu):
        description, self.log, self.time_s = fmpy.read_model_description(fmu.folder), [], 0.0
        self.variables = {one.name: one for one in description.modelVariables}
        identifier = description.coSimulation.modelIdentifier
        self.slave = fmi2.FMU2Slave(
            guid=description.guid, unzipDirectory=fmu.folder, modelIdentifier=identifier
        )
        callbacks = fmi2.fmi2CallbackFunctions()
        callbacks.logger = fmi2.fmi2CallbackLoggerTYPE(lambda *a: self.log.append(a[-1].decode()))
        self.slave.instantiate(callbacks=callbacks)

    def start(self, **values):
        self.slave.enterInitializationMode()
        self.set(**values)
        self.slave.exitInitializationMode()
        return self

    def set(self, **values):
        self.slave.setReal([self.variables[n].valueReference for n in values], [*values.values()])

    def step(self, step_s=1.0, times=1, **values):
        self.set(**values)
        for _ in range(times):
            self.slave.doStep(self.time_s, step_s)
            self.time_s += step_s
        return self

    def __getitem__(self, name):
        one = self.variables[name]
        return getattr(self.slave, f"get{one.type}")([one.valueReference])[0]

    def saved(self):
        return self.slave.serializeFMUstate(self.slave.getFMUstate())

    def restore(self, saved):
        self.slave.setFMUstate(self.slave.deSerializeFMUstate(saved))
        return self


def simulated(fmu, columns, **options):
    """FMPy's own run at 1 s. Row k of the inputs is held from k s, and is answered at k + 1 s."""
    count = len(next(iter(columns.values())))
    signals = np.rec.fromarrays([np.arange(count, dtype=float), *columns.values()])
    signals.dtype.names = ("time", *columns)
    found = fmpy.simulate_fmu(fmu.folder, stop_time=count, input=signals, **options)
    return found[1:]


@contextmanager
def own_c(fmu):
    with host_program(host_compiler(), fmu.bundle / "c", step_driver("cell"), "", QUICK) as one:
        yield lambda steps_s, inputs: one.run(
            np.column_stack([np.arange(len(inputs)) == 0, steps_s, inputs])
        )[:, 0]


@pytest.fixture(scope="module")
def voltage(tmp_path_factory):
    require_programs(MINGW)
    model = toy_model("physical", features=(*BANK, "heat_60s"))
    bundle = write_toy_bundle(model, tmp_path_factory.mktemp("voltage") / "bundle")
    return exported(bundle, in_full=True)


@pytest.fixture(scope="module")
def lstm(tmp_path_factory):
    """It reads no temperature."""
    ranges = {signal: RANGES[signal] for signal in ("current_a", "soc")}
    model = toy_model("lstm", features=("current_a", "soc"), ranges=ranges)
    bundle = write_toy_bundle(model, tmp_path_factory.mktemp("lstm") / "bundle", CANDIDATE)
    return exported(bundle)


@pytest.fixture(scope="module")
def soc(tmp_path_factory):
    project = unpack("0.1.0", tmp_path_factory.mktemp("soc"), ["soc_bundle"])
    return exported(project / KINDS["soc_bundle"])


@pytest.fixture(scope="module")
def bms(tmp_path_factory):
    bundle = toy_bms_bundle(tmp_path_factory.mktemp("bms") / "bundle", toy_pack("circuit"))
    return exported(bundle, cells=3, probes=2, parallel=2.0, alarms=True)


def test_fmpy_finds_each_valid_and_each_starts_well_on_its_start_values(voltage, lstm, soc, bms):
    for fmu, output, span in [
        (voltage, "voltage_v", (3.5, 3.9)),
        (lstm, "voltage_v", (3.0, 4.2)),
        (soc, "predicted_soc", (0.85, 0.88)),
        (bms, "predicted_soc", (0.4, 0.6)),
    ]:
        assert validate_fmu(str(fmu.file)) == []
        run = Run(fmu).start()
        assert span[0] < run[output] < span[1] and run["status"] == 0 and not run.log


def test_units_have_their_base_units_and_ranges_are_wider_than_the_trained_ones(voltage, bms):
    description = fmpy.read_model_description(bms.folder)
    units = {one.name: one.baseUnit for one in description.unitDefinitions}
    assert (units["degC"].K, units["degC"].offset, units["K"].offset) == (1, 273.15, 0)
    assert (units["V"].kg, units["V"].m, units["V"].s, units["V"].A) == (1, 2, -3, -1)
    assert (units["W.h"].s, units["W.h"].factor, units["A.h"].factor) == (-2, 3600, 3600)
    of_variable = {one.name: one.unit for one in description.modelVariables}
    names = ("temperature_c[2]", "alarm_rise_c", "discharge_10s_a", "energy_wh", "predicted_soc")
    assert [of_variable[name] for name in names] == ["degC", "K", "A", "W.h", "1"]

    run = Run(voltage).start()
    for signal, (low, high) in RANGES.items():
        assert float(run.variables[signal].min) < low and float(run.variables[signal].max) > high
    assert run.step(soc=1.02)["status"] == 1 and run["refused_steps"] == 0


def test_a_users_text_stays_text(lstm):
    assert CANDIDATE[:-1] in fmpy.read_model_description(lstm.folder).description


def test_the_voltage_is_that_of_the_c_at_the_end_of_each_step_of_any_length(voltage):
    rows = toy_drive(200)[INPUTS]
    uneven_s = np.resize([0.001, 0.1, 10.0, 0.37, 1e-4, 600.0], len(rows))
    with own_c(voltage) as c:
        found = simulated(voltage, dict(rows.items()))["voltage_v"]
        np.testing.assert_allclose(found, c(np.ones(len(rows)), rows), atol=1e-6)
        run = Run(voltage).start()
        steps = zip(uneven_s, rows.to_dict("records"), strict=True)
        found = [run.step(step_s, **row)["voltage_v"] for step_s, row in steps]
        np.testing.assert_allclose(found, c(uneven_s, rows), atol=1e-6)


def test_many_short_steps_end_where_one_long_step_does(voltage):
    for step_s, times in ((1e-3, 20_000), (1e-5, 1000)):
        short, long = (Run(voltage).start(**LOAD) for _ in range(2))
        expected_v = long.step(step_s * times)["voltage_v"]
        assert short.step(step_s, times)["voltage_v"] == pytest.approx(expected_v, abs=2e-6)


def test_the_first_output_follows_the_inputs_and_leaves_no_trace(voltage):
    run, plain = Run(voltage), Run(voltage).start(**LOAD)
    run.slave.enterInitializationMode()
    rested_v = run["voltage_v"]
    run.set(soc=0.9)
    assert run["voltage_v"] > rested_v + 0.2
    run.slave.exitInitializationMode()
    assert run.step(**LOAD)["voltage_v"] == plain.step()["voltage_v"]


def test_a_recurrent_net_steps_on_the_means_of_its_own_period(lstm):
    with own_c(lstm) as c:
        expected = c(np.ones(12), [[-2.0, 0, 0.5], *[[-5.0, 0, 0.5]] * 11])
    run = Run(lstm).start(temperature_c=np.nan)
    first_v = run["voltage_v"]
    assert run.step(0.001, 750, current_a=-1.0)["voltage_v"] == first_v
    assert run.step(0.5, current_a=-5.0)["voltage_v"] == pytest.approx(expected[0], abs=1e-6)
    assert run.step(10.0)["voltage_v"] == pytest.approx(expected[10], abs=1e-6)
    assert run.step(0.075, 10)["voltage_v"] == pytest.approx(expected[11], abs=1e-6)
    assert run["refused_steps"] == 0


@pytest.mark.parametrize("bad", [np.nan, np.inf, 5000.0])
def test_a_refused_input_is_logged_and_counted_and_changes_nothing(voltage, bad):
    run, plain = (Run(voltage).start(**LOAD).step() for _ in range(2))
    run.step(times=3, current_a=bad)
    assert (run["voltage_v"], run["status"], run["refused_steps"]) == (plain["voltage_v"], 2, 3)
    assert len(run.log) == 1 and "At 1 s, current_a is" in run.log[0]
    assert run.step(**LOAD)["voltage_v"] == plain.step()["voltage_v"] and run["status"] == 0


def test_wrong_calls_are_errors(voltage):
    with pytest.raises(FMICallException):
        Run(voltage).step()
    run = Run(voltage).start()
    for call in (lambda: run.step(-1.0), lambda: run.set(voltage_v=1), lambda: run.step(np.nan)):
        with pytest.raises(FMICallException):
            call()
    assert len(run.log) == 3


def test_an_soc_bundle_of_the_first_release_matches_its_c(soc):
    rows = sensed_drive(300)
    rows.loc[50:60, "voltage_v"] = np.nan
    columns = dict(rows[["current_a", "temperature_c", "voltage_v"]].fillna(-32768.0).items())
    with open_engine(open_any_bundle(soc.bundle), "c", 0.3) as c:
        expected = c(rows)
    found = simulated(soc, columns, start_values={"initial_soc": 0.3})
    for name, wanted in zip(("predicted_soc", "soc_std"), expected.T, strict=False):
        np.testing.assert_allclose(found[name], wanted, atol=1e-4)
    assert found["status"][55] == 1 and not found["refused_steps"].any()


def test_an_estimator_averages_short_steps_and_renews_its_outputs_as_a_period_ends(soc):
    fast, slow = Run(soc).start(), Run(soc).start()
    for second in range(3):
        held = fast["predicted_soc"]
        assert fast.step(0.001, 500, current_a=-second, voltage_v=3.75)["predicted_soc"] == held
        fast.step(0.001, 500, current_a=-second - 2.0, voltage_v=3.5)
        slow.step(current_a=-second - 1.0, voltage_v=3.625)
        assert fast["predicted_soc"] == pytest.approx(slow["predicted_soc"], abs=1e-6)


def test_a_pack_matches_its_c_with_other_limits_and_a_lost_reading(bms):
    current_a = 0.5 * toy_drive(120)["current_a"]
    series, _ = pack_readings(toy_pack("circuit"), current_a, [0.6, 0.62, 0.57], bleed_a=-0.01)
    series["current_a"] *= 2
    series["temperature_c"] = np.tile([24.0, 27.0], (120, 1))
    series["voltage_v"][40:45, 1] = 0.0
    columns = {"current_a": series["current_a"]} | {
        f"{name}[{i + 1}]": column
        for name in ("voltage_v", "temperature_c", "balancing_a")
        for i, column in enumerate(series[name].T)
    }
    limits = {"min_v": 3.3, "voltage_std_v": 0.004, "hot_c": 26.0}
    found = simulated(bms, columns, start_values=limits)

    config = open_any_bundle(bms.bundle).manifest.model.config
    config = config.changed(cells=3, probes=2, parallel=2, alarms={}, **limits)
    driver = pack_driver("cell", config)
    with host_program(host_compiler(), bms.bundle / "c", driver, "", QUICK) as program:
        expected = named_answers(driver, program.run(pack_records(series, config, 1.0)))
    for name in ("usable_soc", "capacity_ah", "discharge_10s_a", "energy_wh", "hot_s", "status"):
        np.testing.assert_allclose(found[name], expected[name], rtol=1e-5, err_msg=name)
    np.testing.assert_allclose(found["predicted_soc"], expected["soc"], atol=1e-4)
    np.testing.assert_allclose(found["cell_soc[3]"], expected["cell_soc"][:, 2], atol=1e-4)
    assert found["status"][42] & 4 and found["refused_steps"][-1] == 5


def test_each_pack_has_its_own_parameters_and_impossible_ones_are_refused(bms):
    usual, wary = Run(bms).start(), Run(bms).start(max_discharge_a=0.5)
    assert usual.step(times=5)["discharge_10s_a"] > 1.0 >= wary.step(times=5)["discharge_10s_a"]
    assert usual.step(0.5, 3, min_v=4.5)["status"] == 256 and "min_v is above" in usual.log[0]
    assert usual.step(min_v=3.0)["status"] == 0
    for wrong in ({"min_v": 4.5}, {"max_charge_a": -1.0}, {"alarm_capacity_share": 2.0}):
        with pytest.raises(FMICallException):
            Run(bms).start(**wrong)


def test_a_state_moves_to_another_instance_and_a_reset_starts_afresh(voltage, soc, bms):
    for fmu, output in ((voltage, "voltage_v"), (soc, "predicted_soc"), (bms, "predicted_soc")):
        first = Run(fmu).start().step(0.25, 42, current_a=-3.0)
        saved, then = first.saved(), first[output]
        later = first.step(0.25, 30, current_a=1.0)[output]
        first.slave.reset()
        second = Run(fmu).restore(saved)
        assert second[output] == then != later
        assert second.step(0.25, 30, current_a=1.0)[output] == later
        first.time_s = 0.0
        assert first.start().step(0.25, 42, current_a=-3.0).saved() == saved


def test_damaged_or_foreign_bytes_are_refused(voltage, lstm):
    def sealed(state):
        return state + struct.pack("=I", zlib.crc32(state))

    run = Run(lstm).start()
    saved = run.saved()
    assert sealed(saved[:-4]) == saved
    foreign = sealed(fmpy.read_model_description(voltage.folder).guid.encode() + saved[38:-4])
    flipped = saved[:-20] + bytes([saved[-20] ^ 1]) + saved[-19:]
    for wrong in (flipped, saved[:-1], saved + b"\0", foreign, Run(voltage).saved()):
        with pytest.raises(FMICallException):
            run.restore(wrong)
    assert run.saved() == saved and all("another FMU's" in line for line in run.log)


def test_fmpy_builds_the_sources_with_the_standards_headers(voltage, tmp_path, capfd):
    require_programs("cmake", "make")
    folder = tmp_path / "sources_only"
    shutil.copytree(voltage.folder, folder, ignore=shutil.ignore_patterns("binaries"))
    build_platform_binary(folder, all_warnings=True)
    assert "warning:" not in capfd.readouterr().err
    rebuilt = Run(Exported(voltage.bundle, voltage.file, str(folder), "")).start(**LOAD)
    expected_v = Run(voltage).start(**LOAD).step(times=9)["voltage_v"]
    assert rebuilt.step(times=9)["voltage_v"] == pytest.approx(expected_v, abs=1e-6)


def test_the_dll_exports_the_standards_functions_and_needs_only_windows(voltage, lstm):
    dll = Path(voltage.folder, "binaries/win64/cell_voltage.dll")
    dump = output_of(MINGW.replace("gcc", "objdump"), "-p", dll)
    header = (Path(fmpy.__file__).parent / "c-code/fmi2Functions.h").read_text()
    common, _, for_simulation = re.split(r"Functions for FMI2 for .*", header)[:3]
    wanted = set(re.findall(r"#define (\w+) +fmi2FullName", common + for_simulation))
    names = dump.split("[Ordinal/Name Pointer] Table")[1].split("\n\n")[0]
    assert len(wanted) == 34 and set(re.findall(r"(?m)^\s+\[.* (\w+)$", names)) == wanted
    assert set(re.findall(r"DLL Name: (\S+)", dump)) == {"KERNEL32.dll", "msvcrt.dll"}
    assert "no binary for Windows" in lstm.told and "no binary" not in voltage.told


def test_only_an_fmu_that_passes_its_check_replaces_an_earlier_one(lstm, monkeypatch):
    before, wrapper = lstm.file.read_bytes(), writing._wrapper
    build_quickly(monkeypatch)
    write_fmu(lstm.bundle, lstm.file)
    halved = b"state->values[i] * duration", b"0.5 * state->values[i] * duration"
    monkeypatch.setattr(writing, "_wrapper", lambda *given: wrapper(*given).replace(*halved))
    with pytest.raises(CellsmithError, match="as voltage_v in step 1 of its check"):
        write_fmu(lstm.bundle, lstm.file)
    assert lstm.file.read_bytes() == before


def test_anothers_file_is_never_replaced(lstm, tmp_path):
    with zipfile.ZipFile(tmp_path / "theirs.fmu", "w") as archive:
        archive.writestr("modelDescription.xml", '<fmiModelDescription generationTool="Other"/>')
    for out in (tmp_path / "theirs.fmu", lstm.bundle / "model.json", tmp_path):
        with pytest.raises(InputError, match="no FMU that Cellsmith wrote"):
            write_fmu(lstm.bundle, out)


def test_the_command_refuses_a_pack_that_cannot_be(lstm, bms, tmp_path):
    for fmu, cells, message in ((lstm, "2", "is for a bms bundle"), (bms, "0", "--cells: ")):
        arguments = ["--format", "fmu", "--out", str(tmp_path / "x.fmu"), "--cells", cells]
        done = CliRunner().invoke(app, ["export", str(fmu.bundle), *arguments])
        assert isinstance(done.exception, InputError) and message in str(done.exception)
