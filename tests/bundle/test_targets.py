"""A target that Cellsmith does not have, added by one declaration."""

from types import SimpleNamespace
from typing import Literal

import numpy as np
import pandas as pd
import pytest

import cellsmith
from cellsmith.bundle import targets
from cellsmith.bundle.assembly import bundle_files
from cellsmith.bundle.engines import open_engine
from cellsmith.bundle.manifest import LogManifest
from cellsmith.bundle.overview import overview
from cellsmith.bundle.prediction import Mode, Prediction, predict_log
from cellsmith.bundle.storage import open_any_bundle, open_bundle, save_bundle
from cellsmith.bundle.targets import Contents, LogTarget, Standings
from cellsmith.cell.spec import ModelSpec
from cellsmith.common.errors import InputError
from cellsmith.common.records import Record
from cellsmith.logs.reading import Frame
from cellsmith.pipelines.pyfunc import _load_pyfunc
from cellsmith.voltage.code import code_files
from programs import require_programs
from toy_models import toy_model

MODEL = toy_model("linear")
ROWS = pd.DataFrame({"current_a": -np.linspace(1, 3, 60), "temperature_c": 25.0, "soc": 0.5})
LOG = ROWS.drop(columns="soc").assign(time_s=np.arange(60.0), voltage_v=np.linspace(3.7, 3.6, 60))


class HeldManifest(LogManifest):
    target: Literal["held"]
    model: ModelSpec
    held_soc: float

    @property
    def spec(self):
        return self.model

    @property
    def columns(self):
        return ["held_voltage_v"]


def predict_at_held_soc(request, rows):
    manifest = request.bundle.manifest
    rows = rows.assign(soc=manifest.held_soc)
    with open_engine(request.bundle, request.engine) as run:
        table = pd.DataFrame(run(rows), columns=manifest.columns)
    return Prediction(table, manifest.held_soc, (), rows)


HELD = LogTarget(
    HeldManifest,
    noun="model at one SOC",
    standings=lambda metrics: Standings({"mine": (metrics["error_mv"], None)}, "mine", None),
    error_name="mV",
    error_decimals=1,
    weights_module="cellsmith.cell.weights",
    loaded="cellsmith.bundle.loading:LoadedModel",
    contents=lambda model, check, scores: Contents(model, model.spec, {"held_soc": 0.5}),
    run_python=lambda model, rows, hint: model.predict(rows)[:, None],
    refuse_unusable=lambda rows, spec, where: None,
    predict=predict_at_held_soc,
)


class Check(Record):
    name: str = "cell"
    c_checked: bool = True


class Scores(Record):
    exported: str = "mine"
    budget_bytes: int = 5120
    error_mv: float = 12.5


@pytest.fixture
def files(monkeypatch, tmp_path):
    for table in (targets.LOG_TARGETS, targets.TARGETS):
        monkeypatch.setitem(table, "held", f"{__name__}:HELD")
    code = code_files(MODEL, "cell")
    campaign = SimpleNamespace(
        simulated=True, sha256={}, charge_limit_v=None, user_ocv=None, origin=None
    )
    files = bundle_files("held", MODEL, code, Check(), Record(), Scores(), "", campaign)
    save_bundle(files, tmp_path / "bundle")
    return files


@pytest.mark.parametrize("engine", ["python", "onnx", "c"])
def test_a_declared_target_is_predicted_by_every_engine(files, tmp_path, engine):
    if engine == "c":
        require_programs("gcc")
    found = predict_log(open_any_bundle(tmp_path / "bundle"), Frame(LOG), engine, 0.9)
    expected_v = MODEL.predict(found.inputs.assign(soc=0.5))
    np.testing.assert_allclose(found.table["held_voltage_v"], expected_v, atol=1e-5)


def test_a_declared_target_is_loaded_served_and_shown(files, tmp_path):
    served = _load_pyfunc(str(tmp_path / "bundle")).predict(ROWS)
    np.testing.assert_allclose(served["held_voltage_v"], MODEL.predict(ROWS.assign(segment=0)))
    table = cellsmith.load(tmp_path / "bundle").predict(LOG, positive_current="charges")
    assert list(table) == ["held_voltage_v"]
    assert overview(files, {})[1].split()[:3] == ["mine", "12.5", "-"]


def test_what_only_another_target_can_do_is_refused(files, tmp_path):
    with pytest.raises(InputError, match="target is held, and this needs a voltage model"):
        open_bundle(tmp_path / "bundle")
    with pytest.raises(InputError, match="--band is for a voltage model"):
        predict_log(open_any_bundle(tmp_path / "bundle"), Frame(LOG), mode=Mode(band=True))
