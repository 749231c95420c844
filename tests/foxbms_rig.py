"""Builds a foxBMS 2 adapter as its own wscripts say, against stand-in headers, and plays rows."""

import runpy
import shutil
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd

from cellsmith.bms.foxbms import foxbms_files
from cellsmith.common.files import write_files
from cellsmith.embedded.host import HostProgram
from cellsmith.embedded.stack import deepest_stack_bytes
from cellsmith.soc.foxbms import adapter_files
from embedded.c_models import STRICT, write_c

STAND_INS = Path(__file__).parent / "soc/stand_ins"
ESTIMATORS = "src/app/application/algorithm/state_estimation"
PARALLEL, FRAM_BYTES = 4, 0x40000
BLOCKS, SENSORS = [f"mv_{i}" for i in range(4)], [f"ddegc_{i}" for i in range(6)]
SOCS, SOHS = ([f"{end}_{one}" for end in ("lowest", "mean", "highest")] for one in ("soc", "soh"))
LIMITS = ["peak_out_ma", "steady_out_ma", "peak_in_ma", "steady_in_ma"]
PACK_LIMITS = [f"pack_{one}" for one in LIMITS]
ANSWERS = [
    *(*SOCS, "charged_as", "discharged_as", "other_soc", "rested_soc", "fram_bytes", *SOHS),
    *("soe", "energy_wh", "charged_wh", "discharged_wh", *LIMITS, *PACK_LIMITS, "other_out_ma"),
]
# Of the task's 1,024 B, a context switch takes 200, and foxBMS's three frames above ours under 64.
STACK_BYTES = 1024 - 200 - 64
LOST_CLOCK = "2000-01-01 00:00:01"


class Event:
    """The bits of a row's `events`. Torn writes are those that a loss of power cuts short."""

    SILENT_CURRENT, SILENT_COUNTER, SILENT_VOLTAGES, SILENT_TEMPERATURES = 1, 2, 4, 8
    BUSY_FRAM, TORN_STATE, TORN_LEDGER = 16, 32, 64
    STALLED_TASK, OPEN_STRING, FATAL_ERROR = 128, 256, 512


def rows_of(cell_a, voltages_v, counted=False, direction=1):
    """A row a second, from one cell's charging current and each block's voltage, at 25 °C."""
    string_a = -direction * PARALLEL * np.asarray(cell_a, float)
    rows = pd.DataFrame({"ms": 1000 * np.arange(len(string_a)), "ma": (1000 * string_a).round()})
    rows["count_as"] = string_a.cumsum().round() if counted else np.nan
    rows["count_from_as"], rows["events"] = 100_000, 0
    rows[BLOCKS] = (1000 * np.broadcast_to(voltages_v, (len(rows), 4))).round()
    rows[SENSORS] = 250.0
    return rows


def records_of(rows, clock):
    year, *rest = pd.Timestamp(clock).timetuple()[:6]
    return np.column_stack([rows.to_numpy(float), np.tile([year - 2000, *rest], (len(rows), 1))])


class Rig:
    """`model` is an SOC estimator or a pack estimator, which is installed by the shipped steps."""

    def __init__(self, model, folder, direction=1, cell_mah=3000, modules=2, blocks=2):
        self.folder, self.fram, root = folder, folder / "fram.bin", folder / ESTIMATORS
        whole_pack = hasattr(model, "mean_cell")
        if whole_pack:
            files = foxbms_files(model)
        else:
            adapter = adapter_files(model, "cell").items()
            files = {path.replace("foxbms", "soc/cellsmith"): text for path, text in adapter}
        root.mkdir(parents=True)
        write_files({path: text.encode() for path, text in files.items()}, root)
        if not whole_pack:
            write_c(model, root / "soc/cellsmith")
        (root / "sof/trapezoid").mkdir(parents=True)
        shutil.copy(STAND_INS / "sof_trapezoid_cfg.c", root / "sof/trapezoid")
        self.flags = [
            *("-std=c11", *STRICT, "-I", STAND_INS, f"-DWHOLE_PACK={whole_pack:d}"),
            *(f"-DBS_CURRENT_DIRECTION_FLOAT=({direction}.0f)", f"-DBC_CAPACITY_mAh={cell_mah}u"),
            f"-DBS_NR_OF_MODULES_PER_STRING={modules}u",
            f"-DBS_NR_OF_CELL_BLOCKS_PER_MODULE={blocks}u",
        ]
        self.targets = {}
        for script in root.glob("*/cellsmith/wscript"):
            self._take_targets(script)

    def _take_targets(self, script):
        def objects(target, source, cflags, includes):
            folders = [f"-I{(script.parent / one).resolve()}" for one in includes]
            self.targets[target] = [*cflags, *folders, *(script.parent / one for one in source)]

        env = {"APPNAME": "foxBMS", "CFLAGS_FOXBMS": ["-O0"], "FOXBMS_INCLUDES_RTOS_KERNEL": []}
        waf = SimpleNamespace(env=SimpleNamespace(**env), objects=objects)
        runpy.run_path(str(script))["build"](waf)

    def compile(self, compiler, *flags):
        for arguments in self.targets.values():
            compiler.run([*self.flags, *arguments, *flags, "-c"], self.folder)
        return sorted(self.folder.glob("*.o"))

    def on_host(self, compiler):
        program, objects = self.folder / "task.exe", self.compile(compiler, "-O0")
        task = [f'-DFRAM_FILE="{self.fram}"', STAND_INS / "task.c"]
        compiler.run([*self.flags, *task, *objects, "-o", program])
        self.program = HostProgram(program, len(ANSWERS))
        return self

    def run(self, rows, after_reset=False, clock=LOST_CLOCK):
        """The FRAM is blank, unless the run comes after a reset that ended the last.

        `clock` is what the real-time clock shows at start-up.
        """
        if not after_reset:
            self.fram.write_bytes(bytes(FRAM_BYTES))
        return pd.DataFrame(self.program.run(records_of(rows, clock)), columns=ANSWERS, dtype=float)

    def on_cortex_r5(self, *flags):
        """As plain C, since TI's compiler has none of GCC's builtins under foxBMS's flags."""
        from cellsmith.embedded.emulation.image import link
        from cellsmith.embedded.emulation.targets import TARGETS

        target, bare = TARGETS["cortex-r5"], ("-ffreestanding", "-I", self.folder)
        (self.folder / "math.h").touch()
        plain = ("-DCELLSMITH_PLAIN_C", "-fcallgraph-info=su")
        objects = self.compile(target.compiler, *bare, *plain, *flags)
        sources = [*objects, STAND_INS / "task.c"]
        self.image = link(target, sources, ["play_second"], [*self.flags, *bare, "-O1"])
        return self

    def stack_bytes(self, function):
        graph = "".join(one.read_text() for one in self.folder.glob("*.ci"))
        return deepest_stack_bytes(graph, function)

    def emulate(self, rows, watched=(), fram=0):
        """The answers, with the instructions in the watched functions each second; and the FRAM."""
        from cellsmith.embedded.emulation.machine import Machine

        machine, at = (
            Machine(self.image, counting=bool(watched)),
            self.image.symbols["fram"].address,
        )
        machine.write(at, fram, "u1")
        answer, found = machine.reserve(4 * len(ANSWERS)), []
        for row in records_of(rows, LOST_CLOCK):
            machine.call("play_second", machine.store(row), answer, watched=watched)
            own = machine.profile.total() - machine.profile["move"]
            found.append([*machine.read(answer, len(ANSWERS)), own])
        table = pd.DataFrame(found, columns=[*ANSWERS, "instructions"], dtype=float)
        return table, machine.read(at, FRAM_BYTES, "u1")
