"""Writes an SOC estimator as C. The same estimator and name always give the same bytes."""

from typing import Any

import numpy as np

from cellsmith import __version__
from cellsmith.cell.c_values import feature_values, float_values, table_bytes
from cellsmith.common.errors import InputError
from cellsmith.embedded.names import identity
from cellsmith.embedded.rendering import TARGET_WORDS, render
from cellsmith.soc.estimators import ekf, watch
from cellsmith.soc.estimators.estimator import Estimator
from cellsmith.soc.estimators.inputs import NO_VOLTAGE, SocInputs


def generate_soc_c(estimator: Estimator, name: str) -> dict[str, str]:
    """Each file's text, by its path below the bundle's `c/` folder."""
    if why := estimator.why_no_c:
        raise InputError(f"The estimator cannot be exported: {why}. Choose another.")
    sensed = SocInputs.of(estimator.spec)
    shared = {
        **TARGET_WORDS["soc"],
        **feature_values(estimator.cell_net(), estimator.state, sensed.inputs),
        **filter_values(estimator),
        "version": __version__,
        "spec": sensed,
        "kind": estimator.template,
        "title": estimator.title,
        "takes_hint": estimator.takes_hint,
        "model_id": _identity(estimator),
        "constant_bytes": estimator.constant_bytes,
        "no_voltage": NO_VOLTAGE,
        "middle_v": float(sensed.ocv(np.array(0.5))),
    }
    variants = ["compact"] if estimator.layers() else []
    files = {f"{name}.h": render("soc/templates/model.h", name, **shared)}
    for variant in ("", *variants):
        values = float_values(estimator.constants(), estimator.layers(), compact=bool(variant))
        text = render("soc/templates/model.c", name, **shared, **values | {"lanes": 1})
        files[f"{variant}/{name}.c".lstrip("/")] = text
    return files | {
        "misra/MISRA.md": render("embedded/templates/MISRA.md", name, **shared),
        "example/main.c": render("soc/templates/example.c", name, **shared),
        "cmake/CMakeLists.txt": render(
            "embedded/templates/example/CMakeLists.txt", name, variants=variants, add_ons=()
        ),
    }


def filter_values(estimator: Estimator) -> dict[str, Any]:
    """What the EKF's templates read. One stored by release 0.1.0 neither ages nor watches."""
    ages = bool((settings := estimator.spec.filter) and settings.ageing_per_root_cycle)
    return {
        "ekf": ekf,
        "watch": watch,
        "ages": ages,
        "watches": "sensor_fault" in estimator.outputs,
    }


def _identity(estimator: Estimator) -> str:
    """It changes with the state's layout too, so that a saved state of another is refused."""
    features = [one.name for one in net.features] if (net := estimator.cell_net()) else []
    tables = estimator.constants() | estimator.layers()
    form = f"soc {estimator.title} {estimator.state.size_bytes} {features}"
    return identity(form, table_bytes(tables))
