"""The messages between host and board. The firmware's template takes its numbers from here."""

from enum import IntEnum
from struct import Struct

VERSION = 1


class Kind(IntEnum):
    """An answer has the kind and the sequence number of its request, unless it is a refusal."""

    HELLO = 1
    STEP = 2
    PING = 3
    REFUSAL = 4


class Refusal(IntEnum):
    DAMAGED = 1
    NO_SESSION = 2  # There has been no hello since the board started.
    OUT_OF_ORDER = 3
    UNKNOWN = 4


# The version, NAME_MODEL_ID and the timer's frequency in Hz.
HELLO_ANSWER = Struct("<BII")


def step_request(inputs: int) -> Struct:
    """A record: its first input as a byte, and the others as floats."""
    return Struct(f"<B{inputs - 1}f")


def step_answer(outputs: int) -> Struct:
    """The status, the other outputs and the timer's ticks."""
    return Struct(f"<B{outputs - 1}fI")
