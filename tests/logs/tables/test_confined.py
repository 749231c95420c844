import os

import pytest

from cellsmith.logs.tables import confined
from cellsmith.logs.tables.confined import ParserError, run_confined

# The child cannot import a test's module, so these parsers are expressions for `eval`.
PROCESS_ID = b"print('A parser may print.') or __import__('os').getpid()"
CRASH = b"__import__('os')._exit(1)"
LINGER = b"__import__('time').sleep(60)"


def test_one_child_serves_many_files_and_a_crash_costs_only_one():
    first = run_confined(eval, PROCESS_ID)
    assert run_confined(eval, PROCESS_ID) == first != os.getpid()
    with pytest.raises(ParserError, match="crashed"):
        run_confined(eval, CRASH)
    assert run_confined(eval, PROCESS_ID) != first


def test_the_parent_holds_the_limit_on_memory(monkeypatch):
    monkeypatch.setattr(confined, "MAX_MEMORY_BYTES", 1000)
    with pytest.raises(ParserError, match="limit on memory"):
        run_confined(eval, LINGER)
