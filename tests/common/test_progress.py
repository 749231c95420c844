import itertools
import logging

import pytest

from cellsmith.common import progress as module
from cellsmith.common.progress import progress


@pytest.fixture
def ten_seconds_a_reading(monkeypatch):
    clock = itertools.count(step=10.0)
    monkeypatch.setattr(module.time, "monotonic", lambda: next(clock))


def test_a_pipe_gets_a_line_now_and_then(ten_seconds_a_reading, caplog):
    with caplog.at_level(logging.INFO, "cellsmith"):
        assert list(progress("abcde", "Reading", unit="log")) == list("abcde")
    assert caplog.messages == ["Reading: log 2 of 5", "Reading: log 4 of 5"]


def test_the_library_is_quiet_unless_asked(ten_seconds_a_reading, caplog, capsys):
    with caplog.at_level(logging.WARNING, "cellsmith"):
        assert list(progress(iter("abcde"), "Reading")) == list("abcde")
    assert not caplog.messages
    assert capsys.readouterr() == ("", "")
