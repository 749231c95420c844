"""What a model family provides."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from typing import ClassVar, NamedTuple

import numpy as np
from torch import Tensor

from cellsmith.cell.spec import ModelSpec, Shape
from cellsmith.cell.stepping import OcvTable
from cellsmith.common.arrays import FloatArray
from cellsmith.common.errors import InputError
from cellsmith.learning.graph import Operand, Value
from cellsmith.learning.learner import Learner
from cellsmith.signals.features import Feature


class Net(Learner):
    """From features to the dynamic voltage, V − OCV(SOC). Its C is `families/<family>.c.j2`."""

    family: ClassVar[str]
    default_features: ClassVar[str] = "bank"
    shape_rule: ClassVar[str]  # What a shape means, for the user who gave a wrong one.
    shape_lengths: ClassVar[tuple[int, ...]]
    is_monotone = False  # By its form, more discharge never raises its voltage.
    reads_ocv: ClassVar[bool] = False  # If so, its C gives the whole terminal voltage.

    def __init__(self, spec: ModelSpec) -> None:
        super().__init__()
        self.shape = spec.shape
        self.features = spec.feature_list()

    @classmethod
    @abstractmethod
    def shapes(cls) -> Iterator[Shape]:
        """The shapes to choose from when none is given."""

    @classmethod
    def features_from(cls, chosen: Sequence[Feature]) -> list[Feature]:
        """The chosen features, less those that the family cannot take and with any it needs."""
        return list(chosen)

    def layers(self) -> dict[str, FloatArray]:
        """The C's fully connected layers. Each has a row for each output: bias, then weights."""
        return {}

    def constants(self) -> dict[str, FloatArray]:
        """Every other number that the net's C needs, laid out as the C reads it."""
        return {}

    @property
    def is_relu_chain(self) -> bool:
        """Whether it is `layers` in turn with ReLUs between, and then `chain_voltage`."""
        return False

    def chain_inputs(self, features: Tensor) -> Tensor:
        """What the first layer reads."""
        return features

    def chain_outputs(self, inputs: Tensor) -> Tensor:
        """The last layer's outputs. Only a family with gains to hold needs to give them."""
        raise NotImplementedError

    def chain_voltage(self, outputs: Tensor, features: Tensor) -> Tensor:
        """The dynamic voltage from the last layer's outputs."""
        return self.voltage_of(self.gains_of(outputs, features), features)

    @property
    def gain_count(self) -> int:
        """How many gains `step_held` may hold, since they change slowly whatever the load does.

        With any, the family is a ReLU chain, and its template has the two functions below too.
        """
        return 0

    def gains_of(self, outputs: Tensor, features: Tensor) -> Tensor:
        """The slow half of `chain_voltage`."""
        raise NotImplementedError

    def voltage_of(self, gains: Tensor, features: Tensor) -> Tensor:
        """The fast half: the dynamic voltage, from gains that may be some seconds old."""
        raise NotImplementedError

    @abstractmethod
    def step(self, features: Value, state: Value) -> tuple[Value, Value]:
        """One step of `forward`, for NumPy and ONNX."""


class Response(NamedTuple):
    """A circuit's voltage, and what an EKF's Jacobian is made of."""

    voltage_v: Value  # The terminal voltage, above the OCV table's middle knot.
    docv_dsoc: Value  # At the SOC where the circuit reads its OCV.
    resistances_ohm: Value  # For each branch current, the drop that it causes over that current.


class Ecm(Net):
    """An equivalent circuit model: a family that gives resistances, and so can carry an EKF.

    Its template fills a `response_t` with the same, where `responds` is set. For a whole pack it
    has the two halves as well: `net_gains` gives `GAINS` numbers, which `voltage_of` takes.
    """

    title: ClassVar[str]  # As in "an EKF on an equivalent circuit".

    def __init__(self, spec: ModelSpec) -> None:
        super().__init__(spec)
        if Feature("soc") not in self.features:
            raise InputError(f"The family '{self.family}' needs soc among its features.")
        self.ocv, self.soc = OcvTable(spec.ocv), self.features.index(Feature("soc"))
        # The features that are branch currents: through R0, and through each RC pair's resistor.
        self.branches = [i for i, feature in enumerate(self.features) if feature.is_load]
        self.rc_pairs = [i for i in self.branches if self.features[i].has_memory]
        self.taus_s = np.array([self.features[i].time_constant_s for i in self.rc_pairs], float)

    @abstractmethod
    def gains(self, features: Value) -> Value:
        """The dear half of `respond`, which the present current has no part in."""

    @abstractmethod
    def respond_with(self, gains: Value, features: Value, slope_reach: Operand) -> Response:
        """The cheap half of `respond`. The gains may be those of other features."""

    def respond(self, features: Value, slope_reach: Operand) -> Response:
        """dOCV/dSOC is a chord that reaches this far in SOC to either side."""
        return self.respond_with(self.gains(features), features, slope_reach)

    def step(self, features: Value, state: Value) -> tuple[Value, Value]:
        voltage_v = self.respond(features, slope_reach=1.0).voltage_v
        return voltage_v - self.ocv.above_middle_v(features.columns([self.soc])), state
