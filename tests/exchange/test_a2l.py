"""pya2ldb reads each file, and a2ltool checks it and finds its addresses with its own reader."""

import re
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from pya2l import DB, model
from sqlalchemy import Engine, event

from cellsmith.bundle.engines import load_model
from cellsmith.bundle.storage import open_any_bundle
from cellsmith.common.errors import InputError
from cellsmith.embedded.emulation.image import CODE_ADDRESS, DATA_ADDRESS, read_image
from cellsmith.embedded.emulation.machine import Machine
from cellsmith.embedded.emulation.targets import TARGETS
from cellsmith.embedded.rendering import template_text
from cellsmith.exchange.a2l.writing import write_a2l
from programs import output_of, require_programs
from promises.archives import unpack
from promises.commands import command
from promises.outputs import HEALTH, SOC, VOLTAGE
from toy_bundles import toy_bms_bundle, write_toy_bundle
from toy_models import toy_drive, toy_model
from toy_packs import pack_readings, toy_pack

# On import pya2ldb changes how every SQLite database is opened, MLflow's in other tests too.
event.remove(Engine, "connect", model.set_sqlite3_pragmas)

A2LTOOL = Path(sys.executable).with_name("a2ltool")
KINDS = {"FLOAT32_IEEE": "f4", "ULONG": "u4", "UBYTE": "u1"}
PACK_C = """
#include "cell.h"
typedef cell_pack_t my_pack_t;
static struct {
    char pad;
    struct { short id; my_pack_t pack; cell_cell_t cells[4]; } string;
    cell_watch_t watches[4];
} app;
static cell_config_t config = CELL_DEFAULT_CONFIG(4u, 1u, 1.0f);
static const cell_alarm_limits_t limits = CELL_DEFAULT_ALARM_LIMITS;
extern cell_cell_output_t shown[4];
cell_cell_output_t shown[4];
cell_pack_t dropped_by_the_linker;

int run(const float *row, int starts)
{
    static cell_status_t status;
    const cell_input_t input = { 1.0f, row[0], &row[2], &row[1], NULL };
    if (starts) {
        (void)cell_init(&app.string.pack, &config, app.string.cells);
        (void)cell_watch(&app.string.pack, app.watches, &limits);
    }
    status = cell_tick(&app.string.pack, &input);
    for (size_t i = 0u; i < 4u; i++) {
        (void)cell_read_cell(&app.string.pack, i, &shown[i]);
    }
    return status;
}
"""
CELL_C = """
#include "cell.h"
static cell_state_t states[2][3];
static cell_status_t statuses[3];
static cell_health_t health = { 1.0f, 1.0f };
static float voltages_v[3];
int count;

static void other(void) { static cell_input_t input; input.dt_s += 1.0f; count++; }

void run(const float *row, int starts)
{
    static cell_input_t input;
    input = (cell_input_t){ 1.0f, row[0], row[1], row[2], 0.0f };
    if (starts) {
        (void)cell_init(&states[1][2], &input);
    }
    statuses[1] = cell_step(&states[1][2], &input, &voltages_v[2]);
    (void)cell_apply_health(&health, input.soc, &voltages_v[2]);
    other();
}
"""
MODEL = toy_model("circuit")


def firmware(folder, bundle, main, target="cortex-m7", flags=("-g",), sources=("cell.c",)):
    require_programs(TARGETS[target].gcc)
    (folder / "main.c").write_text(main + template_text("embedded/templates/harness/memory.c"))
    places = f"-Wl,--gc-sections,-e,run,-Ttext={CODE_ADDRESS:#x},-Tdata={DATA_ADDRESS:#x}"
    files = [folder / "main.c", *(bundle / "c" / source for source in sources)]
    options = ["-ffreestanding", "-nostdlib", "-ffunction-sections", "-fdata-sections", places]
    elf = folder / "firmware.elf"
    TARGETS[target].compiler.run([*options, *flags, "-I", bundle / "c", *files, "-o", elf])
    return elf


class Tool:
    """A calibration tool, which knows nothing but the file."""

    def __init__(self, a2l, target=None, elf=None):
        found = DB.import_a2l(str(a2l), in_memory=True, progress_bar=False, loglevel="ERROR")
        self.session = found  # Its objects are loaded lazily, and only while it lives.
        self.order = found.query(model.ModCommon).one().byte_order.byteOrder
        self.measured = {one.name: one for one in found.query(model.Measurement)}
        self.calibrated = {one.name: one for one in found.query(model.Characteristic)}
        self.layouts = {one.name: one for one in found.query(model.RecordLayout)}
        self.methods = {one.name: one for one in found.query(model.CompuMethod)}
        self.tables = {one.name: one for one in found.query(model.CompuVtab)}
        self.machine = target and Machine(read_image(TARGETS[target], elf))

    def dtype(self, datatype):
        return np.dtype({"MSB_FIRST": ">", "MSB_LAST": "<"}[self.order] + KINDS[datatype])

    def read(self, name):
        one = self.measured[name]
        count, dtype = one.matrix_dim.numbers[0] if one.matrix_dim else 1, self.dtype(one.datatype)
        content = self.machine.read(one.ecu_address.address, count * dtype.itemsize, "u1")
        values = content.view(dtype)
        if one.bit_mask:
            values = (values & one.bit_mask.mask) // one.bit_mask.mask
        assert one.lowerLimit <= values.min() and values.max() <= one.upperLimit, name
        if table := self.methods[one.conversion].compu_tab_ref:
            texts = {pair.inVal: pair.outVal for pair in self.tables[table.conversionTable].pairs}
            return texts[values.item()]
        return values if one.matrix_dim else values.item()

    def write(self, name, value):
        one = self.calibrated[name]
        assert one.lowerLimit <= value <= one.upperLimit
        content = np.array([value], self.dtype(self.layouts[one.deposit].fnc_values.datatype))
        self.machine.write(one.address, content.view("u1"), "u1")

    def run(self, rows, starts=False):
        return [
            self.machine.call("run", self.machine.store(row), int(starts and i == 0))
            for i, row in enumerate(rows)
        ]


def addresses(a2l):
    blocks = re.findall(
        r"/begin (?:MEASUREMENT|CHARACTERISTIC)\s+(\S+).*?(0x\w+)", a2l.read_text(), re.S
    )
    return {name: int(address, 16) for name, address in blocks}


def updated_by_a2ltool(a2l, elf):
    assert "No problems found" in output_of(A2LTOOL, a2l, "--strict", "--check", "-v")
    zeroed, out = a2l.with_name("zeroed.a2l"), a2l.with_name("updated.a2l")
    zeroed.write_text(re.sub(r"0x[0-9A-F]{8}", "0x0", a2l.read_text()))
    output_of(A2LTOOL, zeroed, "--elffile", elf, "--update", "ADDRESSES", "--output", out)
    return addresses(out)


@pytest.fixture(scope="module")
def pack_bundle(tmp_path_factory):
    return toy_bms_bundle(tmp_path_factory.mktemp("bms"), toy_pack("circuit"))


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    """A voltage bundle, and a firmware of it."""
    folder = tmp_path_factory.mktemp("voltage")
    bundle = write_toy_bundle(MODEL, folder / "bundle")
    return bundle, firmware(folder, bundle, CELL_C)


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    kinds = ("voltage_bundle", "soc_bundle", "health_bundle")
    return unpack("0.1.0", tmp_path_factory.mktemp("released"), kinds)


@pytest.mark.parametrize(
    ("target", "flag"), [("cortex-m7", "-gdwarf-5"), ("cortex-r5", "-gdwarf-2")]
)
def test_a_tool_measures_and_calibrates_a_running_pack(pack_bundle, tmp_path, target, flag):
    elf, out = firmware(tmp_path, pack_bundle, PACK_C, target, [flag]), tmp_path / "pack.a2l"
    said = " ".join(write_a2l(pack_bundle, out, elf))
    assert "limits lies in read-only memory" in said and "dropped" not in said
    assert updated_by_a2ltool(out, elf) == addresses(out)

    pack, tool = load_model(open_any_bundle(pack_bundle)), Tool(out, target, elf)
    series, _ = pack_readings(pack, -2.0 - np.arange(40) % 3, np.array([0.6, 0.62, 0.58, 0.65]))
    rows = np.column_stack([series[name] for name in ("current_a", "temperature_c", "voltage_v")])
    expected = pack.run(series, pack.config.changed(cells=4, alarms={}))
    tool.run(rows[:30], starts=True)
    values = {name: tool.read(name) for name in tool.measured}
    for output in ("soc", "soc_std", "capacity_ah", "energy_wh", "discharge_10s_a", "charge_2s_w"):
        assert values[f"app.string.pack.out.{output}"] == pytest.approx(expected[output][29], 2e-3)
    for cell in range(4):
        assert values[f"shown[{cell}].soc"] == pytest.approx(expected["cell_soc"][29, cell], 1e-3)
        assert values[f"app.string.cells[{cell}].voltage_v"] == np.float32(rows[29, 2 + cell])
    mean_soc = values["app.string.pack.kept.mean.estimates.soc"]
    assert mean_soc == pytest.approx(expected["cell_soc"][29].mean(), abs=0.01)
    assert (values["status"], values["app.string.cells[3].reading"]) == ("OK", "FRESH")
    assert values["app.string.pack.out.status.ALARM"] == "OFF"
    assert tool.measured["app.string.pack.out.energy_wh"].phys_unit.unit == "Wh"
    assert "config.cells" in tool.measured

    assert values["app.string.pack.out.discharge_10s_a"] > 1.0
    tool.write("config.max_discharge_a", 0.75)
    tool.write("app.string.pack.alarms.limits.hottest_c", 20.0)
    tool.run(rows[30:])
    assert tool.read("app.string.pack.out.discharge_10s_a") == 0.75
    assert tool.read("app.string.pack.out.status.ALARM") == "ON"
    assert tool.read("app.watches[2].history.alarms.THERMAL") == "ON"
    assert tool.read("app.watches[2].history.alarms.SENSOR") == "OFF"

    # The C takes each value at both ends of its range, but for the two that bound each other.
    for end in ("lowerLimit", "upperLimit"):
        for name, one in tool.calibrated.items():
            if not name.endswith(("min_v", "max_v")):
                tool.write(name, getattr(one, end))
        assert tool.run(rows[:1], starts=True) == [0]


def test_a_voltage_models_states_output_and_health_are_where_the_file_says(built, tmp_path):
    (bundle, elf), out, drive = built, tmp_path / "cell.a2l", toy_drive(20)
    line = f"export {bundle} --format a2l --out {out} --elf {elf} --variable voltages_v=voltage_v"
    command(line).succeeded()
    assert updated_by_a2ltool(out, elf) == addresses(out)
    tool, rows = (
        Tool(out, "cortex-m7", elf),
        drive[["current_a", "temperature_c", "soc"]].to_numpy(),
    )
    tool.run(rows[:-1], starts=True)
    expected_v = MODEL.predict(drive)
    assert list(tool.read("voltages_v")) == pytest.approx([0, 0, expected_v[-2]], abs=5e-5)
    filters = [i for i, one in enumerate(MODEL.spec.features) if "_ewm_" in one]
    for i in filters:
        name = f"states[1][2].filters.{MODEL.spec.features[i].replace('.', '_')}"
        assert tool.read(name) == pytest.approx(MODEL.features(drive)[-2, i], abs=1e-4)
    assert filters and tool.read("main_c.run.input.current_a") == np.float32(rows[-2, 0])
    assert tool.read("main_c.other.input.dt_s") == 19

    tool.write("health.resistance", 2.0)
    tool.run(rows[-1:])
    ocv_v = MODEL.spec.ocv(rows[-1:, 2]).item()
    assert tool.read("voltages_v")[2] == pytest.approx(2 * expected_v[-1] - ocv_v, abs=1e-4)
    tool.run([[np.nan, 25.0, 0.5]])
    # This compiler's enums take one byte.
    assert [tool.read(f"statuses[{i}]") for i in range(3)] == ["OK", "BAD_INPUT", "OK"]


def test_a_released_soc_estimator_is_measured(released, tmp_path):
    main = """#include "cell.h"
        extern cell_state_t states[]; cell_state_t states[2]; float soc;
        void run(const float *row) {
            const cell_input_t input = { 1.0f, row[0], 25.0f, 0.0f, row[1] };
            cell_init(&states[1], &input); cell_step(&states[1], &input, &soc);
        }
    """
    elf, out = firmware(tmp_path, released / SOC, main, "rv32imafc"), tmp_path / "soc.a2l"
    assert "nothing to calibrate" in write_a2l(released / SOC, out, elf, ["soc=soc"])[-1]
    tool = Tool(out, "rv32imafc", elf)
    tool.run([[0.0, open_any_bundle(released / SOC).manifest.spec.ocv(np.array([0.9])).item()]])
    assert tool.read("states[1].estimates.soc") == tool.read("soc")
    assert tool.read("soc") == pytest.approx(0.9, abs=0.02)


def test_with_no_elf_a_tool_can_fill_in_the_addresses(built, tmp_path):
    (bundle, elf), blank, full = built, tmp_path / "blank.a2l", tmp_path / "full.a2l"
    names = ["states[1][3]=state", "health=health", "voltages_v[3]=voltage_v"]
    assert "every address is 0" in write_a2l(bundle, blank, variable=names)[1]
    write_a2l(bundle, full, elf, ["states[1]", "health", "voltages_v=voltage_v"])
    assert set(addresses(blank).values()) == {0}
    assert updated_by_a2ltool(blank, elf) == addresses(full)


def test_with_no_options_each_kind_of_bundle_gives_a_valid_file(released, pack_bundle, tmp_path):
    for bundle, measured, calibrated in (
        (released / VOLTAGE, "cell_limits.charge.bound", "cell_allowed.min_v"),
        (released / SOC, "cell_state.estimates.soc", None),
        (pack_bundle, "cell_pack.out.status.STARTING", "cell_config.voltage_std_v"),
    ):
        write_a2l(bundle, out := tmp_path / "model.a2l")
        assert "No problems found" in output_of(A2LTOOL, out, "--strict", "--check", "-v")
        found = addresses(out)
        assert measured in found and (
            calibrated in found or "CHARACTERISTIC" not in out.read_text()
        )
    with pytest.raises(InputError, match="target is health"):
        write_a2l(released / HEALTH, out)


def test_a_file_name_stays_text(built, tmp_path):
    bundle, elf = built
    odd = shutil.copy(elf, tmp_path / 'é" ROOT\n{{ 7 }} \\')
    write_a2l(bundle, out := tmp_path / "cell.a2l", odd, ["health"])
    assert '"Addresses are from __ ROOT_{{ 7 }} _."' in out.read_text()
    assert set(Tool(out).calibrated) == {"health.capacity", "health.resistance"}


@pytest.mark.parametrize(
    ("main", "flags", "message"),
    [
        (CELL_C, ["-g", "-r", "-Wl,--no-gc-sections"], "an object file"),
        ("void run(void) {}", [], "no debug information.* -g"),
        ("int count; void run(void) { count++; }", ["-g"], "no variable .* such as cell_state_t"),
    ],
    ids=["object", "stripped", "unrelated"],
)
def test_a_firmware_that_cannot_be_described_is_refused(built, tmp_path, main, flags, message):
    elf, out = firmware(tmp_path, built[0], main, flags=flags, sources=()), tmp_path / "cell.a2l"
    with pytest.raises(InputError, match=message):
        write_a2l(built[0], out, elf)
    assert not out.exists()


@pytest.mark.parametrize(
    ("other", "message"),
    [
        ({"seed": 1}, "its constants are not"),
        (
            {"features": ("soc", "temperature_c", "current_a", "current_a_ewm_9s")},
            "filters is not as",
        ),
    ],
)
def test_another_models_firmware_is_refused(built, tmp_path, other, message):
    bundle = write_toy_bundle(toy_model("circuit", **other), tmp_path / "other")
    with pytest.raises(InputError, match=f"holds another model.*{message}"):
        write_a2l(bundle, tmp_path / "cell.a2l", built[1])


def test_bad_files_and_names_get_a_message(built, tmp_path):
    (bundle, elf), out = built, tmp_path / "cell.a2l"
    (tmp_path / "cut.elf").write_bytes(elf.read_bytes()[:5000])
    for file, names, message in (
        (bundle / "c/cell.h", [], "not an ELF file"),
        (tmp_path / "absent.elf", [], "cannot be read"),
        (tmp_path / "cut.elf", [], "damaged"),
        (elf, ["helth"], "Did you mean 'health'"),
        (elf, ["input"], "Name one of main_c.other.input, main_c.run.input"),
        (elf, ["voltages_v"], "voltages_v=voltage_v"),
        (elf, ["count=soc"], "not a float"),
        (elf, ["voltages_v=volts"], "no quantity"),
        (None, ["states"], "what it holds"),
        (None, ['a" b=state'], "give a C name"),
        (None, ["a=stat"], "Did you mean 'state'"),
        (None, ["a=state", "a=state"], "Two variables"),
    ):
        with pytest.raises(InputError, match=message):
            write_a2l(bundle, out, file, names)
    out.write_text("ASAP2_VERSION 1 71")
    with pytest.raises(InputError, match="will not be replaced"):
        write_a2l(bundle, out)
    assert out.read_text() == "ASAP2_VERSION 1 71"
