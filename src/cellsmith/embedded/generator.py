"""Writes a model as C. The same model and name always give the same bytes."""

import hashlib
from typing import Any

import numpy as np

from cellsmith import __version__
from cellsmith.common.arrays import FloatArray
from cellsmith.embedded.layout import LANES, Layer, unrolling
from cellsmith.embedded.rendering import render
from cellsmith.models.voltage import VoltageModel


def generate_c(model: VoltageModel, name: str) -> dict[str, str]:
    """Each file's text, by its path below the bundle's `c/` folder."""
    return {
        f"{name}.h": render("model.h", name, **template_values(model)),
        f"{name}.c": render("model.c", name, **template_values(model)),
        f"compact/{name}.c": render("model.c", name, **template_values(model, compact=True)),
    }


def template_values(model: VoltageModel, compact: bool = False) -> dict[str, Any]:
    spec, net = model.spec, model.net
    layers = {name: Layer(name, rows) for name, rows in net.layers().items()}
    tables = model.constants()
    for layer in layers.values():
        tables |= {layer.name: layer.rows.astype(np.float32)} if compact else layer.blocked()
    # With one layer there is too little to share for a block of cells to be worth gathering.
    in_lanes = not compact and len(layers) > 1
    return {
        "version": __version__,
        "spec": spec,
        "net": net,
        "model_id": _identity(model),
        "constant_bytes": model.constant_bytes,
        "tables": tables,
        "layers": layers,
        "compact": compact,
        "lanes": LANES if in_lanes else 1,
        "widths": sorted({part.width for layer in layers.values() for part in layer.parts}),
        "unrolling": unrolling,
        "filters": [feature for feature in net.features if feature.has_memory],
        "differenced": [
            signal
            for signal in spec.inputs
            if any(f.differenced and f.signal == signal for f in net.features)
        ],
        "time_constants_s": model.time_constants_s,
        "hystereses_ah": model.hystereses_ah,
    }


def _identity(model: VoltageModel) -> str:
    """Eight hex digits that change with any number of the model."""
    digest = hashlib.sha256(" ".join([model.spec.family, *model.spec.features]).encode())
    tables: dict[str, FloatArray] = {**model.constants(), **model.net.layers()}
    for table in tables.values():
        digest.update(table.astype("<f4").tobytes())
    return digest.hexdigest()[:8].upper()
