"""The nets as an engineer would first write them: fixed-size loops, and libm's activations."""

from pathlib import Path
from typing import Any

import numpy as np
from jinja2 import Environment, FileSystemLoader, StrictUndefined
from numpy.typing import NDArray

from benchmarks.speed.nets import Workload
from benchmarks.speed.peer_side import Peer

RELUS = {"compare": "(sum > 0.0f) ? sum : 0.0f", "fmaxf": "fmaxf(sum, 0.0f)"}


def _sources(workload: Workload) -> dict[str, str]:
    net = workload.model.net
    if workload.integer:
        return {"loops": _render("int16", net=workload.integer)}
    if net.state_size:
        from_features, from_units = net.gate_layers()
        bias = from_features[:, 0] + from_units[:, 0]
        gates = np.column_stack([bias, from_features[:, 1:], from_units[:, 1:]])
        return {"loops": _render("lstm", net=net, gates=gates, head=net.output_layer()[0])}
    layers = {name: (rows[:, 0], rows[:, 1:]) for name, rows in net.layers().items()}
    return {form: _render("ffnn", layers=layers, relu=relu) for form, relu in RELUS.items()}


def _render(template: str, **values: Any) -> str:
    environment = Environment(
        loader=FileSystemLoader(Path(__file__).with_name("templates")),
        line_statement_prefix="%%",
        undefined=StrictUndefined,
    )
    environment.filters["braced"] = _braced
    return environment.get_template(f"{template}.c.j2").render(values)


def _braced(values: NDArray[Any]) -> str:
    if values.ndim:
        return "{" + ", ".join(map(_braced, values)) + "}"
    return f"{values:.9e}f" if values.dtype.kind == "f" else str(values)


PLAIN_LOOPS = Peer("Plain loops", _sources)
