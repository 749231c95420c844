import hashlib
import json

import pytest

from cellsmith.bundle.storage import open_bundle, save_bundle
from cellsmith.common.errors import InputError
from pipelines.projects import files_in


def test_the_manifest_has_the_ranges_and_the_hashes_of_the_data(trained):
    manifest = open_bundle(trained.bundle).manifest
    log = (trained.folder / "logs/drive_0.csv").read_bytes()
    assert manifest.data["drive_0.csv"].sha256 == hashlib.sha256(log).hexdigest()
    assert -10 < manifest.inputs["current_a"].trained_min < -8


def unsealed(stored):
    return {key: value for key, value in stored.items() if key != "seal"}


@pytest.mark.parametrize(
    ("change", "phrase"),
    [
        (lambda stored: json.dumps({**stored, "format_version": 99}), "Upgrade Cellsmith"),
        (lambda stored: json.dumps({**stored, "inputs": 3}), "damaged .it has changed"),
        (lambda stored: json.dumps({**unsealed(stored), "inputs": 3}), "damaged .inputs"),
        (lambda stored: json.dumps(stored)[:200], "damaged"),
        (lambda stored: '{"format": "layers-model"}', "not a Cellsmith bundle"),
        (lambda stored: '{"format_version": 7}', "not a Cellsmith bundle"),
        (lambda stored: "[]", "not a Cellsmith bundle"),
    ],
    ids=["newer", "edited", "altered", "cut short", "foreign", "foreign with a version", "a list"],
)
def test_a_manifest_that_cannot_be_used_is_told_for_what_it_is(bundle, change, phrase):
    path = bundle / "model.json"
    path.write_text(change(json.loads(path.read_bytes())))
    with pytest.raises(InputError, match=phrase):
        open_bundle(bundle)


def test_a_folder_with_no_manifest_is_no_bundle(tmp_path):
    with pytest.raises(InputError, match="no bundle"):
        open_bundle(tmp_path)


def test_another_programs_model_is_not_replaced(trained, tmp_path):
    (tmp_path / "model.json").write_text('{"format": "layers-model"}')
    with pytest.raises(InputError, match="will not be replaced"):
        save_bundle(files_in(trained.bundle), tmp_path)
    assert list(files_in(tmp_path)) == ["model.json"]


def test_saving_drops_the_old_bundles_files_and_keeps_the_users(bundle):
    new = {name: content for name, content in files_in(bundle).items() if name[:2] != "c/"}
    (bundle / "c/port.c").write_text("mine")
    save_bundle(new, bundle)
    assert files_in(bundle) == {**new, "c/port.c": b"mine"}
