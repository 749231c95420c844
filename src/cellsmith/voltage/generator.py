"""Writes a model as C. The same model and name always give the same bytes."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cellsmith import __version__
from cellsmith.cell.c_values import feature_values, float_values, table_bytes
from cellsmith.cell.health import POSSIBLE_SHARES
from cellsmith.cell.held import HOLD_S, held_layout, jumps_of
from cellsmith.cell.model import VoltageModel
from cellsmith.cell.tracker import INNOVATION_NOISE_V, TRACKER_STATE, TrackingSettings
from cellsmith.embedded.layout import (
    INTEGER_LANES,
    Layer,
    integer_blocks,
)
from cellsmith.embedded.names import identity
from cellsmith.embedded.rendering import render
from cellsmith.learning.integer import IntegerNet
from cellsmith.learning.kalman import LARGEST_ERROR_V, stored_name
from cellsmith.signals import coverage


def generate_c(
    model: VoltageModel,
    name: str,
    integer: Mapping[str, IntegerNet] | None = None,
    add_ons: Sequence[str] = (),
) -> dict[str, str]:
    """Each file's text, by its path below the bundle's `c/` folder.

    Every variant is a `NAME.c` in a subfolder, and shares the one header. A model that is in
    integers has no variants. `add_ons` are the subfolders that CMake is to build beside it.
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
    files = {f"{name}.h": render("cell/templates/model.h", name, **shared)}
    for variant, values in variants.items():
        text = render("voltage/templates/model.c", name, variant=variant, **shared, **values)
        files[f"{variant}/{name}.c".lstrip("/")] = text
    return files | {
        "misra/MISRA.md": render("embedded/templates/MISRA.md", name),
        "example/main.c": render("voltage/templates/example.c", name, **shared),
        "cmake/CMakeLists.txt": render(
            "embedded/templates/example/CMakeLists.txt",
            name,
            variants=list(variants)[1:],
            add_ons=add_ons,
        ),
    }


def tracking_files(model: VoltageModel, name: str, settings: TrackingSettings) -> dict[str, str]:
    """The tracker's C, by each file's path below the `c/` folder."""
    model_id = _identity(model)
    constants = {stored_name(name): value for name, value in settings.constants().items()}
    values = {
        "version": __version__,
        "settings": settings,
        "state": TRACKER_STATE,
        "model_id": model_id,
        "tracker_id": identity(f"{model_id} {constants}"),
        "innovation_noise_v": INNOVATION_NOISE_V,
        "largest_error_v": LARGEST_ERROR_V,
    }
    return {
        f"tracking/{name}_{file}": render(f"voltage/templates/{file}", name, **values)
        for file in ("tracking.h", "tracking.c")
    }


def _shared_values(model: VoltageModel) -> dict[str, Any]:
    return {
        "version": __version__,
        "spec": model.spec,
        **feature_values(model.net, model.state, model.spec.inputs),
        "has_sums": True,  # It offers a count of SOC.
        "model_id": _identity(model),
        "constant_bytes": model.constant_bytes,
        "coverage": coverage,
        "possible_shares": POSSIBLE_SHARES,
        "held": held_layout(model),
        "hold_s": HOLD_S,
        "jumps": jumps_of(model.spec),
    }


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
    spec, tables = model.spec, model.constants() | model.net.layers()
    form = " ".join([spec.family, *spec.features])
    return identity(form, table_bytes(tables), spec.number_format)
