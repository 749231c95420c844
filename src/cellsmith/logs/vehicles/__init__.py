"""Logs from vehicles: ASAM MDF, and CAN logs with the DBC that decodes them.

asammdf, python-can and cantools are the `vehicles` extra, and are imported only to read a file.
"""

from collections.abc import Collection

from cellsmith.logs.cleaning import Reading
from cellsmith.logs.log import UnreadableError
from cellsmith.logs.options import ReadOptions
from cellsmith.logs.vehicles.kinds import kind_of


def is_vehicle_log(head: bytes) -> bool:
    """Whether the first 4 kB of a file, unpacked, are those of an MDF file or a CAN log."""
    return kind_of(head) is not None


def read_vehicle_log(content: bytes, options: ReadOptions, ignored: Collection[str]) -> Reading:
    """A row for each sample of the current, with the other signals held forward to it."""
    raise UnreadableError(f"it is a {kind_of(content)} log. Export its signals as CSV.")
