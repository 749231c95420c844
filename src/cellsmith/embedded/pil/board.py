"""A board that runs the firmware, as the host sees it."""

from dataclasses import dataclass
from pathlib import Path
from struct import Struct
from typing import Any

import numpy as np

from cellsmith.common.arrays import FloatArray, IntArray
from cellsmith.common.errors import CellsmithError, InputError
from cellsmith.common.progress import progress
from cellsmith.embedded.exportable import Driver
from cellsmith.embedded.firmware import part_id
from cellsmith.embedded.names import model_id_of
from cellsmith.embedded.pil.link import Line, Link
from cellsmith.embedded.pil.protocol import HELLO_ANSWER, VERSION, Kind, step_answer, step_request

# The difference of two 32-bit readings is at least this when the later one is the smaller.
BACKWARDS_TICKS = 1 << 31
REBUILD = "Build the firmware again from this bundle's c folder, and flash it."


@dataclass(frozen=True)
class Board:
    link: Link
    timer_hz: int

    def run(self, records: FloatArray, outputs: int) -> tuple[FloatArray, IntArray]:
        """The answer to each record, and the timer's ticks for each.

        Firmware of version 0.1.0 gives only the first output and the status.
        """
        rows = progress(records, f"Stepping {self.link.name}", unit="row")
        steps = [
            self._step(record, outputs, f"row {row:,} of {len(records):,}")
            for row, record in enumerate(rows, 1)
        ]
        answers, ticks = zip(*steps, strict=True)
        return np.array(answers, np.float32), np.array(ticks)

    def _step(self, record: FloatArray, outputs: int, where: str) -> tuple[list[float], int]:
        request = step_request(len(record)).pack(int(record[0]), *record[1:].tolist())
        answer = self.link.ask(Kind.STEP, request, where)
        layout = step_answer(2 if len(answer) == step_answer(2).size else outputs)
        status, *values, ticks = _unpacked(layout, answer, self.link)
        if ticks >= BACKWARDS_TICKS:
            raise CellsmithError(
                f"{self.link.name}, {where}: the board's timer ran backwards. Make the port's "
                "timer count up through all 32 bits."
            )
        return [*values, status], ticks


def connect(line: Line, model_id: int, timeout_s: float) -> Board:
    """Refuses a firmware that speaks another protocol or holds another model."""
    link = Link(line, timeout_s)
    hello = link.greet()
    if hello[0] != VERSION:
        raise InputError(
            f"{link.name}: the firmware speaks version {hello[0]} of the protocol, and this "
            f"Cellsmith version {VERSION}. Use the Cellsmith that wrote the firmware, or export "
            "the bundle again and flash its firmware."
        )
    _, held_id, timer_hz = _unpacked(HELLO_ANSWER, hello, link)
    if held_id != model_id:
        raise InputError(
            f"{link.name}: the firmware holds another model (0x{held_id:08X}) or part than the "
            f"bundle (0x{model_id:08X}). {REBUILD}"
        )
    if not timer_hz:
        raise InputError(
            f"{link.name}: the firmware gives its timer's frequency as 0 Hz. Pass the true one "
            "where the port starts the loop."
        )
    return Board(link, timer_hz)


def firmware_id(c_folder: Path, driver: Driver) -> int:
    """What this part's firmware greets with."""
    name, header = driver.name, c_folder / f"{driver.name}.h"
    found = model_id_of(header.read_text(errors="replace"))
    if found is None:
        raise InputError(f"{header}: it has no {name.upper()}_MODEL_ID. Export the C again.")
    return int(found, 16) ^ part_id(driver)


def _unpacked(layout: Struct, payload: bytes, link: Link) -> tuple[Any, ...]:
    if len(payload) != layout.size:
        raise CellsmithError(
            f"{link.name}: an answer has {len(payload)} bytes, and not {layout.size}. {REBUILD}"
        )
    return layout.unpack(payload)
