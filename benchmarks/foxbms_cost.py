"""The stack and the dearest call of each foxBMS task, for a `bms` or SOC bundle.

    PYTHONPATH=tests python -m benchmarks.foxbms_cost BUNDLE

The adapter is built against the tests' stand-in headers, for two strings of 96 blocks, as plain C
with its wscripts' flags. It runs on the emulated Cortex-R5, from a blank FRAM and after a reset.
"""

import sys
from pathlib import Path
from typing import Any

import numpy as np

from cellsmith.bundle.engines import load_model
from cellsmith.bundle.storage import open_bundle
from cellsmith.common.files import scratch_folder
from foxbms_rig import PARALLEL, Rig, rows_of

SECONDS = 15  # Long enough for every block to start, and for a whole save.
SLOW = [f"SE_CalculateStateOf{one}" for one in ("Charge", "Energy", "Health")]
FAST = [*(one.replace("Calculate", "Initialize") for one in SLOW), "SOF_Calculation"]


def report(model: Any) -> None:
    spec = getattr(model, "mean_cell", model).spec
    current_a = -0.5 * spec.capacity_ah * (np.arange(SECONDS) % 3)
    voltages_v = spec.ocv(np.array([0.58, 0.6, 0.61, 0.63])) + 0.02 * current_a[:, None]
    rows, cell_mah = rows_of(current_a, voltages_v), round(1000 * spec.capacity_ah)
    with scratch_folder() as folder:
        rig = Rig(model, folder, cell_mah=cell_mah, modules=8, blocks=12).on_cortex_r5()
        print(f"Two strings of 96 blocks of {PARALLEL} cells")
        for task, names in (("100 ms", SLOW), ("10 ms", FAST)):
            watched = [one for one in names if one in rig.image.symbols]
            count = SECONDS if names is SLOW else 3
            first, fram = rig.emulate(rows[:count], watched)
            again, _ = rig.emulate(rows[:4], watched, fram)
            dearest = max(one["instructions"].max() for one in (first, again))
            stack = max(map(rig.stack_bytes, watched))
            print(f"{task} task: {stack} B of stack, at most {dearest:,.0f} instructions a run")


if __name__ == "__main__":
    report(load_model(open_bundle(Path(sys.argv[1]), "bms", "soc")))
