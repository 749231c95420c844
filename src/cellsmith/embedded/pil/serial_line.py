"""A serial device or a pseudo-terminal, at 8N1 with no flow control."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager

import serial

from cellsmith.common.errors import CellsmithError, InputError
from cellsmith.embedded.pil.link import POLL_S

LIST_THE_PORTS = "`python -m serial.tools.list_ports` lists the ports."


class SerialLine:
    def __init__(self, name: str, port: serial.Serial) -> None:
        self.name, self._port = name, port

    def write(self, content: bytes) -> None:
        with self._in_use():
            self._port.write(content)

    def read(self) -> bytes:
        with self._in_use():
            return bytes(self._port.read(self._port.in_waiting or 1))

    @contextmanager
    def _in_use(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise CellsmithError(
                f"{self.name}: the port stopped working ({error}). Check that the board is still "
                "plugged in and has not reset, and that no other program uses the port."
            ) from error


@contextmanager
def open_serial(device: str, baud: int, timeout_s: float) -> Iterator[SerialLine]:
    if "://" in device:
        raise InputError(f"{device}: this is a URL. Name a serial device. {LIST_THE_PORTS}")
    try:
        port = serial.Serial(device, baud, timeout=POLL_S, write_timeout=timeout_s, exclusive=True)
    except OSError as error:
        raise InputError(f"{device}: {_why_not_open(error)}") from error
    except (ValueError, OverflowError) as error:
        raise InputError(
            f"{device}: it cannot run at {baud} baud. Give --baud a usual rate, such as 115200."
        ) from error
    with port:
        yield SerialLine(device, port)


def _why_not_open(error: OSError) -> str:
    if error.errno == errno.ENOENT:
        return f"there is no such port. Check that the board is plugged in. {LIST_THE_PORTS}"
    if error.errno in (errno.EBUSY, errno.EAGAIN):
        return "the port is busy. Close the terminal or other program that has it open."
    if error.errno == errno.EACCES:
        return "you may not open it. Join the group that owns it (on Debian and Ubuntu, dialout)."
    return (
        f"it cannot be opened as a serial port ({error}). Check its name, and that no other "
        f"program has it open. {LIST_THE_PORTS}"
    )
