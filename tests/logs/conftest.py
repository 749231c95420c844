import pandas as pd
import pytest

from cellsmith.logs.log import UnreadableError
from cellsmith.logs.options import ReadOptions
from cellsmith.logs.reading import read_file, read_log
from logs.logfiles import bdf_text


@pytest.fixture(scope="session")
def read(tmp_path_factory):
    """Reads bytes or text as a file, or a table as a BDF CSV."""
    path = tmp_path_factory.mktemp("logs") / "run7.csv"

    def write_and_read(content, **options):
        if isinstance(content, pd.DataFrame):
            content = bdf_text(content)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_log(path, **options)

    return write_and_read


@pytest.fixture(scope="session")
def refusal(read):
    """The message that refuses a file. It must name the file, and come from a deliberate check."""

    def message_for(content, **options):
        with pytest.raises(UnreadableError, match=r"run7\.csv: ") as error:
            read(content, **options)
        assert "unexpectedly" not in str(error.value)
        return str(error.value)

    return message_for


@pytest.fixture(scope="session")
def reading(tmp_path_factory):
    """What the reader finds in bytes or text, before any repair, given `ReadOptions` fields."""
    path = tmp_path_factory.mktemp("readings") / "run7.csv"

    def write_and_read(content, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_file(path, ReadOptions(**options))

    return write_and_read
