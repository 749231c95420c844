"""Writes a model as C. The same model and name always give the same bytes."""

import hashlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cellsmith import __version__
from cellsmith.common.arrays import FloatArray
from cellsmith.embedded.layout import (
    INTEGER_LANES,
    LANES,
    Layer,
    integer_blocks,
    unrolling,
)
from cellsmith.embedded.pil.firmware import firmware_files
from cellsmith.embedded.power import power_files
from cellsmith.embedded.rendering import render
from cellsmith.embedded.selftest import known_vectors
from cellsmith.models.constants import hystereses_ah, time_constants_s
from cellsmith.models.health import POSSIBLE_SHARES
from cellsmith.models.integer import IntegerNet
from cellsmith.models.power import PowerSettings
from cellsmith.models.tracking import LARGEST_ERROR_V, SURPRISE_NOISE_V, TrackingSettings
from cellsmith.models.voltage import VoltageModel


def generate_c(
    model: VoltageModel,
    name: str,
    integer: Mapping[str, IntegerNet] | None = None,
    tracking: TrackingSettings | None = None,
    power: PowerSettings | None = None,
) -> dict[str, str]:
    """Each file's text, by its path below the bundle's `c/` folder.

    Every variant is a `NAME.c` in a subfolder, and shares the one header. A model that is in
    integers has no variants.
    """
    shared = _shared_values(model)
    if model.integer:
        variants = {"": _integer_values(model, model.integer)}
    else:
        variants = {
            "": float_values(model.constants(), model.net.layers(), compact=False),
            "compact": float_values(model.constants(), model.net.layers(), compact=True),
            **{format: _integer_values(model, net) for format, net in (integer or {}).items()},
        }
    files = {f"{name}.h": render("model.h", name, **shared)}
    for variant, values in variants.items():
        text = render("model.c", name, variant=variant, **shared, **values)
        files[f"{variant}/{name}.c".lstrip("/")] = text
    return files | {
        f"selftest/{name}_selftest.h": render("selftest/selftest.h", name),
        f"selftest/{name}_selftest.c": render(
            "selftest/selftest.c", name, **known_vectors(model, integer or {})
        ),
        "misra/MISRA.md": render("MISRA.md", name),
        "example/main.c": render("example/main.c", name, **shared),
        **firmware_files(name),
        **(_tracking_files(name, shared["model_id"], tracking) if tracking else {}),
        **(power_files(model.spec, model.net.state_size > 0, name, power) if power else {}),
        "cmake/CMakeLists.txt": render(
            "example/CMakeLists.txt",
            name,
            variants=list(variants)[1:],
            tracking=tracking,
            power=power,
        ),
    }


def _tracking_files(name: str, model_id: str, settings: TrackingSettings) -> dict[str, str]:
    identity = hashlib.sha256(f"{model_id} {settings.constants()}".encode())
    values = {
        "version": __version__,
        "settings": settings,
        "tracker_id": identity.hexdigest()[:8].upper(),
        "surprise_noise_v": SURPRISE_NOISE_V,
        "largest_error_v": LARGEST_ERROR_V,
    }
    return {
        f"tracking/{name}_{file}": render(f"tracking/{file}", name, **values)
        for file in ("tracking.h", "tracking.c")
    }


def _shared_values(model: VoltageModel) -> dict[str, Any]:
    return {
        "version": __version__,
        "spec": model.spec,
        **feature_values(model.net, model.spec.inputs),
        "model_id": _identity(model),
        "constant_bytes": model.constant_bytes,
        "possible_shares": POSSIBLE_SHARES,
    }


def feature_values(net: Any, signals: Sequence[str]) -> dict[str, Any]:
    """`net` is anything with `features` and a `state_size`."""
    features = net.features
    differenced = {feature.signal for feature in features if feature.differenced}
    return {
        "net": net,
        "filters": [feature for feature in features if feature.has_memory],
        "differenced": [signal for signal in signals if signal in differenced],
        "time_constants_s": time_constants_s(features),
        "hystereses_ah": hystereses_ah(features),
        "unrolling": unrolling,
    }


def float_values(
    constants: Mapping[str, FloatArray], weights: Mapping[str, FloatArray], compact: bool
) -> dict[str, Any]:
    layers = {name: Layer(name, rows) for name, rows in weights.items()}
    tables: dict[str, NDArray[Any]] = dict(constants)
    for layer in layers.values():
        tables |= {layer.name: layer.rows.astype(np.float32)} if compact else layer.blocked()
    # With one layer there is too little to share for a block of cells to be worth gathering.
    lanes = LANES if len(layers) > 1 and not compact else 1
    return {"tables": tables, "layers": layers, "lanes": lanes, "compact": compact, "integer": None}


def _integer_values(model: VoltageModel, net: IntegerNet) -> dict[str, Any]:
    tables: dict[str, NDArray[Any]] = {
        **model.constants(),
        "input_centre": net.input_centre,
        "input_scale": net.input_scale,
        "output_scale": net.output_scale,
    }
    layers = {}
    for name, layer in net.layers.items():
        layers[name] = Layer(name, np.column_stack([layer.bias, layer.weights]))
        tables |= integer_blocks(layers[name].parts, layer)
    return {
        "tables": tables,
        "layers": layers,
        "lanes": INTEGER_LANES,
        "compact": False,
        "integer": net,
        "format": net.layers["output"].weights.dtype.name,
    }


def _identity(model: VoltageModel) -> str:
    """Eight hex digits that change with any number of the model."""
    digest = hashlib.sha256(" ".join([model.spec.family, *model.spec.features]).encode())
    for table in {**model.constants(), **model.net.layers()}.values():
        digest.update(table.astype("<f4").tobytes())
    digest.update(model.spec.number_format.encode())
    return digest.hexdigest()[:8].upper()
