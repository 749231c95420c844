import signal
from pathlib import Path

import pytest

from cellsmith.common.errors import InputError
from cellsmith.common.files import replacing, sha256_of


def write(path, text):
    if path.name.startswith((".bundle", "bundle")):
        path.mkdir()
        path /= f"{text}.txt"
    path.write_text(text)


def texts_beside(target):
    """Every file's text, so that a draft left behind shows too."""
    assert list(target.parent.iterdir()) == [target]
    return [path.read_text() for path in target.parent.rglob("*") if path.is_file()]


@pytest.fixture(params=["table.csv", "bundle"])
def target(request, tmp_path):
    write(tmp_path / request.param, "old")
    return tmp_path / request.param


def test_the_new_version_replaces_the_old_only_when_it_is_finished(target):
    with replacing(target) as draft:
        write(draft, "new")
        assert (target / "old.txt" if target.is_dir() else target).read_text() == "old"
    assert texts_beside(target) == ["new"]


@pytest.mark.parametrize("error", [ValueError, KeyboardInterrupt])
def test_an_error_or_ctrl_c_while_writing_leaves_the_old_version_whole(target, error):
    with pytest.raises(error), replacing(target) as draft:
        write(draft, "new")
        raise error
    assert texts_beside(target) == ["old"]


def test_ctrl_c_between_the_two_renames_waits_until_the_folder_is_in_place(tmp_path, monkeypatch):
    target, rename = tmp_path / "bundle", Path.rename
    write(target, "old")

    def interrupted(path, to):
        rename(path, to)
        signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(Path, "rename", interrupted)
    # A shell starts a background job with Ctrl-C ignored.
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt), replacing(target) as draft:
            write(draft, "new")
    finally:
        signal.signal(signal.SIGINT, previous)
    assert texts_beside(target) == ["new"]


def test_the_old_folder_comes_back_if_the_new_one_cannot_be_moved_in(tmp_path, monkeypatch):
    target, rename = tmp_path / "bundle", Path.rename
    write(target, "old")

    def failing(path, to):
        if path == draft:
            raise OSError("disk full")
        rename(path, to)

    monkeypatch.setattr(Path, "rename", failing)
    with pytest.raises(InputError, match="disk full"), replacing(target) as draft:
        write(draft, "new")
    assert texts_beside(target) == ["old"]


def test_a_file_does_not_replace_a_folder(tmp_path):
    write(tmp_path / "bundle", "old")
    with pytest.raises(InputError, match="bundle"), replacing(tmp_path / "bundle") as draft:
        draft.write_text("new")
    assert texts_beside(tmp_path / "bundle") == ["old"]


def test_missing_parent_folders_are_made(tmp_path):
    with replacing(tmp_path / "a" / "b" / "table.csv") as draft:
        draft.write_text("new")
    assert texts_beside(tmp_path / "a" / "b" / "table.csv") == ["new"]


def test_a_files_hash_is_the_standard_one(tmp_path):
    (tmp_path / "file").write_text("abc")
    assert sha256_of(tmp_path / "file").startswith("ba7816bf8f01cfea414140de5dae2223")
