"""An SOC net as a net of the voltage families, whose C and ONNX it can then use."""

import torch

from cellsmith.models.ffnn import Ffnn
from cellsmith.models.gru import Gru
from cellsmith.models.lstm import Lstm
from cellsmith.models.net import Learner, Net
from cellsmith.models.soc.nets import MIDDLE_SOC, SOC_SCALE
from cellsmith.models.soc.sensed import READINGS
from cellsmith.models.soc.spec import EstimatorSpec
from cellsmith.models.spec import ModelSpec
from cellsmith.signals.features import Feature

FAMILIES: dict[str, type[Net]] = {"ffnn": Ffnn, "lstm": Lstm, "gru": Gru}


class _TwinSpec(ModelSpec):
    def feature_list(self) -> list[Feature]:
        return [Feature.named(name, READINGS) for name in self.features]


def twin_of(net: Learner, spec: EstimatorSpec, features: list[Feature]) -> Net:
    """Where the twin's family gives a dynamic voltage, the twin gives the SOC."""
    assert spec.net is not None
    basis = spec.basis_fields()
    names = tuple(feature.name for feature in features)
    with torch.random.fork_rng():  # Its first weights must not use up a seeded run's numbers.
        twin = FAMILIES[spec.kind](
            _TwinSpec(**basis, family=spec.kind, shape=spec.net.shape, features=names)
        )
    weights = {
        f"dense.{name}" if name.startswith("layers.") else name: value
        for name, value in net.state_dict().items()
    }
    bias = f"dense.layers.{len(spec.net.shape)}.bias" if spec.kind == "ffnn" else "output.bias"
    weights[bias] = weights[bias] + MIDDLE_SOC / SOC_SCALE
    twin.load_state_dict(weights | {"scaling.voltage_v": torch.tensor(SOC_SCALE)})
    return twin
