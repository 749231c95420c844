"""The nets as emlearn writes them."""

import emlearn
from emlearn.net import c_generate_net_loadable

from benchmarks.speed.nets import Workload
from benchmarks.speed.peer_side import Peer, UnsupportedNetError

ENTRY_SOURCE = """
void peer(const float *features, float *output)
{
    *output = net_regress1(features, %d);
}
"""


def _sources(workload: Workload) -> dict[str, str]:
    net = workload.model.net
    if workload.integer:
        raise UnsupportedNetError("its fixed-point nets are 32-bit classifiers")
    if net.state_size:
        raise UnsupportedNetError("it has no recurrent layers")
    layers = list(net.layers().values())
    activations = ["relu"] * (len(layers) - 1) + ["identity"]
    weights, biases = [rows[:, 1:].T for rows in layers], [rows[:, 0] for rows in layers]
    # Its other form, inline, is refused for regressors.
    source = c_generate_net_loadable(activations, weights, biases, "net")
    return {"loadable": source + ENTRY_SOURCE % len(net.features)}


EMLEARN = Peer("emlearn", _sources, flags=(f"-I{emlearn.includedir}",))
