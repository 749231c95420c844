"""The real firmware loop built for this machine, faults to put on its line, and a pty for it."""

import os
import select
import subprocess
import threading
from contextlib import contextmanager

import pytest

from cellsmith.common.files import write_files
from cellsmith.voltage.code import c_files

# Reading the timer takes 7 ticks and a step takes STEP_TICKS. It wraps in the first step.
PORT = """
#include <stdio.h>
#include <stdlib.h>
#include "cell.h"
#include "pil/cell_pil.h"

static uint32_t now = 0xFFFFFF00u;

uint32_t cell_pil_timer_ticks(void) { return TIMER(now += 7u); }
void cell_pil_uart_write(uint8_t byte) { putchar(byte); }
uint8_t cell_pil_uart_read(void)
{
    const int byte = getchar();
    if (byte == EOF) { exit(0); }
    return (uint8_t)byte;
}
cell_status_t slow_step(cell_state_t *state, const cell_input_t *input, float *voltage_v)
{
    now += 500u;
    const cell_status_t status = cell_step(state, input, voltage_v);
    return STATUS(status);
}
int main(void) { cell_pil_run(TIMER_HZ); return 0; }
"""
STEP_TICKS = 500


def write_c(model, folder, name="cell"):
    write_files(c_files(model, name), folder)
    return folder


def build_on_host(compiler, c_folder, folder, timer="(t)", timer_hz=2_000_000, status="(s)"):
    (folder / "port.c").write_text(PORT)
    flags = ["-std=c99", "-I", c_folder]
    loop = ["-Dcell_step=slow_step", "-c", c_folder / "pil/cell_pil.c"]
    compiler.run([*flags, *loop, "-o", "loop.o"], folder)
    macros = [f"-DTIMER(t)={timer}", f"-DTIMER_HZ={timer_hz}", f"-DSTATUS(s)={status}"]
    compiler.run([*flags, *macros, "port.c", "loop.o", c_folder / "cell.c", "-o", "board"], folder)
    return folder / "board"


class HostBoard:
    """A line on which nothing depends on timing: the firmware is run anew on all that it has had.

    `faults` has, by the number of a write from 0, a function that takes the place of `answer`.
    """

    name = "board"

    def __init__(self, program, faults=None):
        self.program, self.faults = program, faults or {}
        self.writes, self.unread = 0, b""
        self.reset()

    def reset(self):
        self.history, self.answered = b"", 0

    def answer(self, request):
        self.history += request
        said = subprocess.run([self.program], input=self.history, capture_output=True, check=True)
        new, self.answered = said.stdout[self.answered :], len(said.stdout)
        return new

    def write(self, content):
        self.unread += self.faults.get(self.writes, HostBoard.answer)(self, content)
        self.writes += 1

    def read(self):
        received, self.unread = self.unread, b""
        return received


def dropped(content, position):
    return content[:position] + content[position + 1 :]


def corrupted(content, position):
    return content[:position] + bytes([content[position] ^ 0x10]) + content[position + 1 :]


def swallow(board, request):
    return b""


def reset_before(board, request):
    board.reset()
    return board.answer(request)


@contextmanager
def pty_to(board):
    """The path of a pseudo-terminal with the board at its far end."""
    if not hasattr(os, "openpty"):
        pytest.skip("this system has no pseudo-terminals")
    far, near = os.openpty()
    done = threading.Event()

    def serve():
        request = b""
        while not done.is_set():
            if select.select([far], [], [], 0.02)[0]:
                request += os.read(far, 1)
            if len(request) > 1 and request.endswith(b"\xc0"):
                board.write(request)
                os.write(far, board.read())
                request = b""

    server = threading.Thread(target=serve)
    server.start()
    try:
        yield os.ttyname(near)
    finally:
        done.set()
        server.join()
        os.close(far)
        os.close(near)
