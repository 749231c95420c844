"""Logs from vehicles: ASAM MDF, and CAN logs with the DBC that decodes them.

asammdf, python-can and cantools are the `vehicles` extra, and are imported only to read a file.
"""

from collections.abc import Collection

from cellsmith.logs.cleaning import Reading
from cellsmith.logs.log import UnreadableError
from cellsmith.logs.options import ReadOptions
from cellsmith.logs.vehicles.kinds import Kind, kind_of


def is_vehicle_log(content: bytes) -> bool:
    """Whether the first 4 kB of a file, unpacked, are those of an MDF file or a CAN log."""
    return kind_of(content) is not None


def read_vehicle_log(content: bytes, options: ReadOptions, ignored: Collection[str]) -> Reading:
    """A row for each sample of the current, with the other signals held forward to it."""
    # Every file is asked whether it is a vehicle's, and only those that are pay for the rest.
    from cellsmith.logs.vehicles.assembling import assembled
    from cellsmith.logs.vehicles.decoding import read_can_log
    from cellsmith.logs.vehicles.mdf import read_mdf

    kind = kind_of(content)
    if kind is None:
        raise UnreadableError("it is neither an MDF file nor a CAN log. Export it again as one.")
    if kind is Kind.MDF:
        return read_mdf(content, options, ignored)
    return assembled(read_can_log(content, kind, options.dbc), options, ignored)
