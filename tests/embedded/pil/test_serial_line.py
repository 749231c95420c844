import pytest

from cellsmith.common.errors import CellsmithError, InputError
from cellsmith.embedded.pil.serial_line import open_serial
from embedded.pil.boards import pty_to


def refused(device, phrase, baud=115_200):
    with pytest.raises(InputError, match=phrase), open_serial(str(device), baud, 1.0):
        pass


def test_a_missing_port_is_told(tmp_path):
    refused(tmp_path / "ttyUSB9", "no such port")


def test_a_file_is_no_port(tmp_path):
    (tmp_path / "notes").write_text("mine")
    refused(tmp_path / "notes", "cannot be opened as a serial port")
    assert (tmp_path / "notes").read_text() == "mine"


def test_a_url_is_no_port():
    refused("loop://", "is a URL")


def test_a_port_in_use_is_busy():
    with pty_to(None) as device, open_serial(device, 115_200, 1.0):
        refused(device, "is busy")


def test_an_absurd_baud_rate_is_refused():
    with pty_to(None) as device:
        refused(device, "cannot run at", baud=10**12)


def test_an_unplugged_port_is_told():
    plug = pty_to(None)
    with open_serial(plug.__enter__(), 115_200, 1.0) as line:
        plug.__exit__(None, None, None)
        with pytest.raises(CellsmithError, match="stopped working"):
            line.read()
        with pytest.raises(CellsmithError, match="stopped working"):
            line.write(b"x")
