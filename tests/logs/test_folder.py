import hashlib

import pytest

from cellsmith.common.errors import InputError
from cellsmith.logs.folder import read_folder
from cellsmith.logs.ingestion import IngestionSettings
from logs.logfiles import drive, write_bdf

SETTINGS = IngestionSettings()


def test_logs_are_named_by_their_path_and_notes_are_passed_over(tmp_path):
    path = write_bdf(tmp_path / "cell 1" / "a.csv", drive())
    for note in ("SOURCE.md", "Readme file.txt", "LICENSE", ".DS_Store", "~$a.xlsx"):
        (tmp_path / note).write_text("Not a log.")
    folder = read_folder(tmp_path, SETTINGS)
    assert list(folder.logs) == folder.files["file"].tolist() == ["cell 1/a.csv"]
    assert folder.files["sha256"][0] == hashlib.sha256(path.read_bytes()).hexdigest()
    assert folder.quality.empty
    assert list(folder.quality.columns) == ["file", "action", "check", "detail"]


@pytest.mark.parametrize("name", ["License plate 4711.csv", "readme_cell_3.csv"])
def test_a_log_whose_name_opens_like_a_notes_is_read(tmp_path, name):
    write_bdf(tmp_path / name, drive())
    assert list(read_folder(tmp_path, SETTINGS).logs) == [name]


def test_a_bad_file_is_set_aside_with_its_cause(tmp_path):
    write_bdf(tmp_path / "a.csv", drive().drop(columns="current_a"))
    write_bdf(tmp_path / "b.csv", drive())
    folder = read_folder(tmp_path, SETTINGS)
    assert folder.files["used"].tolist() == [False, True]
    (finding,) = folder.quality.itertuples()
    assert (finding.file, finding.action) == ("a.csv", "set aside")
    assert "no current column" in finding.detail


def test_the_longest_interval_is_a_setting(tmp_path):
    write_bdf(tmp_path / "a.csv", drive(rows=40, time_s=[*range(5), *range(100, 135)]))
    assert read_folder(tmp_path, SETTINGS).quality.empty
    strict = read_folder(tmp_path, IngestionSettings(max_interval_s=60))
    assert strict.quality["check"].tolist() == ["gap"]


def test_a_folder_with_no_usable_log_lists_the_causes(tmp_path):
    (tmp_path / "a.csv").touch()
    with pytest.raises(InputError, match=r"a\.csv: the file is empty"):
        read_folder(tmp_path, SETTINGS)


@pytest.mark.parametrize(
    ("name", "cause"), [("", "has no logs"), ("absent", "no such folder"), ("a.md", "not a folder")]
)
def test_a_path_that_holds_no_logs_is_refused(tmp_path, name, cause):
    (tmp_path / "a.md").touch()
    with pytest.raises(InputError, match=cause):
        read_folder(tmp_path / name, SETTINGS)
