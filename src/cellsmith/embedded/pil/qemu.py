"""Builds a bundle's firmware for QEMU's mps2-an500, and runs it with its UART on a pipe."""

import queue
import shutil
import subprocess
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from cellsmith.common.errors import CellsmithError, InputError
from cellsmith.common.files import scratch_folder
from cellsmith.embedded.emulation.targets import COMMON_FLAGS, TARGETS
from cellsmith.embedded.exportable import Driver
from cellsmith.embedded.firmware import QEMU_PORT, firmware_files
from cellsmith.embedded.pil.link import POLL_S

QEMU = "qemu-system-arm"
TARGET = TARGETS["cortex-m7"]
# Each instruction takes 2 ** ICOUNT_SHIFT ns of emulated time. That is many ticks of the
# board's timer, so that a count of ticks rounds to an exact count of instructions.
ICOUNT_SHIFT = 10
INSTRUCTION_S = 2**ICOUNT_SHIFT * 1e-9
OPTIONS = (
    *("-M", "mps2-an500", "-display", "none", "-monitor", "none", "-nic", "none"),
    *("-serial", "stdio", "-icount", f"shift={ICOUNT_SHIFT}"),
)


class QemuLine:
    name = "QEMU"

    def __init__(self, process: subprocess.Popen[bytes], messages: Path) -> None:
        self._process, self._messages = process, messages
        self._received = queue.SimpleQueue[bytes]()
        # Not every system can wait for a pipe with a time-out, but all can for a queue.
        self._listener = threading.Thread(target=self._listen, daemon=True)
        self._listener.start()

    def write(self, content: bytes) -> None:
        assert self._process.stdin is not None
        with suppress(OSError):  # If QEMU has stopped, the next read says why.
            self._process.stdin.write(content)

    def read(self) -> bytes:
        try:
            received = self._received.get(timeout=POLL_S)
        except queue.Empty:
            return b""
        if not received:
            said = self._messages.read_text(errors="replace").strip()[:1000]
            raise CellsmithError(
                f"QEMU has stopped. Check that `{QEMU} -M help` lists mps2-an500, and any edits "
                f"to the bundle's C.\n{said}".strip()
            )
        return received

    def close(self) -> None:
        self._process.kill()
        self._listener.join(timeout=1.0)

    def _listen(self) -> None:
        assert self._process.stdout is not None
        while received := self._process.stdout.read(4096):
            self._received.put(received)
        self._received.put(b"")


def build_firmware(c_folder: Path, driver: Driver, program: Path) -> None:
    """With the flags of `cellsmith bench`, so that the two count the same instructions."""
    c_folder = c_folder.resolve()
    files = [c_folder / path for path in firmware_files(driver)]
    if missing := [path for path in files if not path.is_file()]:
        raise InputError(f"{missing[0]}: it is missing. Copy the bundle again, or export it again.")
    TARGET.compiler.run(
        [
            *COMMON_FLAGS,
            f"-I{c_folder}",
            *driver.sources(c_folder),
            *(path for path in files if path.suffix == ".c"),
            *("-nostdlib", "-Wl,--gc-sections", "-T", c_folder / QEMU_PORT / "link.ld", "-lgcc"),
            *("-o", program),
        ]
    )


@contextmanager
def open_qemu(c_folder: Path, driver: Driver) -> Iterator[QemuLine]:
    _require_tools()
    with scratch_folder() as folder:
        program, messages = folder / "firmware.elf", folder / "messages.txt"
        build_firmware(c_folder, driver, program)
        with _start(program, messages) as process:
            line = QemuLine(process, messages)
            try:
                yield line
            finally:
                line.close()


def _start(program: Path, messages: Path) -> subprocess.Popen[bytes]:
    try:
        with messages.open("wb") as file:
            return subprocess.Popen(
                [QEMU, *OPTIONS, "-kernel", str(program)],
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=file,
            )
    except OSError as error:
        raise CellsmithError(f"{QEMU} could not be run ({error}). Install it again.") from error


def _require_tools() -> None:
    packages = {TARGET.gcc: TARGET.debian_package, QEMU: "qemu-system-arm"}
    if missing := [program for program in packages if shutil.which(program) is None]:
        raise CellsmithError(
            f"To emulate a board, install {' and '.join(missing)} (Debian and Ubuntu: apt install "
            f"{' '.join(packages[program] for program in missing)})."
        )
