"""From files to cells. A file holds one cell's life; NASA's may hold several cells."""

from pathlib import PurePosixPath

from cellsmith.ageing.cell import Cell, cut_into_phases
from cellsmith.ageing.nasa import read_nasa
from cellsmith.common.locations import Location
from cellsmith.logs.gaps import DEFAULT_MAX_INTERVAL_S
from cellsmith.logs.log import Finding, reading_of
from cellsmith.logs.options import ReadOptions
from cellsmith.logs.reading import read_log
from cellsmith.logs.tables.packing import file_content
from cellsmith.logs.temperature import (
    filled_with,
    refuse_impossible_temperature,
    stand_in_temperature,
    with_stated_temperature,
)

ROOM_TEMPERATURE_C = 25.0


def read_cells(
    path: Location,
    options: ReadOptions | None = None,
    temperature_c: float | None = None,
    max_interval_s: float = DEFAULT_MAX_INTERVAL_S,
) -> list[Cell]:
    """Read a file's cells. If a log has no temperature, `temperature_c` is the first stand-in."""
    refuse_impossible_temperature(temperature_c)
    with reading_of(path):
        if cells := read_nasa(file_content(path)):
            return cells
    log = read_log(path, options=options, max_interval_s=max_interval_s)
    if log.samples["temperature_c"].isna().all():
        if stated := stand_in_temperature(path, temperature_c):
            log = with_stated_temperature(log, *stated)
        else:
            detail = f"it has no temperature, so {ROOM_TEMPERATURE_C:g} °C is assumed"
            log = filled_with(log, ROOM_TEMPERATURE_C, Finding("flagged", "no temperature", detail))
    return [Cell(PurePosixPath(str(path)).name, tuple(cut_into_phases(log.samples)), log.findings)]
