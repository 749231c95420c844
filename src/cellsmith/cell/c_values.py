"""What the templates of voltage models and of SOC estimators are both given."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cellsmith.cell.constants import charge_constants_ah, time_constants_s
from cellsmith.cell.net import Net
from cellsmith.cell.state import SUM, StateLayout
from cellsmith.common.arrays import FloatArray
from cellsmith.embedded.layout import LANES, Layer, unrolling

NO_NET = {"features": (), "state_size": 0, "reads_ocv": False}


def feature_values(net: Net | None, state: StateLayout, signals: Sequence[str]) -> dict[str, Any]:
    features = net.features if net else []
    differenced = {feature.signal for feature in features if feature.differenced}
    return {
        "net": net or NO_NET,
        "state": state,
        "has_sums": any(field.type == SUM for field in state.fields),
        "filters": [feature for feature in features if feature.has_memory],
        "state_kinds": sorted({feature.kind for feature in features if feature.kind}),
        "differenced": [signal for signal in signals if signal in differenced],
        "time_constants_s": time_constants_s(features),
        "charge_constants_ah": charge_constants_ah(features),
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


def table_bytes(tables: Mapping[str, FloatArray]) -> bytes:
    return b"".join(table.astype("<f4").tobytes() for table in tables.values())
