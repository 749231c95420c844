"""A log of cells in series, with a voltage for each, and the one way to read it."""

from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

from cellsmith.common.arrays import BoolArray, FloatArray
from cellsmith.common.locations import Location
from cellsmith.logs.log import Finding, reading_of
from cellsmith.logs.options import ReadOptions
from cellsmith.logs.tables.containers import read_tables, without_wrapping
from cellsmith.logs.tables.packing import file_content
from cellsmith.packs.samples import PackRequest, clean_pack, possible_v


@dataclass(frozen=True, eq=False)
class PackLog:
    """A pack's checked log. Every array has a row for each sample, and a missing reading is NaN."""

    name: str
    time_s: FloatArray  # From the first row, and always rising. It may have gaps.
    current_a: FloatArray  # Positive charges. Never NaN.
    voltages_v: FloatArray  # [time, cell], as logged: a dropout to 0 V is evidence, and is kept.
    temperatures_c: FloatArray  # [time, probe]. There may be fewer probes than cells, or none.
    cell_names: tuple[str, ...]
    probe_names: tuple[str, ...] = ()
    start: datetime | None = None  # With no zone: as the file has it, or UTC if that names one.
    soc: FloatArray | None = None  # The vehicle's own estimate, from 0 to 1.
    speed_kmh: FloatArray | None = None
    findings: tuple[Finding, ...] = ()
    series: int | None = None  # The cells in series. None: one for each column of voltages.

    def rows(self, chosen: slice | BoolArray) -> "PackLog":
        """The log with only the chosen rows. Their times still count from `start`."""
        arrays = {k: v[chosen] for k, v in vars(self).items() if isinstance(v, np.ndarray)}
        return replace(self, **arrays)  # type: ignore[arg-type]

    def clock(self, time_s: float) -> datetime | None:
        return self.start + timedelta(seconds=float(time_s)) if self.start else None

    def possible_voltages_v(self) -> FloatArray:
        return possible_v(self.voltages_v)


def read_pack_log(
    path: Location,
    options: ReadOptions | None = None,
    *,
    needs_sign: bool = True,
    needs_cells: bool = True,
) -> PackLog:
    """Read and check one file, or raise `UnreadableError` with its name.

    A parked pack's voltages cannot show the current's sign. The fault detector finds leaks without
    it, and reads with `needs_sign` off. With `needs_cells` off, a log that has only the pack's
    voltage is read as that of its mean cell.
    """
    request = PackRequest(options or ReadOptions(), needs_cells=needs_cells)
    with reading_of(path):
        tables = read_tables(without_wrapping(file_content(path)), request)
        draft = clean_pack(tables, request.options, needs_sign)
    samples = draft.samples
    pack, cells = samples["pack"], samples["cell"]
    probes = samples.get("probe", samples.iloc[:, :0])
    time_s = pack["time_s"].to_numpy()
    start_s = (pack["clock_s"] - (time_s - time_s[0])).dropna()
    soc, speed_kmh = (pack[name].to_numpy() for name in ("soc", "speed_kmh"))
    return PackLog(
        name=Path(str(path)).name,
        time_s=np.round(time_s - time_s[0], 6),
        current_a=pack["current_a"].to_numpy(copy=True),
        voltages_v=np.array(cells, dtype=float, order="C"),
        temperatures_c=np.array(probes, dtype=float, order="C"),
        cell_names=tuple(cells.columns),
        probe_names=tuple(probes.columns),
        start=_date(start_s.iloc[0]) if len(start_s) else None,
        soc=None if np.isnan(soc).all() else soc,
        speed_kmh=None if np.isnan(speed_kmh).all() else speed_kmh,
        findings=tuple(dict.fromkeys(draft.findings)),
        series=int(pack["series"].median()),
    )


def _date(clock_s: float) -> datetime:
    return datetime.fromtimestamp(clock_s, UTC).replace(tzinfo=None)
