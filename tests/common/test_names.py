from pathlib import PureWindowsPath

import pytest

from cellsmith.common.names import matches

NAME = "25degC/US06 [2].csv"


@pytest.mark.parametrize("pattern", ["US06*", "*US06*", "25degC/*", "US06 [2].csv", NAME])
def test_a_pattern_fits_the_file_name_or_the_whole_path(pattern):
    assert matches(NAME, ["other", pattern])


@pytest.mark.parametrize("pattern", ["US06", "us06*", "5degC/*"])
def test_a_pattern_must_fit_all_of_a_name_in_the_same_case(pattern):
    assert not matches(NAME, [pattern])


def test_a_windows_pattern_may_have_backslashes(monkeypatch):
    monkeypatch.setattr("cellsmith.common.names.PurePath", PureWindowsPath)
    assert matches("25degC/US06.csv", [r"25degC\US*"])
    assert not matches("0degC/US06.csv", [r"25degC\US*"])
