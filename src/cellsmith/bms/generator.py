"""Writes a pack estimator as C. The same estimator and name always give the same bytes."""

from typing import Any

import numpy as np

from cellsmith import __version__
from cellsmith.bms import (
    alarms,
    cut_offs,
    deltas,
    estimator,
    faults,
    mean,
    readings,
    soe,
    sop,
    spec,
    usage,
)
from cellsmith.bms.estimator import PackEstimator
from cellsmith.bms.outputs import CELL_OUTPUTS, PACK_OUTPUTS
from cellsmith.cell import band
from cellsmith.cell.c_values import feature_values, float_values, table_bytes
from cellsmith.cell.state import StateLayout
from cellsmith.common.errors import InputError
from cellsmith.embedded.names import identity
from cellsmith.embedded.rendering import TARGET_WORDS, render
from cellsmith.power import limits
from cellsmith.soc.estimators.inputs import NO_VOLTAGE
from cellsmith.soc.generator import filter_values

EXAMPLE_SOCS = (0.6, 0.65)  # Of most cells, and of the one that is high.


def generate_bms_c(pack: PackEstimator, name: str) -> dict[str, str]:
    """Each file's text, by its path below the bundle's `c/` folder."""
    if why := pack.mean_cell.why_no_c:
        raise InputError(f"The estimator cannot be exported: {why}. Choose another.")
    shared, layers = template_values(pack), pack.mean_cell.layers()
    values = float_values(pack.constants(), layers, compact=False) | {"lanes": 1}
    rested_v = pack.sensed.ocv(np.array(EXAMPLE_SOCS)).round(3).tolist()
    return {
        f"{name}.h": render("bms/templates/model.h", name, **shared),
        f"{name}.c": render("bms/templates/model.c", name, **shared, **values),
        "misra/MISRA.md": render("embedded/templates/MISRA.md", name, **shared),
        "example/main.c": render("bms/templates/example.c", name, **shared, rested_v=rested_v),
        "cmake/CMakeLists.txt": render(
            "embedded/templates/example/CMakeLists.txt", name, variants=[], add_ons=()
        ),
    }


def template_values(pack: PackEstimator) -> dict[str, Any]:
    mean_cell, kept = pack.mean_cell, StateLayout(pack.kept_fields)
    form = f"bms {mean_cell.title} {mean_cell.state.size_bytes} {kept.size_bytes}"
    return {
        **TARGET_WORDS["soc"],
        **feature_values(mean_cell.ecm, mean_cell.state, pack.sensed.inputs),
        **filter_values(mean_cell),
        "whole_pack": True,
        "kind": mean_cell.template,
        "version": __version__,
        "spec": pack.sensed,
        "config": pack.config,
        "power": pack.power,
        "reserve_soc": pack.reserve_soc,
        "title": mean_cell.title,
        "kept": kept,
        "pack_outputs": PACK_OUTPUTS,
        "cell_outputs": CELL_OUTPUTS,
        "model_id": identity(form, table_bytes(pack.constants() | mean_cell.layers())),
        "constant_bytes": pack.constant_bytes,
        "no_voltage": NO_VOLTAGE,
        # The modules whose numbers the templates quote.
        **{"bms": spec, "mean": mean, "deltas": deltas, "readings": readings},
        **{"usage": usage, "cut_offs": cut_offs},
        **{"estimator": estimator, "soe": soe, "sop": sop, "limits": limits, "band": band},
        **{"alarms": alarms, "faults": faults},
    }
