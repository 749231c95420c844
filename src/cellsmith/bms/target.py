"""The BMS target: its manifest, and how it runs along a log. Nothing here imports PyTorch."""

from typing import Any, Literal

import numpy as np
import pandas as pd

from cellsmith.bms.along_log import flag_warnings, run_python, run_steps, steps_of
from cellsmith.bms.spec import ROOM_C, BmsSpec
from cellsmith.bundle.inputs import as_logged, refuse_impossible
from cellsmith.bundle.manifest import LogManifest
from cellsmith.bundle.prediction import Prediction, Request
from cellsmith.bundle.targets import Contents, LogTarget
from cellsmith.logs.log import count_of
from cellsmith.soc import target as soc
from cellsmith.soc.estimators.inputs import SocInputs


class BmsInputs(SocInputs):
    @property
    def further_inputs(self) -> dict[str, float]:
        unread = {} if self.reads_temperature else {"temperature_c": ROOM_C}
        return {"dt_s": self.period_s, "off_s": 0.0, "balancing_a": 0.0, **unread}


class BmsManifest(LogManifest):
    built_in = ("model", "outputs")

    target: Literal["bms"]
    outputs: tuple[str, ...]  # Those of the ONNX, in order.
    model: BmsSpec

    @property
    def spec(self) -> SocInputs:
        return BmsInputs.of(self.model.mean_cell)

    @property
    def columns(self) -> list[str]:
        return ["predicted_soc", *self.outputs[1:]]


def _predict(request: Request, rows: pd.DataFrame) -> Prediction:
    """Run the module along one cell's log. Between slow samples its outputs are held."""
    bundle, path, engine, initial_soc, mode = request
    spec, warnings = bundle.manifest.spec, []
    steps = steps_of(rows, spec)
    refuse_unusable(steps, spec, path)
    if initial_soc is not None:
        warnings.append("--initial-soc is not used, since the module finds its own first SOC")
    if gaps := int((steps["off_s"] > 0).sum()):
        warnings.append(f"the state is carried across {count_of(gaps, 'gap')}, as over a key cycle")

    wanted = [name for name in bundle.manifest.outputs if not name.startswith("cell_")]
    sampled = steps["measured"].to_numpy()
    found, time_s = run_steps(bundle, engine, steps, wanted)[sampled], steps["time_s"][sampled]
    warnings += flag_warnings(found[:, wanted.index("status")].astype(int), time_s.to_numpy())

    shown = mode.thinned(rows)
    last_sample = np.searchsorted(time_s, shown["time_s"], side="right") - 1
    table = pd.DataFrame(found[last_sample], shown.index, wanted, copy=False)
    table.columns = ["predicted_soc", *wanted[1:]]
    table.insert(0, "time_s", shown["time_s"])
    table = table.assign(status=table["status"].astype(np.int32), **as_logged(shown))
    return Prediction(table, float(found[0, 0]), tuple(warnings), steps)


def refuse_unusable(rows: pd.DataFrame, spec: SocInputs, where: str) -> None:
    """Refuse what cannot be of such a cell. A missing reading is for the module to flag."""
    for signal in spec.inputs:
        refuse_impossible(rows.filter([signal]).dropna(), spec, where, [signal])


def _contents(fitted: Any, check: Any, scores: Any) -> Contents:
    return Contents(fitted.pack, fitted.pack.sensed, {"outputs": check.outputs})


def _run_python(pack: Any, rows: pd.DataFrame, hint: float | None) -> Any:
    steps = steps_of(rows.assign(measured=True), BmsInputs.of(pack.mean_cell.spec))
    return run_python(pack, steps, pack.output_names(pack.config))


BMS = LogTarget(
    BmsManifest,
    noun="pack estimator",
    standings=soc.SOC.standings,
    error_name=soc.SOC.error_name,
    error_decimals=soc.SOC.error_decimals,
    weights_module="cellsmith.bms.storage",
    loaded="cellsmith.bms.loading:LoadedBms",
    contents=_contents,
    run_python=_run_python,
    refuse_unusable=refuse_unusable,
    predict=_predict,
    registry_suffix="_bms",
)
