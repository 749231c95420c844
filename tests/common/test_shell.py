import io
import sys
from types import SimpleNamespace

import pytest

from cellsmith.cli.exits import clean_exit
from cellsmith.common.shell import command_line, command_words


@pytest.fixture
def on_windows(monkeypatch):
    monkeypatch.setattr("cellsmith.common.shell.sys", SimpleNamespace(platform="win32"))


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (r"C:\msys64\bin\gcc.exe", [r"C:\msys64\bin\gcc.exe"]),
        (r'"C:\Program Files\clang.exe" -m64', [r"C:\Program Files\clang.exe", "-m64"]),
        (r"\\tools\O'Neil\#1\gcc", [r"\\tools\O'Neil\#1\gcc"]),
    ],
)
def test_a_windows_command_keeps_its_backslashes(on_windows, line, words):
    assert command_words(line) == words


def test_a_windows_command_is_shown_with_double_quotes(on_windows):
    assert command_line("cd", r"C:\my cell", r"data\bundle") == r'cd "C:\my cell" data\bundle'


def test_a_program_with_a_space_in_its_path_needs_no_quotes(tmp_path):
    (program := tmp_path / "my gcc").symlink_to(sys.executable)
    assert command_words(str(program)) == [str(program)]
    assert command_words(r"my\ gcc '-DA B'") == ["my gcc", "-DA B"]


def test_output_in_a_windows_code_page_survives_any_name(monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(written := io.BytesIO(), "cp1252"))
    with clean_exit():
        print("25 °C 电", end="", flush=True)
    assert written.getvalue() == b"25 \xb0C \\u7535"
