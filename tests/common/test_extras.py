import shlex
import sys

import pytest

from cellsmith import InputError
from cellsmith.common.extras import require


def test_a_missing_extra_is_answered_with_the_command_for_this_interpreter(monkeypatch):
    monkeypatch.setattr(sys, "executable", "/my env/bin/python")
    with pytest.raises(InputError, match="Flying needs the extra 'wings'") as refusal:
        require("no_such_module", "wings", "Flying")
    command = shlex.split(str(refusal.value).partition("Install it with: ")[2])
    assert command == ["/my env/bin/python", "-m", "pip", "install", "cellsmith[wings]"]


def test_an_installed_extra_is_imported():
    assert require("shlex", "shell", "Quoting") is shlex
