"""Reads a pack log for the detector, which asks less of it than a replay does."""

from dataclasses import replace

from cellsmith.common.locations import Location
from cellsmith.logs.log import Finding, UnreadableError
from cellsmith.logs.options import ReadOptions
from cellsmith.packs.log import PackLog, read_pack_log
from cellsmith.packs.samples import UnknownSignError


def read_for_faults(path: Location, options: ReadOptions | None = None) -> PackLog:
    """A parked pack's voltages cannot show the current's sign, and its leaks show without it."""
    try:
        return read_pack_log(path, options)
    except UnreadableError as error:
        if not isinstance(error.__cause__, UnknownSignError):
            raise
    assumed = (options or ReadOptions()).model_copy(update={"positive_current": "charges"})
    log = read_pack_log(path, assumed)
    detail = "took positive current to charge, since its voltages do not show it"
    return replace(log, findings=(*log.findings, Finding("flagged", "current sign", detail)))
