"""Requests and answers over a line, and what went wrong when one is lost."""

import time
from collections import deque
from collections.abc import Iterator
from typing import Protocol

from cellsmith.common.errors import CellsmithError
from cellsmith.embedded.pil.frames import SEQUENCE_NUMBERS, Decoder, Frame, encode
from cellsmith.embedded.pil.protocol import Kind, Refusal

POLL_S = 0.02
HELLO_ATTEMPTS = 3
CHECK_THE_LINE = "Check the cable and its ground, or lower the baud rate at both ends."


class Line(Protocol):
    """Bytes to and from a board."""

    name: str

    def write(self, content: bytes) -> None: ...

    def read(self) -> bytes:
        """What has arrived, or nothing after `POLL_S`."""


class Link:
    """One request at a time, so that the board needs no buffer."""

    def __init__(self, line: Line, timeout_s: float) -> None:
        self.name, self._line, self._timeout_s = line.name, line, timeout_s
        self._decoder, self._frames = Decoder(), deque[Frame | None]()
        self._sequence = 0
        self._heard_bytes = 0

    def greet(self) -> bytes:
        """Opens a session. A boot banner, or the remains of an earlier session, is passed over."""
        echoed = False
        for _ in range(HELLO_ATTEMPTS):
            hello = self._send(Kind.HELLO)
            for frame in self._arrivals():
                if frame == hello:
                    echoed = True
                elif frame is not None and _answers(frame, hello):
                    return frame.payload
        raise CellsmithError(f"{self.name}: {self._why_no_hello(echoed)}")

    def ask(self, kind: Kind, payload: bytes, where: str) -> bytes:
        """Nothing is sent twice: a test rig that loses bytes should be mended, not hidden."""
        self._heard_bytes = 0
        request = self._send(kind, payload)
        answer = next(self._arrivals(), None)
        if answer is not None and _answers(answer, request):
            return answer.payload
        raise CellsmithError(f"{self.name}, {where}: {self._why_no_answer(answer)}")

    def _send(self, kind: Kind, payload: bytes = b"") -> Frame:
        self._sequence = (self._sequence + 1) % SEQUENCE_NUMBERS
        frame = Frame(kind, self._sequence, payload)
        self._line.write(encode(frame))
        return frame

    def _arrivals(self) -> Iterator[Frame | None]:
        """Ends with the time-out, even if the board never stops talking."""
        deadline_s = time.monotonic() + self._timeout_s
        while self._frames or time.monotonic() < deadline_s:
            if self._frames:
                yield self._frames.popleft()
            else:
                received = self._line.read()
                self._heard_bytes += len(received)
                self._frames.extend(self._decoder.feed(received))

    def _why_no_hello(self, echoed: bool) -> str:
        if echoed:
            return (
                "it only echoes what it is sent. Remove any loopback, and check that the board "
                "runs the firmware in the bundle's c/pil folder."
            )
        if self._heard_bytes:
            return (
                f"{self._heard_bytes:,} bytes came, but no answer to a hello. Check that --baud is "
                "the board's, and that it runs the firmware in the bundle's c/pil folder."
            )
        return (
            f"the board is silent: {HELLO_ATTEMPTS} hellos got no answer in {self._timeout_s:g} s "
            "each. Check its power, the wiring (TX to RX) and --baud, and that it runs the "
            "firmware in the bundle's c/pil folder. If it is slow to start, raise --timeout-s."
        )

    def _why_no_answer(self, received: Frame | None) -> str:
        heard = self._heard_bytes > 0
        pong = self._ping() or self._ping()  # A board that is still starting misses the first.
        if _refuses(received, Refusal.NO_SESSION) or _refuses(pong, Refusal.NO_SESSION):
            return (
                "the board has reset, and lost the model's state. Check its power supply, its "
                "watchdog and the size of its stack."
            )
        if _refuses(received, Refusal.DAMAGED):
            return f"a byte was dropped or corrupted on the way to the board. {CHECK_THE_LINE}"
        if received is not None:
            return (
                "requests and answers are out of step, since one was lost, repeated or not "
                "understood. Close any other program that uses the port, and run again."
            )
        if heard:
            return f"a byte was dropped or corrupted on the way from the board. {CHECK_THE_LINE}"
        if pong is not None:
            return (
                f"no answer came in {self._timeout_s:g} s, though the board is running. If it is "
                f"that slow, raise --timeout-s. If not, bytes were dropped. {CHECK_THE_LINE}"
            )
        return (
            f"the board has gone silent: no answer came in {self._timeout_s:g} s. Check its power "
            "and the cable, and whether it has stopped at a fault (the FPU must be on). If it is "
            "only slow, raise --timeout-s."
        )

    def _ping(self) -> Frame | None:
        """Tells a dead board and one that has reset from a bad line."""
        ping = self._send(Kind.PING)
        return next((f for f in self._arrivals() if f and f.sequence == ping.sequence), None)


def _answers(frame: Frame, request: Frame) -> bool:
    return (frame.kind, frame.sequence) == (request.kind, request.sequence)


def _refuses(frame: Frame | None, reason: Refusal) -> bool:
    return frame is not None and (frame.kind, frame.payload) == (Kind.REFUSAL, bytes([reason]))
