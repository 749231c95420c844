"""The SOC estimator that is an EKF on a voltage model. `ekf.py` has the filter's equations."""

import numpy as np

from cellsmith.cell.constants import coverage_constants, in_float32
from cellsmith.cell.model import VoltageModel
from cellsmith.cell.net import Net
from cellsmith.cell.state import BYTES_PER_NUMBER, StateField
from cellsmith.cell.stepping import StateMatrix, step_features
from cellsmith.common.arrays import FloatArray
from cellsmith.embedded.scan import Scan
from cellsmith.learning.graph import NumpyGraph, join, where
from cellsmith.soc.estimators.ekf import OFFSET, Ekf, EkfState, ecm_of, ekf_constants, ekf_fields
from cellsmith.soc.estimators.estimator import Estimate, Estimator, Readings, Stepped
from cellsmith.soc.estimators.inputs import READINGS
from cellsmith.soc.estimators.spec import EstimatorSpec, FilterSettings

# Room for the filter's own constants in the C, beside those of its voltage model.
FILTER_BYTES = BYTES_PER_NUMBER * 48
UNCHANGED, RUNNING = 1.0, 2.0  # The phases after the first step.


class KalmanEstimator(Estimator):
    template = "kalman"
    takes_hint = True
    outputs = ("soc", "soc_std", "current_offset_a")

    def __init__(self, model: VoltageModel, settings: FilterSettings) -> None:
        basis = model.spec.basis_fields()
        super().__init__(
            EstimatorSpec(**basis, kind="kalman", voltage_model=model.spec, filter=settings)
        )
        self.model, self.settings, self.ecm = model, settings, ecm_of(model)
        self.title = f"a Kalman filter on {self.ecm.title}"
        self.fields = [
            *ekf_fields(self.ecm),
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
        return super().constants() | model | in_float32(ekf_constants(self.model, self.settings))

    @property
    def weight_count(self) -> int:
        return self.model.weight_count + len(FilterSettings.model_fields)

    def step(self, readings: Readings, state: StateMatrix) -> Stepped:
        """Readings that have not changed since the first are stale, and are passed over."""
        graph, current_a, period_s = state.matrix.graph, readings["current_a"], self.spec.period_s
        k = {n: graph.constant(one) for n, one in ekf_constants(self.model, self.settings).items()}
        signals = readings | {"soc": current_a * 0.0}
        features, updates = step_features(self.ecm.features, signals, state, period_s)
        ekf = Ekf(self.model, k, graph.constant(period_s))
        updates[EkfState._fields] = join(
            *ekf.step(state, features, current_a, readings["voltage_v"])
        )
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
            "soc_std": np.sqrt((factor * shown.soc_variance + floor).relu()),
            "current_offset_a": shown.estimates.columns([OFFSET]),
        }
        return outputs, after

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
