import subprocess
import sys

import numpy as np
import pytest

from cellsmith.embedded.emulation.targets import TARGETS
from cellsmith.embedded.pil.frames import Decoder, Frame, encode
from cellsmith.embedded.pil.protocol import Kind, Refusal
from cellsmith.embedded.toolchain import Compiler
from embedded.c_models import STRICT
from embedded.pil.boards import HostBoard
from programs import require_programs

HELLO = Frame(Kind.HELLO, 7)


def answers(program, *frames):
    return Decoder().feed(HostBoard(program).answer(b"".join(map(encode, frames))))


@pytest.mark.slow
def test_writing_the_firmware_needs_no_pytorch():
    source = (
        "import sys; from cellsmith.embedded.firmware import firmware_files; "
        "from cellsmith.cell.drivers import step_driver; "
        "assert all(path.startswith('pil/') for path in firmware_files(step_driver('cell'))); "
        "assert 'torch' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", source], check=True)


@pytest.mark.parametrize("which", ["gcc", "clang", "powerpc", "cortex-m7"])
def test_it_compiles_without_a_warning(pil_c, tmp_path, which):
    compiler = TARGETS[which].compiler if which in TARGETS else Compiler((which,))
    require_programs(compiler.command[0])
    sources = pil_c.glob("pil/**/*.c" if which == "cortex-m7" else "pil/*.c")
    flags = ["-std=c99", "-O2", "-ffreestanding", *STRICT]
    compiler.run([*flags, "-I", pil_c, "-c", *sources], tmp_path)


@pytest.mark.parametrize(
    ("frames", "reason"),
    [
        ([Frame(Kind.STEP, 1, bytes(17))], Refusal.NO_SESSION),
        ([HELLO, Frame(Kind.STEP, 9, bytes(17))], Refusal.OUT_OF_ORDER),
        ([HELLO, *[Frame(Kind.STEP, 8, bytes(17))] * 2], Refusal.OUT_OF_ORDER),
        ([HELLO, Frame(Kind.STEP, 8, bytes(16))], Refusal.UNKNOWN),
        ([HELLO, Frame(Kind.STEP, 8, bytes(18))], Refusal.DAMAGED),
        ([HELLO, Frame(99, 8)], Refusal.UNKNOWN),
    ],
    ids=["no hello", "skipped", "repeated", "short", "too long", "unknown"],
)
def test_a_wrong_request_is_refused_with_its_reason(host_firmware, frames, reason):
    last = answers(host_firmware, *frames)[-1]
    assert (last.kind, last.payload) == (Kind.REFUSAL, bytes([reason]))


def test_sequence_numbers_wrap(host_firmware):
    last = answers(host_firmware, Frame(Kind.HELLO, 0xFFFF), Frame(Kind.STEP, 0, bytes(17)))[-1]
    assert (last.kind, last.sequence) == (Kind.STEP, 0)


def test_it_finds_every_frame_in_noise_and_escapes_as_the_host_does(host_firmware):
    random = np.random.default_rng(0)
    alphabet = np.array([0xC0, 0xDB, 0xDC, 0xDD, *range(12)], np.uint8)
    pings = [Frame(Kind.PING, int(random.choice(alphabet, 2).view("<u2")[0])) for _ in range(500)]
    noisy = (random.choice(alphabet, random.integers(80)).tobytes() + encode(p) for p in pings)
    said = Decoder().feed(HostBoard(host_firmware).answer(encode(HELLO) + b"".join(noisy)))
    assert [frame for frame in said[1:] if frame.kind != Kind.REFUSAL] == pings
