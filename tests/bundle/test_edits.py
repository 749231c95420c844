"""After an edit to `model.json`, the engines agree or refuse."""

import json
from pathlib import Path

import pytest

from cellsmith.bundle.assembly import assemble_files
from cellsmith.bundle.manifest import METRICS, REPORT, WEIGHTS
from cellsmith.bundle.prediction import Mode, predict_log
from cellsmith.bundle.storage import open_any_bundle, open_bundle, save_bundle
from cellsmith.bundle.targets import TARGETS
from cellsmith.common.errors import InputError
from cellsmith.common.sealed import sealed
from promises.archives import unpack
from promises.outputs import HEALTH, LOG, SOC, VOLTAGE


@pytest.fixture(autouse=True)
def _in_a_project(tmp_path, monkeypatch):
    monkeypatch.chdir(unpack("0.1.0", tmp_path))


def assembled_again(folder):
    """Store a released bundle as one is stored today."""
    bundle = open_bundle(Path(folder), *TARGETS)
    files = {file: bundle.read(file) for file in bundle.manifest.files}
    own = files.pop(WEIGHTS), json.loads(files.pop(METRICS)), files.pop(REPORT).decode()
    save_bundle(assemble_files(bundle.manifest, *own, files), Path(folder))


def edit(folder, keys, factor, reseal=False):
    path = Path(folder, "model.json")
    stored = owner = json.loads(path.read_bytes())
    del stored["seal"]
    for key in keys[:-1]:
        owner = owner[key]
    owner[keys[-1]] *= factor
    path.write_text(json.dumps(sealed(stored) if reseal else stored, sort_keys=True))


@pytest.mark.parametrize("reseal", [False, True])
@pytest.mark.parametrize(
    ("folder", "keys"),
    [
        (VOLTAGE, ("model", "period_s")),
        (VOLTAGE, ("power", "margin", "base_v")),
        (SOC, ("model", "capacity_ah")),
        (SOC, ("takes_hint",)),
        (HEALTH, ("cutoff_v",)),
    ],
)
def test_an_edit_to_what_the_code_holds_is_refused(folder, keys, reseal):
    assembled_again(folder)
    edit(folder, keys, 0 if keys == ("takes_hint",) else 1.5, reseal)
    with pytest.raises(InputError, match=f"'{keys[0]}' has been edited"):
        open_bundle(Path(folder), *TARGETS)


@pytest.mark.parametrize("folder", [VOLTAGE, SOC, HEALTH])
def test_an_edit_to_anything_else_is_taken(folder):
    assembled_again(folder)
    edit(folder, ("budget_bytes",), 0)
    assert open_bundle(Path(folder), *TARGETS).manifest.budget_bytes == 0


@pytest.mark.usefixtures("c_compiler")
@pytest.mark.parametrize("engine", ["python", "c"])
@pytest.mark.parametrize("folder", [VOLTAGE, SOC])
def test_a_released_bundle_is_refused_by_an_engine_that_an_edit_sets_apart(folder, engine):
    path, mode = Path(folder, "model.json"), Mode(tracking=folder == VOLTAGE)
    original, expected = path.read_bytes(), predict_log(open_any_bundle(path.parent), LOG, engine)
    edit(folder, ("budget_bytes",), 2)
    assert predict_log(open_any_bundle(path.parent), LOG, engine).table.equals(expected.table)
    path.write_bytes(original)
    edit(folder, ("model", "period_s"), 2)
    if (folder, engine) == (SOC, "python"):  # Its filter steps by its own voltage model's period.
        path.write_bytes(original)
        edit(folder, ("model", "voltage_model", "period_s"), 2)
    with pytest.raises(InputError, match="disagrees with the ONNX"):
        predict_log(open_any_bundle(path.parent), LOG, engine, mode=mode)
