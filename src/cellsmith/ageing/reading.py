"""From files to cells. A file holds one cell's life; NASA's may hold several cells."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import PurePosixPath

from cellsmith.ageing.cell import Cell, cut_into_phases
from cellsmith.ageing.nasa import read_nasa
from cellsmith.common.locations import Location
from cellsmith.logs.gaps import DEFAULT_MAX_INTERVAL_S
from cellsmith.logs.labels import stated_temperature
from cellsmith.logs.log import Finding, Log, UnreadableError
from cellsmith.logs.options import ReadOptions
from cellsmith.logs.reading import read_log
from cellsmith.logs.tables.packing import file_content

ROOM_TEMPERATURE_C = 25.0


def read_cells(
    path: Location,
    options: ReadOptions | None = None,
    temperature_c: float | None = None,
    max_interval_s: float = DEFAULT_MAX_INTERVAL_S,
) -> list[Cell]:
    """`temperature_c` stands in where a log has none, before `logs.csv` or a folder's name."""
    try:
        if cells := read_nasa(file_content(path)):
            return cells
    except UnreadableError as error:
        raise UnreadableError(f"{path}: {error}") from error
    log = read_log(path, options=options, max_interval_s=max_interval_s)
    samples, findings = log.samples, log.findings
    if samples["temperature_c"].isna().all():
        stated_c, _ = stated_temperature(path) or (ROOM_TEMPERATURE_C, "")
        assumed_c = stated_c if temperature_c is None else temperature_c
        samples = samples.assign(temperature_c=assumed_c)
        findings = tuple(
            replace(one, detail=f"it has no temperature, so {assumed_c:g} °C is assumed")
            if one.check == "no temperature"
            else one
            for one in findings
        )
    return [Cell(PurePosixPath(str(path)).name, tuple(cut_into_phases(samples)), findings)]


def charge_logs(cell: Cell) -> Iterator[tuple[int, Log]]:
    """Each charge as an ordinary log, with the number of discharges that came before it."""
    discharges = 0
    for phase in cell.phases:
        if phase.kind == "discharge":
            discharges += 1
        elif len(phase.samples):
            time_s = phase.samples["time_s"]
            samples = phase.samples.assign(time_s=time_s - time_s.iloc[0])
            detail = f"it is the charge after discharge {discharges} of {cell.name}"
            yield discharges, Log("cycle", samples, (Finding("flagged", "part", detail),))
