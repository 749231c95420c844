import itertools
from types import SimpleNamespace

import numpy as np
import pytest

from cellsmith.cell.drivers import step_driver
from cellsmith.common.errors import CellsmithError, InputError
from cellsmith.embedded.exportable import Status
from cellsmith.embedded.pil import link
from cellsmith.embedded.pil.board import connect, firmware_id
from cellsmith.embedded.pil.frames import Frame, encode
from cellsmith.embedded.pil.protocol import Kind
from embedded.pil.boards import (
    STEP_TICKS,
    HostBoard,
    build_on_host,
    corrupted,
    dropped,
    reset_before,
    swallow,
)

RECORDS = np.array([[row == 0, 1, -2 - row, 20, 0.7] for row in range(3)], np.float32)
REQUEST_BYTES, ANSWER_BYTES = 26, 18  # With both delimiters and no escapes.


@pytest.fixture(autouse=True)
def counted_time(monkeypatch):
    """Each look at the clock takes a tenth of a second."""
    monkeypatch.setattr(link, "time", SimpleNamespace(monotonic=itertools.count(0, 0.1).__next__))


@pytest.fixture
def replay(host_firmware, pil_c):
    def replay(faults=None, program=host_firmware, records=RECORDS):
        board = connect(
            HostBoard(program, faults), firmware_id(pil_c, step_driver("cell")), timeout_s=1.0
        )
        answers, ticks = board.run(records, outputs=2)
        return *answers.T.tolist(), ticks.tolist()

    return replay


def from_write(first, fault):
    return dict.fromkeys(range(first, 20), fault)


def test_a_step_is_timed_less_the_timers_overhead_and_across_its_wrap(replay):
    assert replay()[2] == [STEP_TICKS] * 3


def test_a_refused_sample_has_its_status_and_no_voltage(replay):
    records = RECORDS.copy()
    records[1, 2] = np.nan
    voltage_v, status, _ = replay(records=records)
    assert status == [Status.OK, Status.BAD_INPUT, Status.OK]
    assert [bool(one) for one in voltage_v] == [True, False, True]


@pytest.mark.parametrize("spoil", [dropped, corrupted])
def test_a_fault_in_any_byte_of_a_request_is_told(replay, spoil):
    for at in range(1, REQUEST_BYTES):
        with pytest.raises(CellsmithError, match=r"row 2 of 3: .*(way to the board|were dropped)"):
            replay({2: lambda board, request, at=at: board.answer(spoil(request, at))})


@pytest.mark.parametrize("spoil", [dropped, corrupted])
def test_a_fault_in_any_byte_of_an_answer_is_told(replay, spoil):
    for at in range(1, ANSWER_BYTES):
        with pytest.raises(CellsmithError, match=r"row 2 of 3: .*way from the board"):
            replay({2: lambda board, request, at=at: spoil(board.answer(request), at)})


def test_the_leading_delimiters_can_be_spared(replay):
    assert replay({2: lambda board, request: board.answer(request[1:])[1:]}) == replay()


def reset_during_request(board, request):
    return reset_before(board, request[9:])


def reset_during_answer(board, request):
    begun = board.answer(request)[:5]
    board.reset()
    return begun + b"\xc0Bootloader 1.0\r\n"


def reset_during_step(board, request):
    board.reset()
    return b""


@pytest.mark.parametrize(
    "faults",
    [
        {2: reset_before},
        {2: reset_during_request},
        {2: reset_during_step},
        {2: reset_during_answer},
        {2: reset_during_answer, 3: swallow},
    ],
    ids=["between steps", "in a request", "in a step", "in an answer", "slow to start"],
)
def test_a_reset_is_told_whenever_it_comes(replay, faults):
    with pytest.raises(CellsmithError, match="row 2 of 3: the board has reset"):
        replay(faults)


@pytest.mark.parametrize(
    ("faults", "phrase"),
    [
        (from_write(0, swallow), "is silent.*power"),
        (from_write(2, swallow), "row 2 of 3: the board has gone silent"),
        ({2: swallow}, "though the board is running.*--timeout-s"),
        (from_write(0, lambda board, request: request), "only echoes"),
        (from_write(0, lambda board, request: b"\xf8\x80\x00"), "no answer to a hello.*--baud"),
        ({1: lambda board, request: 2 * board.answer(request)}, "row 2 of 3: .*out of step"),
        ({1: lambda board, request: encode(Frame(Kind.STEP, 2, b"ab"))}, "has 2 bytes"),
        ({0: lambda board, request: encode(Frame(Kind.HELLO, 1, b"\x09"))}, "speaks version 9"),
    ],
    ids=["silent", "dies", "lost", "loopback", "wrong baud", "repeated", "short", "newer"],
)
def test_each_fault_is_told_for_what_it_is(replay, faults, phrase):
    with pytest.raises(CellsmithError, match=phrase):
        replay(faults)


def test_a_board_that_never_stops_talking_is_given_up():
    line = SimpleNamespace(name="board", write=lambda content: None, read=lambda: b"log\xc0")
    with pytest.raises(CellsmithError, match="no answer to a hello"):
        connect(line, 0, timeout_s=1.0)


@pytest.mark.parametrize(
    "fault",
    [
        swallow,
        lambda board, request: b"Bootloader 1.0\r\n" + board.answer(request),
        lambda board, request: board.answer(b"\x02half a request\xdb" + request),
        lambda board, request: encode(Frame(Kind.STEP, 900, bytes(9))) + board.answer(request),
    ],
    ids=["still starting", "banner", "stale request", "stale answer"],
)
def test_the_hello_resynchronises(replay, fault):
    assert replay({0: fault}) == replay()


def test_another_models_firmware_is_refused(host_firmware):
    with pytest.raises(InputError, match=r"another model .* bundle \(0x00001234\)"):
        connect(HostBoard(host_firmware), 0x1234, timeout_s=1.0)


@pytest.mark.parametrize(
    ("port", "phrase"), [({"timer": "~(t)"}, "ran backwards"), ({"timer_hz": 0}, "0 Hz")]
)
def test_a_wrongly_ported_timer_gives_no_figure(replay, c_compiler, pil_c, tmp_path, port, phrase):
    with pytest.raises(CellsmithError, match=phrase):
        replay(program=build_on_host(c_compiler, pil_c, tmp_path, **port))
