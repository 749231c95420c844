"""An SOC estimator that is a net and its features."""

import numpy as np
import pandas as pd
import torch

from cellsmith.cell.constants import feature_constants, in_float32, period_constants
from cellsmith.cell.families import FAMILIES
from cellsmith.cell.net import Net
from cellsmith.cell.spec import ModelSpec
from cellsmith.cell.state import BYTES_PER_NUMBER, UNITS, StateField
from cellsmith.cell.stepping import StateMatrix, step_features
from cellsmith.common.arrays import FloatArray
from cellsmith.common.errors import InputError
from cellsmith.learning.graph import where
from cellsmith.learning.learner import Learner
from cellsmith.signals.features import Feature, feature_table
from cellsmith.soc.estimators.classical import held
from cellsmith.soc.estimators.estimator import Estimate, Estimator, Readings, Stepped, has_voltage
from cellsmith.soc.estimators.inputs import READINGS
from cellsmith.soc.estimators.nets import (
    MIDDLE_SOC,
    SOC_SCALE,
    SocFfnn,
    SocPublishedLstm,
    SocRecurrent,
)
from cellsmith.soc.estimators.published_lstm import lstm_inputs
from cellsmith.soc.estimators.spec import EstimatorSpec

SIGNALS = ("voltage_v", "current_a", "temperature_c", "elapsed_s")  # Since the estimator started.
ROWS_AT_ONCE = 100_000


class NetEstimator(Estimator):
    """An FFNN, LSTM or GRU from voltage, current and temperature to SOC. It starts untrained."""

    template = "net"
    fields = (StateField("held_v", "The last voltage that there was."),)

    def __init__(self, spec: EstimatorSpec) -> None:
        super().__init__(spec)
        assert spec.net is not None
        self.settings, self._has_temperature = spec.net, "temperature_c" in spec.ranges
        self.title = f"a net ({spec.kind}, {'-'.join(map(str, spec.net.shape))})"
        named = [Feature.named(name, SIGNALS) for name in spec.net.features]
        self.features = [f for f in named if self._has_temperature or f.signal != "temperature_c"]
        if not self.features:
            raise InputError("It has no feature that the logs can give. Name some.")
        if spec.kind != "ffnn" and len(spec.net.shape) > 1:
            raise InputError(f"The shape of '{spec.kind}' is its number of units, such as [10].")
        self.net: Learner
        if spec.kind == "published_lstm":
            self.net = SocPublishedLstm(spec.net)
        elif spec.kind == "ffnn":
            self.net = SocFfnn(spec.net, self.features, spec.capacity_ah)
        else:
            self.net = SocRecurrent(spec.net, self.features, spec.capacity_ah, spec.kind)

    @property
    def why_no_c(self) -> str | None:
        if self.spec.kind == "published_lstm":
            return "its inputs need a window of past samples, which the C does not keep"
        if any(feature.signal == "elapsed_s" for feature in self.features):
            return "it reads the elapsed time, which says nothing of SOC in a vehicle"
        if isinstance(self.net, SocFfnn) and set(self.net.activations) != {"relu"}:
            return "the C has no activation but relu"
        return None

    def cell_net(self) -> Net | None:
        """The same net in a voltage family, whose C and ONNX step then give the SOC."""
        if self.why_no_c:
            return None
        spec, shape = self.spec, self.settings.shape
        names = tuple(feature.name for feature in self.features)
        twin_spec = _TwinSpec(**spec.basis_fields(), family=spec.kind, shape=shape, features=names)
        with torch.random.fork_rng():  # Its first weights must not use up a seeded run's numbers.
            twin = FAMILIES[spec.kind](twin_spec)
        weights = {
            f"dense.{name}" if name.startswith("layers.") else name: value
            for name, value in self.net.state_dict().items()
        }
        bias = f"dense.layers.{len(shape)}.bias" if spec.kind == "ffnn" else "output.bias"
        weights[bias] = weights[bias] + MIDDLE_SOC / SOC_SCALE
        twin.load_state_dict(weights | {"scaling.voltage_v": torch.tensor(SOC_SCALE)})
        return twin

    def constants(self) -> dict[str, FloatArray]:
        if not (net := self.cell_net()):
            return super().constants()
        own = {
            **period_constants(self.spec, recurrent=net.state_size > 0),
            "middle_v": self.spec.ocv(np.array(0.5)),
            **feature_constants(net.features),
            **net.constants(),
        }
        return super().constants() | in_float32(own)

    def step(self, readings: Readings, state: StateMatrix) -> Stepped:
        net, voltage_v = self.cell_net(), readings["voltage_v"]
        assert net is not None, self.why_no_c
        last_v = where(state.started, state["held_v"], self.constants()["middle_v"])
        held_v = where(has_voltage(voltage_v), voltage_v, last_v)
        signals = readings | {"voltage_v": held_v}
        features, updates = step_features(net.features, signals, state, self.spec.period_s)
        soc, updates[UNITS] = net.step(features, state[UNITS])
        return {"soc": soc}, state.replaced({**updates, "held_v": held_v})

    @property
    def constant_bytes(self) -> int:
        """A net with no C is given a float for each weight."""
        return super().constant_bytes + (
            BYTES_PER_NUMBER * self.weight_count if self.why_no_c else 0
        )

    @property
    def weight_count(self) -> int:
        return sum(parameter.numel() for parameter in self.net.parameters())

    def inputs(
        self, voltage_v: FloatArray, current_a: FloatArray, temperature_c: FloatArray
    ) -> FloatArray:
        """The net's inputs for one run, as `[time, input]`."""
        spec = self.spec
        voltage_v = held(voltage_v[None], float(spec.ocv(np.array(0.5))))[0]
        if spec.kind == "published_lstm":
            span_c = spec.ranges.get("temperature_c", (0.0, 0.0))
            rows = max(round(self.settings.statistics_s / spec.period_s), 1)
            return lstm_inputs(
                voltage_v, current_a, np.nan_to_num(temperature_c).clip(*span_c), rows
            )
        signals = voltage_v, current_a, temperature_c, spec.period_s * np.arange(len(voltage_v))
        table = pd.DataFrame(dict(zip(SIGNALS, signals, strict=True), segment=0))
        return feature_table(table, self.features, spec.ranges, spec.period_s)

    def run(
        self, voltage_v: FloatArray, current_a: FloatArray, temperature_c: FloatArray
    ) -> Estimate:
        runs = zip(voltage_v, current_a, temperature_c, strict=True)
        inputs = torch.from_numpy(np.stack([self.inputs(*readings) for readings in runs]))
        return Estimate(self.net.run(inputs, ROWS_AT_ONCE).clamp(0, 1).numpy())


class _TwinSpec(ModelSpec):
    def feature_list(self) -> list[Feature]:
        return [Feature.named(name, READINGS) for name in self.features]
