"""A bms bundle's pack estimator, as one recorded step for a vehicle's pack."""

import hashlib

import numpy as np

from cellsmith.bms.faults import ALARM_SIZES, AlarmLimits
from cellsmith.bundle.engines import load_model
from cellsmith.bundle.manifest import WEIGHTS
from cellsmith.bundle.storage import Bundle
from cellsmith.cell.stepping import StateMatrix
from cellsmith.common.arrays import FloatArray
from cellsmith.embedded.scan import Scan
from cellsmith.learning.graph import NumpyGraph, where

OUTPUTS = (
    *("capacity_ah", "capacity_std_ah", "resistance_ratio", "usable_capacity_ah", "energy_wh"),
    *("discharge_10s_a", "discharge_10s_w", "charge_10s_a", "charge_10s_w", "status"),
    *("cell_soc", "cell_soc_std", "cell_capacity_ah"),
    *(f"cell_{name}" for name in ("alarms", *ALARM_SIZES)),
)
FURTHER_PROBES = 3  # After one for each cell: see `signals_of`.
OF_SENSORS = ("unread_s", "sensor_doubt", "mirrored", "innovation_v", "raised")  # In `bms.alarms`.


def signals_of(current_a: float, voltages_v: FloatArray, probes_c: FloatArray) -> FloatArray:
    """The current, the voltages and the temperatures in one row, with NaN for what is lost.

    A sample may have any number of probes, and the step has a fixed number. So each cell gets its
    own or else their mean, and then come the coldest, the hottest, and NaN if any probe is lost.
    """
    known_c = probes_c[np.isfinite(probes_c)] if np.isfinite(probes_c).any() else probes_c
    own = len(probes_c) == len(voltages_v)
    cells_c = probes_c if own else np.full(len(voltages_v), known_c.mean())
    return np.r_[current_a, voltages_v, cells_c, known_c.min(), known_c.max(), probes_c.mean()]


class PackStep:
    """It is built from the bundle's weights and description, so no code of the bundle is run."""

    def __init__(self, bundle: Bundle, cells: int, **changes: float) -> None:
        from cellsmith.bms import sop  # It imports PyTorch, which an SOC bundle does not need.

        pack, graph = load_model(bundle), NumpyGraph()
        probes = {"probes": cells + FURTHER_PROBES, "probe_of_cell": tuple(range(cells))}
        config = pack.config.changed(cells=cells, alarms=AlarmLimits(), **probes, **changes)
        outputs, layout = pack.record_step(graph, config), pack.layout(config)
        # The time between two slow samples has no voltage, yet no reading has been lost. So the
        # limits do not fade in it, and no sensor is doubted.
        before, after = StateMatrix.of(graph, layout), StateMatrix(layout, outputs["next_state"])
        kept = (*(one.name for one in sop.FIELDS), *OF_SENSORS)
        unseen = graph.input("unseen") > 0.0
        state = after.replaced({kept: where(unseen, before[kept], after[kept])})
        results = {name: outputs[name] for name in OUTPUTS}
        self._scan = Scan(graph, results | {"state": state.matrix, "next_state": state.matrix})
        self._widths = {"off_s": 1, "dt_s": 1, "unseen": 1, "current_a": 1, "voltage_v": cells}
        self._widths["temperature_c"] = config.probes
        self.fresh_state = np.zeros(layout.width)
        meaning = bundle.manifest.files[WEIGHTS], [one.name for one in layout.fields], layout.width
        self.fingerprint = hashlib.sha256(repr(meaning).encode()).hexdigest()

    def __call__(
        self, rows: FloatArray, state: FloatArray
    ) -> tuple[dict[str, FloatArray], FloatArray]:
        """Each output as `[row, column]`, and the state after the last row.

        A row has the time that the controller was off, the step's length, 1 if the step lies
        between two samples, and then `signals_of`.
        """
        columns = np.split(rows[..., None], np.cumsum([*self._widths.values()])[:-1], axis=1)
        found = self._scan(dict(zip(self._widths, columns, strict=True)), {"state": state[:, None]})
        state = found.pop("state")[-1, :, 0].copy()
        return {name: one[..., 0].copy() for name, one in found.items()}, state
