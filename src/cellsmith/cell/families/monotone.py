"""The monotone circuit: a net that never sees the current gives the gains of a circuit.

    voltage = OCV(SOC + Σ dk · uk) + z0 + Σ (rk + sk / (1 + |uk| / ak)) · uk + Σ mj · hj

`uk` is the current or one of its filters, and `hj` a hysteresis state. The net reads temperature,
SOC and how the temperature has been changing. It gives `z0` and the roots of the gains `d`, `r`,
`s` and `m`. The `d` terms move the SOC at the particles' surface, and the `s` terms level off
above their knees `a`, as charge transfer does.

Every term rises with its `u` and no gain is negative, so at one SOC and temperature more discharge
never raises the voltage. At rest every `u` dies away, and the voltage settles.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import torch
from torch import Tensor, nn

from cellsmith.cell.net import Ecm, Response
from cellsmith.cell.spec import ModelSpec, Shape
from cellsmith.common.arrays import FloatArray
from cellsmith.common.errors import InputError
from cellsmith.learning.graph import Operand, Value, join
from cellsmith.learning.layers import Dense, Scaling, as_array, dense_step
from cellsmith.signals.features import Feature

SOC = Feature("soc")
DIFFUSION_S = 20.0  # Filters at least this slow move the surface SOC.
# Where fitting starts.
MINOR_SHARE = 0.1  # Of the target's spread, for the offset and the hysteresis.
KNEE_C_RATE = 0.35
SURFACE_SOC_PER_C_RATE = 0.01


def _is_context(feature: Feature) -> bool:
    """A change or a mean of SOC is the current under another name, so the net may not see it."""
    return feature == SOC or feature.signal == "temperature_c" or feature.role == "context"


class MonotoneCircuit(Ecm):
    family = "monotone"
    title = "a monotone circuit"
    default_features = "thermal"
    shape_rule = "the widths of one to four hidden layers, such as [20, 16, 16]"
    shape_lengths = (1, 2, 3, 4)
    is_monotone = True
    reads_ocv = True
    output_scale: Tensor
    input_range: Tensor

    def __init__(self, spec: ModelSpec) -> None:
        super().__init__(spec)
        if not self.branches:
            raise InputError("A monotone circuit needs current_a, or a mean of it, as a feature.")
        numbered = list(enumerate(self.features))
        self.context = [i for i, f in numbered if _is_context(f)]
        self.hystereses = [i for i, f in numbered if f.role == "term"]
        self.slow = [
            i for i in self.branches if (self.features[i].time_constant_s or 0) >= DIFFUSION_S
        ]
        # A net that reads a state of the current could raise the voltage with discharge.
        self.is_monotone = not any(feature.role == "context" for feature in self.features)
        # After the offset, the outputs are the roots of r, s, m and d.
        self.terms = [*self.branches, *self.branches, *self.hystereses, *self.slow]
        self._capacity_ah = spec.capacity_ah
        self._ocv_soc, self._ocv_v = torch.tensor(spec.ocv.soc), torch.tensor(spec.ocv.voltage_v)

        self.scaling = Scaling([self.features[i] for i in self.context], spec.capacity_ah)
        self.dense = Dense([len(self.context), *spec.shape, self.output_count])
        self.log_knee = nn.Parameter(torch.zeros(len(self.branches)))
        self.register_buffer("output_scale", torch.ones(self.output_count))
        self.register_buffer("input_range", torch.zeros(2, len(self.context)))
        self.dense.start_at_one()

    @classmethod
    def shapes(cls) -> Iterator[Shape]:
        yield from ((2,), (4,), (4, 4), (6, 4), (8, 4), (8, 6), (10, 6), (8, 8), (12, 8))
        for width in range(8, 49, 4):
            yield from ((width + extra, width, width) for extra in (0, 4))
            yield width + 4, width + 4, width

    @classmethod
    def features_from(cls, chosen: Sequence[Feature]) -> list[Feature]:
        wanted = dict.fromkeys([*chosen, SOC])
        return [f for f in wanted if f.is_load or f.role == "term" or _is_context(f)]

    @property
    def output_count(self) -> int:
        return 1 + len(self.terms)

    @property
    def changes(self) -> list[int]:
        """The net's inputs that no trained range of a signal bounds, and that it holds itself."""
        context = [self.features[i] for i in self.context]
        return [at for at, f in enumerate(context) if not f.starts_at_signal]

    def calibrate(self, features: Tensor, target: Tensor) -> None:
        context = features[:, self.context]
        self.scaling.calibrate(context, target)
        self.input_range.copy_(torch.tensor([[-np.inf], [np.inf]]))
        self.input_range[:, self.changes] = torch.stack(context.aminmax(dim=0))[:, self.changes]
        load_a = features[:, self.branches].sum(dim=1).square().mean().sqrt()
        ohms = float(self.scaling.voltage_v) / max(float(load_a), KNEE_C_RATE * self._capacity_ah)
        minor_v = MINOR_SHARE * float(self.scaling.voltage_v)
        gains = [ohms / 2] * (2 * len(self.branches)) + [minor_v] * len(self.hystereses)
        gains += [SURFACE_SOC_PER_C_RATE / self._capacity_ah] * len(self.slow)
        self.output_scale[: 1 + len(gains)] = torch.tensor([minor_v, *np.sqrt(gains)])

    def forward(self, features: Tensor, state: Tensor) -> tuple[Tensor, Tensor]:
        outputs = self.chain_outputs(self.chain_inputs(features))
        return self.chain_voltage(outputs, features), state

    @property
    def is_relu_chain(self) -> bool:
        return True

    def chain_inputs(self, features: Tensor) -> Tensor:
        return features[..., self.context].clamp(*self.input_range)

    def chain_outputs(self, inputs: Tensor) -> Tensor:
        return self.dense(self.scaling(inputs)) * self.output_scale

    @property
    def gain_count(self) -> int:
        return self.output_count

    def gains_of(self, outputs: Tensor, features: Tensor) -> Tensor:
        return torch.cat([outputs[..., :1], outputs[..., 1 : self.output_count].square()], dim=-1)

    def voltage_of(self, gains: Tensor, features: Tensor) -> Tensor:
        terms, soc = features[..., self.terms], features[..., self.soc]
        products = gains[..., 1:] * terms / (1 + terms.abs() * self._per_knee_a())
        in_volts = len(self.terms) - len(self.slow)
        surface_soc = soc + products[..., in_volts:].sum(dim=-1)
        diffusion_v = self._ocv(surface_soc) - self._ocv(soc)
        return gains[..., 0] + products[..., :in_volts].sum(dim=-1) + diffusion_v

    def layers(self) -> dict[str, FloatArray]:
        return self.dense.exported(self.scaling, self.output_scale)

    def constants(self) -> dict[str, FloatArray]:
        count = len(self.branches)
        return {
            "per_knee_a": as_array(self._per_knee_a()[count : 2 * count]),
            "trained_change": as_array(self.input_range[:, self.changes].T),
        }

    def gains(self, features: Value) -> Value:
        inputs = features.columns(self.context).clip(*as_array(self.input_range))
        offset_v, roots = dense_step(inputs, self.layers()).split([1, len(self.terms)])
        return join(offset_v, roots * roots)

    def respond_with(self, gains: Value, features: Value, slope_reach: Operand) -> Response:
        count = len(self.branches)
        widths = [1, count, count, len(self.hystereses), len(self.slow)]
        offset_v, constant_ohm, falling_ohm, hysteresis_v, soc_per_a = gains.split(widths)
        currents_a, per_knee_a = features.columns(self.branches), self.constants()["per_knee_a"]
        ohms = constant_ohm + falling_ohm / (1.0 + abs(currents_a) * per_knee_a)
        drop_v = offset_v + (ohms * currents_a).row_sum()
        surface_soc = features.columns([self.soc])
        if self.hystereses:
            drop_v += (hysteresis_v * features.columns(self.hystereses)).row_sum()
        if self.slow:
            surface_soc += (soc_per_a * features.columns(self.slow)).row_sum()
        docv_dsoc = self.ocv.docv_dsoc(surface_soc, slope_reach)
        if self.slow:
            ohms += (soc_per_a * docv_dsoc) @ np.equal.outer(self.slow, self.branches)
        return Response(self.ocv.above_middle_v(surface_soc) + drop_v, docv_dsoc, ohms)

    def _per_knee_a(self) -> Tensor:
        """For every term. It is zero for those that never level off."""
        per_knee_a = (-self.log_knee).exp() / (KNEE_C_RATE * self._capacity_ah)
        count = len(self.branches)
        return nn.functional.pad(per_knee_a, (count, len(self.terms) - 2 * count))

    def _ocv(self, soc: Tensor) -> Tensor:
        knots, voltage_v = self._ocv_soc, self._ocv_v
        left = torch.bucketize(soc.detach().contiguous(), knots[1:-1])
        share = (soc - knots[left]) / knots.diff()[left]
        return voltage_v[left] + share.clamp(0, 1) * voltage_v.diff()[left]
