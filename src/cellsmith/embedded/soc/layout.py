"""What each kind of estimator brings to the templates."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from cellsmith.common.errors import InputError
from cellsmith.models.constants import BYTES_PER_NUMBER, feature_state_size
from cellsmith.models.soc.classical import CoulombCounting
from cellsmith.models.soc.estimator import Estimator
from cellsmith.models.soc.kalman import BISECTIONS, STATES, KalmanEstimator
from cellsmith.models.soc.learned import NetEstimator
from cellsmith.signals.features import Feature


@dataclass(frozen=True)
class StateField:
    name: str
    meaning: str
    count: int | None = None  # Of an array.
    type: str = "float"


@dataclass(frozen=True)
class NoNet:
    features: Sequence[Feature] = ()
    state_size: int = 0
    reads_ocv: bool = False


@dataclass(frozen=True)
class Layout:
    kind: str  # Its template is `soc/kinds/<kind>.c.j2`.
    title: str
    state_fields: Sequence[StateField]  # Beside those of the features and the net.
    net: Any = NoNet()
    values: Mapping[str, Any] = field(default_factory=dict)

    @property
    def state_bytes(self) -> int:
        numbers = feature_state_size(self.net.features) + self.net.state_size
        numbers += sum(
            (one.count or 1) * (2 if one.type == "sum_t" else 1) for one in self.state_fields
        )
        return BYTES_PER_NUMBER * numbers


def layout_of(estimator: Estimator) -> Layout:
    if why := estimator.why_no_c:
        raise InputError(f"The estimator cannot be exported: {why}. Choose another.")
    if isinstance(estimator, KalmanEstimator):
        return _kalman(estimator)
    if isinstance(estimator, NetEstimator):
        title = f"a net ({estimator.spec.kind}, {'-'.join(map(str, estimator.settings.shape))})"
        held = StateField("held_v", "The last voltage that there was.")
        return Layout("net", title, [held], estimator.twin(), {"counts": False})
    if isinstance(estimator, CoulombCounting):
        count = StateField("soc", "Not held to 0 and 1, so that no charge is lost.", type="sum_t")
        return Layout("counting", "coulomb counting", [count])
    last = StateField("soc", "At the last voltage.")
    return Layout("ocv", "OCV look-up", [last], values={"counts": False})


def _kalman(estimator: KalmanEstimator) -> Layout:
    net, count = estimator.model.net, len(STATES)
    loads = [i for i, feature in enumerate(net.features) if feature.is_load]
    filtered = [i for i in loads if net.features[i].has_memory]
    fields = [
        StateField("estimates", "SOC, the current's offset, and the model's errors.", count),
        StateField("soc_remainder", "What a float has no digits for."),
        StateField("covariance", "Its lower triangle.", count * (count + 1) // 2),
        StateField("start_loads_a", "What each filter is taken to have held.", len(filtered)),
        StateField("fades", "The part of each that still counts.", len(filtered)),
        StateField("first", "The first step's readings.", 3),
        StateField("phase", "Whether they have changed since.", type="uint32_t"),
    ]
    values = {
        "states": [state.split("_")[0].upper() for state in STATES],
        "loads": loads,
        "filtered": filtered,
        "bisections": BISECTIONS,
    }
    around = "a monotone circuit" if net.family == "monotone" else "an equivalent circuit"
    return Layout("kalman", f"a Kalman filter on {around}", fields, net, values)
