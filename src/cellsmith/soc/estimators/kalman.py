"""The SOC estimator that is an EKF on a voltage model. `ekf.py` has the filter's equations."""

import numpy as np

from cellsmith.cell.constants import coverage_constants, in_float32
from cellsmith.cell.model import VoltageModel
from cellsmith.cell.net import Net
from cellsmith.cell.state import BYTES_PER_NUMBER, StateField
from cellsmith.cell.stepping import StateMatrix
from cellsmith.common.arrays import FloatArray
from cellsmith.embedded.scan import Scan
from cellsmith.learning.graph import NumpyGraph, join, where
from cellsmith.soc.estimators import watch
from cellsmith.soc.estimators.ekf import OFFSET, EkfState, ecm_of, ekf_fields
from cellsmith.soc.estimators.estimator import Estimate, Estimator, Readings, Stepped
from cellsmith.soc.estimators.inputs import READINGS
from cellsmith.soc.estimators.spec import EstimatorSpec, FilterSettings
from cellsmith.soc.estimators.watch import WatchedEkf, filter_constants

# Room for the filter's own constants in the C, beside those of its voltage model.
FILTER_BYTES = BYTES_PER_NUMBER * 56
UNCHANGED, RUNNING = 1.0, 2.0  # The phases after the first step.


class KalmanEstimator(Estimator):
    template = "kalman"
    takes_hint = True

    def __init__(self, model: VoltageModel, settings: FilterSettings) -> None:
        basis = model.spec.basis_fields()
        super().__init__(
            EstimatorSpec(**basis, kind="kalman", voltage_model=model.spec, filter=settings)
        )
        self.model, self.settings, self.ecm = model, settings, ecm_of(model)
        self.title = f"a Kalman filter on {self.ecm.title}"
        self.outputs = ("soc", "soc_std", "current_offset_a")
        if settings.fault_v:
            self.outputs += ("sensor_fault",)
        self.fields = [
            *ekf_fields(self.ecm),
            *watch.FIELDS,
            StateField("first", "The first step's readings.", len(READINGS)),
            StateField("phase", "Whether they have changed since.", type="uint32_t"),
        ]

    @property
    def why_no_c(self) -> str | None:
        if odd := [f.name for f in self.ecm.features if f.signal == "soc" and f.name != "soc"]:
            return f"its voltage model reads {odd[0]}, which the filter's C cannot give it"
        return None if self.ecm.rc_pairs else "its voltage model has no filter of the current"

    def cell_net(self) -> Net:
        return self.ecm

    def constants(self) -> dict[str, FloatArray]:
        unread = {"possible_soc", *coverage_constants(self.model.spec)}  # It is given no SOC.
        model = {n: one for n, one in self.model.constants().items() if n not in unread}
        return super().constants() | model | in_float32(filter_constants(self.model, self.settings))

    @property
    def weight_count(self) -> int:
        return self.model.weight_count + len(FilterSettings.model_fields)

    def step(self, readings: Readings, state: StateMatrix) -> Stepped:
        """Readings that have not changed since the first are stale, and are passed over."""
        graph, current_a, period_s = state.matrix.graph, readings["current_a"], self.spec.period_s
        constants = filter_constants(self.model, self.settings)
        k = {name: graph.constant(one) for name, one in constants.items()}
        ekf = WatchedEkf(self.model, k, graph.constant(period_s))
        updates = ekf.step(state, readings | {"soc": current_a * 0.0}, graph.constant(1.0)).updates
        seen = join(*(readings.get(signal, 0.0) for signal in READINGS))
        updates["first"] = where(state.started, state["first"], seen)
        updates["phase"] = where(state.started, RUNNING, UNCHANGED)
        stale = (state["phase"] == UNCHANGED) & (abs(seen - state["first"]).row_sum() == 0.0)
        after = StateMatrix(
            state.layout, where(stale, state.matrix, state.replaced(updates).matrix)
        )

        shown = EkfState(*(after[name] for name in EkfState._fields))
        factor, floor = k["reported_variance"].split([1, 1])
        outputs = {
            "soc": shown.soc,
            "soc_std": np.sqrt(
                (factor * shown.soc_variance + floor + after["unstated_variance"]).relu()
            ),
            "current_offset_a": shown.estimates.columns([OFFSET]),
            "sensor_fault": after["faults"],
        }
        return {name: outputs[name] for name in self.outputs}, after

    def run(
        self, voltage_v: FloatArray, current_a: FloatArray, temperature_c: FloatArray
    ) -> Estimate:
        graph = NumpyGraph()
        outputs = self.record_step(graph)
        state = np.zeros((outputs["next_state"].width, 1))
        if self.hint is not None:
            state[0], state[1] = 1.0, self.hint
        # A device is handed float32.
        signals = np.array([current_a, np.nan_to_num(temperature_c), voltage_v], np.float32)
        series = {name: one.T[:, None] for name, one in zip(READINGS, signals, strict=True)}
        found = Scan(graph, outputs)(series, {"state": state})
        return Estimate(*(found[name][:, 0].T for name in self.outputs))
