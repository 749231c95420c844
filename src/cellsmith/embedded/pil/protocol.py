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
# Whether a segment starts, dt_s, current_a, temperature_c, and soc or voltage_v.
STEP_REQUEST = Struct("<?4f")
# The status, the output and the timer's ticks.
STEP_ANSWER = Struct("<BfI")
