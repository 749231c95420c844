"""What is damaged, or of a newer format, is refused by everything that reads it."""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
import uvicorn

import cellsmith
from cellsmith.common.sealed import sealed
from cellsmith.embedded.generator import generate_c
from cellsmith.pipelines.console import plain_run
from cellsmith.pipelines.pyfunc import _load_pyfunc
from cellsmith.trips.storage import estimators_from
from pipelines.projects import files_in
from programs import require_programs
from promises.archives import unpack, versions
from promises.commands import command
from promises.outputs import (
    FORECASTER,
    HEALTH,
    LIMITS,
    LOG,
    SOC,
    TRIP_MODELS,
    VOLTAGE,
    catalog,
    flags,
)
from toy_models import toy_model

SERVE = "serve vehicles.yml --port 0"


def c_readers(bundle):
    return [
        f"predict {bundle} {LOG} --out out.csv --engine c",
        f"bench {bundle}",
        f"pil {bundle} {LOG} --qemu",
    ]


def bundle_readers(bundle):
    engines = [f"predict {bundle} {LOG} --out out.csv --engine {e}" for e in ("python", "onnx")]
    return [*engines, *c_readers(bundle), SERVE]


REPLAY = f"replay pack.csv --bundle {VOLTAGE} --parallel 1"
# By folder: its index, the files that this vouches for, and the commands that read it.
STORED = {
    VOLTAGE: (
        "model.json",
        ["weights.safetensors", "model.onnx"],
        [*bundle_readers(VOLTAGE), f"power {VOLTAGE} {LOG} {flags(LIMITS)} --out out.csv", REPLAY],
    ),
    SOC: ("model.json", ["weights.safetensors", "model.onnx"], bundle_readers(SOC)),
    HEALTH: ("model.json", ["weights.safetensors"], [f"health {HEALTH} cycles.csv", SERVE]),
    FORECASTER: (
        "forecaster.json",
        ["estimator.safetensors", "lstm_10s.safetensors"],
        [f"forecast {FORECASTER} {LOG} --out out.csv"],
    ),
    TRIP_MODELS: ("range.json", [], [SERVE]),
}


def cut_short(path):
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])


def emptied(path):
    path.write_bytes(b"")


def removed(path):
    path.unlink()


def swapped(path):
    """For another model's file of the same sort."""
    folder = SOC if path.is_relative_to(VOLTAGE) else VOLTAGE
    shutil.copy(next(Path(folder).glob(f"**/*{path.suffix}")), path)


def edited(path):
    """It stays well formed: one digit of a number changes, or one bit of the last weight."""
    content = bytearray(path.read_bytes())
    is_json = path.suffix == ".json"
    content[content.rindex(b" 0.") + 3 if is_json else -3] ^= 1
    path.write_bytes(content)


def rewritten(path, **entries):
    path.write_text(json.dumps(sealed(json.loads(path.read_bytes()) | entries)))


DAMAGE = [cut_short, emptied, removed, swapped, edited]


@pytest.fixture(autouse=True)
def _in_the_project(tmp_path, monkeypatch):
    monkeypatch.chdir(unpack(versions()[0], tmp_path))
    monkeypatch.setattr(uvicorn.Server, "run", lambda *_: pytest.fail("It began to serve."))


def all_refuse(lines, *phrases):
    for line in lines:
        command(line).refused(*phrases)
    assert not Path("out.csv").exists()


@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.parametrize(
    ("folder", "file"),
    [(folder, file) for folder, (index, files, _) in STORED.items() for file in (index, *files)],
)
def test_every_command_refuses_a_damaged_file(folder, file, damage):
    damage(Path(folder, file))
    # With another's index, it is the files that no longer fit.
    named = () if damage is swapped and file.endswith(".json") else (file,)
    all_refuse(STORED[folder][2], folder, *named)


@pytest.mark.parametrize(
    ("entries", "phrase"),
    [({"format_version": 99}, "version 99"), ({"from_the_future": 1}, "from_the_future")],
)
@pytest.mark.parametrize("folder", STORED)
def test_every_command_asks_for_an_upgrade_for_a_newer_format(folder, entries, phrase):
    index, _, lines = STORED[folder]
    rewritten(Path(folder, index), **entries)
    all_refuse(lines, index, phrase, "Upgrade Cellsmith")


@pytest.mark.parametrize("read", [cellsmith.load, _load_pyfunc])
@pytest.mark.parametrize("damage", DAMAGE)
def test_python_callers_get_an_input_error(read, damage):
    damage(Path(VOLTAGE, "weights.safetensors"))
    with pytest.raises(cellsmith.InputError, match="weights"):
        read(VOLTAGE)


def another_models(path):
    path.write_text(generate_c(toy_model("linear"), "cell")[path.name])


@pytest.mark.parametrize("damage", [cut_short, emptied, removed, another_models])
@pytest.mark.parametrize("file", ["c/cell.c", "c/cell.h"])
@pytest.mark.parametrize("bundle", [VOLTAGE, SOC])
def test_every_command_that_builds_the_c_refuses_it_damaged(bundle, file, damage):
    require_programs("gcc")
    damage(Path(bundle, file))
    all_refuse(c_readers(bundle) + [REPLAY] * (bundle == VOLTAGE), file)


@pytest.mark.parametrize("damage", [cut_short, removed])
@pytest.mark.parametrize(
    ("file", "line"),
    [
        ("c/compact/cell.c", f"bench {VOLTAGE} --variant compact"),
        ("c/tracking/cell_tracking.c", f"bench {VOLTAGE} --tracking"),
        ("c/tracking/cell_tracking.h", f"{c_readers(VOLTAGE)[0]} --tracking"),
        ("c/pil/cell_pil.h", f"pil {VOLTAGE} {LOG} --qemu"),
    ],
)
def test_the_c_that_an_option_needs_is_checked_too(file, line, damage):
    damage(Path(VOLTAGE, file))
    all_refuse([line], file)


@pytest.mark.parametrize("damage", [cut_short, removed, edited])
@pytest.mark.parametrize("suffix", [".json", ".safetensors"])
def test_damaged_trip_estimators_are_refused(suffix, damage):
    folder = Path(TRIP_MODELS, "estimators")
    damage(path := min(folder.glob(f"*{suffix}")))
    with pytest.raises(cellsmith.InputError, match=path.name):
        estimators_from(files_in(folder))


@pytest.mark.parametrize(
    ("dataset", "file", "damage"),
    [
        ("log_files", "01_logs/files.parquet", cut_short),
        ("split", "02_resampled/split.json", cut_short),
        ("models", "04_models/gated/weights.safetensors", cut_short),
        ("trips_forecast", "trips/models/temperature_forecast.json", edited),
    ],
)
def test_a_pipeline_refuses_a_damaged_result_of_an_earlier_one(dataset, file, damage, monkeypatch):
    monkeypatch.setenv("KEDRO_LOGGING_CONFIG", "left alone")
    damage(Path("data/work", file))
    with pytest.raises(cellsmith.InputError, match=f"(?s){dataset}.*damaged"), plain_run():
        catalog().load(dataset)


@pytest.mark.parametrize(
    ("statement", "phrase"),
    [
        ("PRAGMA user_version = 99", "Upgrade Cellsmith"),
        ("UPDATE states SET state = substr(state, 1, 50)", "damaged"),
        ("DELETE FROM samples", "damaged"),
    ],
)
def test_the_service_refuses_a_newer_or_damaged_database_and_leaves_it(statement, phrase):
    with closing(sqlite3.connect(path := Path("vehicles.sqlite"))) as database, database:
        database.execute(statement)
    with closing(sqlite3.connect(path)) as database:
        before = list(database.iterdump())
    all_refuse([SERVE], path.name, phrase)
    with closing(sqlite3.connect(path)) as database:
        assert list(database.iterdump()) == before
