"""The physical circuit: an ECM whose gains follow physics, and a net that corrects them.

    voltage = OCV(SOC + Σ dk · uk) + z0 + Σ (rk · uk + yk / (1 + |yk| / Vk)) + Σ mj · hj

`uk` is the current or one of its filters, and `hj` a hysteresis state. The `d` terms move the SOC
at the particles' surface. `yk = sk · uk` levels off at `Vk`, as charge transfer does, so its knee
moves with its gain. The fastest branches have a further gain while they charge.

The logarithm of each gain is a sum of two parts. The *structure* is Arrhenius in temperature, with
a smooth shape over SOC. The *net* also reads the surface SOC, the cell's warming and its heat
states. It starts at zero, and fitting holds it there unless the logs call for more.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from cellsmith.cell.net import Ecm, Response
from cellsmith.cell.spec import ModelSpec, Shape
from cellsmith.common.arrays import FloatArray
from cellsmith.common.errors import InputError
from cellsmith.learning.graph import Operand, Value, join, where
from cellsmith.learning.layers import Dense, Scaling, as_array, dense_step
from cellsmith.signals.features import Feature

SOC, TEMPERATURE = Feature("soc"), Feature("temperature_c")
DIFFUSION_S = 20.0  # Filters at least this slow move the surface SOC.
ASYMMETRIC_BRANCHES = 2
# A gain is its root to the power 2 ** SQUARINGS. That is nearly an exponential, and needs no libm.
SQUARINGS = 4
POWER = 2**SQUARINGS
# The shapes over SOC are ramps, each 1 at its first SOC and 0 from its second on.
RAMPS = ((0.0, 0.05), (0.0, 0.12), (0.0, 0.25), (0.0, 0.5), (0.0, 1.0), (1.0, 0.85))
MOST_RAMP = 1.5
# Coldness is 1 / T, scaled to be 0 at 25 °C and to rise by 1 in the first 20 °C below that.
ZERO_C_K, REFERENCE_K, COLDNESS_K = 273.15, 298.15, 4146.5
STRUCTURE_TERMS = 3 + len(RAMPS)  # A constant, the coldness, its square, and the ramps.
OFFSET_V = 0.01  # What one unit of the offset is.
# Where fitting starts.
LEVEL_V = 0.08
HYSTERESIS_V = 0.005
SURFACE_SOC_PER_C_RATE = 0.01
LEAST_LOAD_C_RATE = 0.35


def _is_context(feature: Feature) -> bool:
    return feature.signal == "temperature_c" or feature.role == "context"


def _coldness(temperature_c: Any) -> Any:
    return COLDNESS_K / (temperature_c + ZERO_C_K) - COLDNESS_K / REFERENCE_K


def _gain(root: Any) -> Any:
    for _ in range(SQUARINGS):
        root = root * root
    return root


class PhysicalCircuit(Ecm):
    family = "physical"
    title = "a physical circuit"
    default_features = "physical"
    shape_rule = "the widths of one to three hidden layers, such as [16, 16]"
    shape_lengths = (1, 2, 3)
    reads_ocv = True
    root_scale: Tensor
    input_range: Tensor
    heat_knee: Tensor

    def __init__(self, spec: ModelSpec) -> None:
        super().__init__(spec)
        if not self.branches:
            raise InputError("A physical circuit needs current_a, or a mean of it, as a feature.")
        numbered = list(enumerate(self.features))
        self.temperature = next((i for i, f in numbered if f == TEMPERATURE), None)
        self.heats = [i for i, f in numbered if f.role == "context"]
        self.thermal = [i for i, f in numbered if f.signal == "temperature_c"]
        self.hystereses = [i for i, f in numbered if f.role == "term"]
        tau_s = {i: self.features[i].time_constant_s or 0 for i in self.branches}
        self.slow = [i for i in self.branches if tau_s[i] >= DIFFUSION_S]
        self.asymmetric = sorted(sorted(self.branches, key=tau_s.__getitem__)[:ASYMMETRIC_BRANCHES])
        # The outputs are the offset, and then the roots of r, s, m, d and the gains in charge.
        parts = (self.branches, self.branches, self.hystereses, self.slow, self.asymmetric)
        self.widths = [len(part) for part in parts]
        self.output_count = 1 + sum(self.widths)
        self.first_slow = 1 + sum(self.widths[:3])
        self._capacity_ah = spec.capacity_ah
        self.knots, self.knots_v = torch.tensor(spec.ocv.soc), torch.tensor(spec.ocv.voltage_v)

        inputs = [SOC, SOC, *(self.features[i] for i in (*self.thermal, *self.heats))]
        self.input_count = len(inputs)
        self.scaling = Scaling(inputs, spec.capacity_ah)
        self.dense = Dense([len(inputs), *spec.shape, self.output_count])
        self.structure = nn.Parameter(torch.zeros(self.output_count, STRUCTURE_TERMS))
        self.log_level = nn.Parameter(torch.zeros(len(self.branches)))
        self.register_buffer("root_scale", torch.ones(self.output_count))
        self.register_buffer("input_range", torch.zeros(2, len(inputs)))
        self.register_buffer("heat_knee", torch.ones(len(self.heats)))
        for weights in self.dense.layers[-1].parameters():
            nn.init.zeros_(weights)

    @classmethod
    def shapes(cls) -> Iterator[Shape]:
        yield from ((2,), (4,), (8,), (8, 8), (12, 8), (12, 12), (16, 12), (20, 12))
        yield from ((width + extra, width) for width in range(16, 33, 4) for extra in (0, 4))

    @classmethod
    def features_from(cls, chosen: Sequence[Feature]) -> list[Feature]:
        wanted = dict.fromkeys([*chosen, SOC])
        return [f for f in wanted if f == SOC or f.is_load or f.role == "term" or _is_context(f)]

    def calibrate(self, features: Tensor, target: Tensor) -> None:
        load_a = features[:, self.branches].sum(dim=1).square().mean().sqrt()
        load_a = load_a.clamp(min=LEAST_LOAD_C_RATE * self._capacity_ah)
        ohms = max(float(target.std()), OFFSET_V) / float(load_a) / 2
        usual = [ohms, ohms, HYSTERESIS_V, SURFACE_SOC_PER_C_RATE / self._capacity_ah, 1.0]
        self.root_scale[0] = OFFSET_V
        self.root_scale[1:] = torch.tensor(np.repeat(usual, self.widths) ** (1 / POWER))
        least_a = LEAST_LOAD_C_RATE * self._capacity_ah
        self.heat_knee.copy_(2 * features[:, self.heats].mean(dim=0) + least_a**2)
        self.scaling.calibrate(self._inputs(features).detach(), target)
        self.hold_inputs_to(features)

    def hold_inputs_to(self, features: Tensor) -> None:
        """The net is not asked about more warming or heat than these rows have."""
        self.input_range.copy_(torch.stack(self._inputs(features).detach().aminmax(dim=0)))
        self.input_range[:, :2] = torch.tensor([[-np.inf], [np.inf]])

    def forward(self, features: Tensor, state: Tensor) -> tuple[Tensor, Tensor]:
        return self.chain_voltage(self.chain_outputs(self.chain_inputs(features)), features), state

    @property
    def is_relu_chain(self) -> bool:
        return True

    @property
    def gain_count(self) -> int:
        return self.output_count

    def chain_inputs(self, features: Tensor) -> Tensor:
        return self._inputs(features).clamp(*self.input_range)

    def chain_outputs(self, inputs: Tensor) -> Tensor:
        return self.dense(self.scaling(inputs)) * self._output_scale()

    def gains_of(self, outputs: Tensor, features: Tensor) -> Tensor:
        firsts, ends = torch.tensor(RAMPS).T
        ramps = (ends - features[..., self.soc, None]) / (ends - firsts)
        terms = torch.cat([self._arrhenius_terms(features), ramps.clamp(0, MOST_RAMP)], dim=-1)
        roots = outputs[..., : self.output_count] + terms @ self._scaled_structure().T
        return torch.cat([roots[..., :1], _gain(roots[..., 1:].relu())], dim=-1)

    def voltage_of(self, gains: Tensor, features: Tensor) -> Tensor:
        rest_v = self.open_circuit_v(features[..., self.soc], self.knots_v)
        return self.terminal_v(gains, features, self.knots_v) - rest_v

    def terminal_v(self, gains: Tensor, features: Tensor, knots_v: Tensor) -> Tensor:
        """With these voltages at the knots of the OCV curve, so that fitting can move them."""
        offset_v, ohms, levelling, hysteresis_v, soc_per_a, in_charge = gains.split(
            [1, *self.widths], dim=-1
        )
        currents_a = features[..., self.branches]
        more = (in_charge - 1) @ torch.tensor(self._spread(self.asymmetric)).float()
        currents_a = currents_a + more * currents_a.relu()
        unlevelled_v = levelling * currents_a
        drops_v = ohms * currents_a + unlevelled_v / (1 + unlevelled_v.abs() * self._per_level_v())
        surface_soc = features[..., self.soc] + (soc_per_a * features[..., self.slow]).sum(dim=-1)
        lasting_v = offset_v[..., 0] + (hysteresis_v * features[..., self.hystereses]).sum(dim=-1)
        return self.open_circuit_v(surface_soc, knots_v) + lasting_v + drops_v.sum(dim=-1)

    def open_circuit_v(self, soc: Tensor, knots_v: Tensor) -> Tensor:
        shares = ((soc[..., None] - self.knots[:-1]) / self.knots.diff()).clamp(0, 1)
        return knots_v[0] + shares @ knots_v.diff()

    def layers(self) -> dict[str, FloatArray]:
        return self.dense.exported(self.scaling, self._output_scale())

    def constants(self) -> dict[str, FloatArray]:
        (firsts, ends), has_temperature = np.array(RAMPS).T, self.temperature is not None
        return {
            "structure": as_array(self._scaled_structure()),
            "ramps": np.column_stack([ends / (ends - firsts), -1 / (ends - firsts)]),
            "per_level_v": as_array(self._per_level_v()),
            "heat_knee": as_array(self.heat_knee),
            "trained_input": as_array(self.input_range[:, 2:].T),
            "limit_of_ramps": np.array([MOST_RAMP]),
            "coldness": np.array(
                [ZERO_C_K, COLDNESS_K, COLDNESS_K / REFERENCE_K] * has_temperature
            ),
        }

    def gains(self, features: Value) -> Value:
        k, soc = self.constants(), features.columns([self.soc])
        cold = soc * 0.0
        if self.temperature is not None:
            cold = _coldness(features.columns([self.temperature]))
        arrhenius, rough_soc = join(1.0, cold, cold * cold), soc
        if self.slow:
            rough = _gain((arrhenius @ k["structure"][self._slow_rows(), :3].T).relu())
            rough_soc = soc + (rough * features.columns(self.slow)).row_sum()
        inputs = [soc, rough_soc, features.columns(self.thermal)]
        if self.heats:
            inputs.append((heats := features.columns(self.heats)) / (heats + k["heat_knee"]))
        ramps = (soc * k["ramps"][:, 1] + k["ramps"][:, 0]).clip(0.0, MOST_RAMP)
        roots = dense_step(join(*inputs).clip(*as_array(self.input_range)), self.layers())
        roots += join(arrhenius, ramps) @ k["structure"].T
        offset_v, roots = roots.split([1, sum(self.widths)])
        return join(offset_v, _gain(roots.relu()))

    def respond_with(self, gains: Value, features: Value, slope_reach: Operand) -> Response:
        k, soc = self.constants(), features.columns([self.soc])
        offset_v, ohms, levelling, hysteresis_v, soc_per_a, in_charge = gains.split(
            [1, *self.widths]
        )
        currents_a = features.columns(self.branches)
        factor = where(currents_a > 0.0, (in_charge - 1.0) @ self._spread(self.asymmetric), 0.0) + 1
        levelling = levelling / (1.0 + abs(levelling * factor * currents_a) * k["per_level_v"])
        ohms = factor * (ohms + levelling)
        drop_v, surface_soc = offset_v + (ohms * currents_a).row_sum(), soc
        if self.hystereses:
            drop_v += (hysteresis_v * features.columns(self.hystereses)).row_sum()
        if self.slow:
            surface_soc = soc + (soc_per_a * features.columns(self.slow)).row_sum()
        docv_dsoc = self.ocv.docv_dsoc(surface_soc, slope_reach)
        if self.slow:
            ohms += (soc_per_a * docv_dsoc) @ self._spread(self.slow)
        return Response(self.ocv.above_middle_v(surface_soc) + drop_v, docv_dsoc, ohms)

    def _spread(self, some: Sequence[int]) -> FloatArray:
        """From a number for each of some branches to one for every branch."""
        return np.equal.outer(some, self.branches).astype(float)

    def _slow_rows(self) -> slice:
        return slice(self.first_slow, self.first_slow + len(self.slow))

    def _output_scale(self) -> Tensor:
        """From units of the offset, and of a gain's logarithm, to those of `root_scale`."""
        return torch.cat([self.root_scale[:1], self.root_scale[1:] / POWER])

    def _scaled_structure(self) -> Tensor:
        ones = nn.functional.pad(self.root_scale[1:, None], (0, STRUCTURE_TERMS - 1, 1, 0))
        return ones + self.structure * self._output_scale()[:, None]

    def _arrhenius_terms(self, features: Tensor) -> Tensor:
        cold = torch.zeros_like(features[..., 0])
        if self.temperature is not None:
            cold = _coldness(features[..., self.temperature])
        return torch.stack([torch.ones_like(cold), cold, cold * cold], dim=-1)

    def _rough_surface_soc(self, features: Tensor) -> Tensor:
        """The surface SOC by temperature alone. The net reads this one."""
        roots = self._arrhenius_terms(features) @ self._scaled_structure()[self._slow_rows(), :3].T
        return features[..., self.soc] + (_gain(roots.relu()) * features[..., self.slow]).sum(
            dim=-1
        )

    def _inputs(self, features: Tensor) -> Tensor:
        socs = torch.stack([features[..., self.soc], self._rough_surface_soc(features)], dim=-1)
        heats = features[..., self.heats]
        return torch.cat([socs, features[..., self.thermal], heats / (heats + self.heat_knee)], -1)

    def _per_level_v(self) -> Tensor:
        return (-self.log_level).exp() / LEVEL_V
