"""A CAN log of any kind, decoded."""

import math
from collections.abc import Sequence

from cellsmith.logs.vehicles.blf import read_blf_frames
from cellsmith.logs.vehicles.can_text import read_text_frames
from cellsmith.logs.vehicles.decoding import decoded
from cellsmith.logs.vehicles.kinds import Kind
from cellsmith.logs.vehicles.recording import Recording

# Smaller times count from when the logger was switched on, not from 1970.
EARLIEST_CLOCK_S = 946_684_800.0  # The year 2000.


def read_can_log(content: bytes, kind: Kind, dbc: Sequence[str]) -> Recording:
    if kind is Kind.BLF:
        start_clock_s, (frames, findings) = math.nan, read_blf_frames(content)
    else:
        frames, start_clock_s, findings = read_text_frames(content, kind)
    signals, runs, of_decoding = decoded(frames, dbc)
    if frames.time_s.min() > EARLIEST_CLOCK_S:
        start_clock_s = 0.0
    return Recording(f"CAN log, {kind}", signals, start_clock_s, findings + of_decoding, runs)
