import pytest

import real_data

FAILED, SKIPPED = pytest.fail.Exception, pytest.skip.Exception


@pytest.fixture
def shared(tmp_path, monkeypatch):
    monkeypatch.setattr(real_data, "SHARED", tmp_path / "shared")
    return real_data.SHARED


@pytest.mark.parametrize(
    ("ci", "is_there", "ending", "reason"),
    [
        ("true", True, FAILED, "../shared/data/cells/a.csv"),
        ("", True, SKIPPED, "../shared/data/cells/a.csv"),
        ("true", False, SKIPPED, "there is no ../shared"),
        ("", False, SKIPPED, "there is no ../shared"),
    ],
)
def test_a_missing_file_fails_only_in_a_ci_that_has_the_data_sets(
    shared, monkeypatch, ci, is_there, ending, reason
):
    monkeypatch.setenv("CI", ci)
    if is_there:
        (shared / "data/cells").mkdir(parents=True)
    with pytest.raises((FAILED, SKIPPED), match=reason) as ended:
        real_data.real_file("cells/a.csv")
    assert ended.type is ending


def test_files_are_found_by_a_pattern(shared):
    (shared / "data").mkdir(parents=True)
    for name in ("b.csv", "a.csv", "c.zip"):
        (shared / "data" / name).touch()
    assert [path.name for path in real_data.real_files("*.csv")] == ["a.csv", "b.csv"]
    assert real_data.real_file("*.zip") == shared / "data/c.zip"
