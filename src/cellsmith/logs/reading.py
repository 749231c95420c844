"""The one way from a file or a DataFrame to a checked log."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import pandas as pd
import pyarrow as pa

from cellsmith.common.errors import suggest
from cellsmith.common.locations import Location
from cellsmith.logs.charge import compare
from cellsmith.logs.cleaning import Reading, clean
from cellsmith.logs.gaps import DEFAULT_MAX_INTERVAL_S
from cellsmith.logs.log import Finding, Log, UnreadableError, reading_of
from cellsmith.logs.options import ReadOptions
from cellsmith.logs.runs import joined_runs, named_apart, runs_of
from cellsmith.logs.sign import settle_sign
from cellsmith.logs.tables.containers import read_tables, without_wrapping
from cellsmith.logs.tables.packing import file_content
from cellsmith.logs.tables.table import Request, Table
from cellsmith.logs.tables.values import to_reading
from cellsmith.logs.vehicles import is_vehicle_log, read_vehicle_log


@dataclass(frozen=True, eq=False)
class Frame:
    """A DataFrame in place of a file, so that it gets the same checks and repairs."""

    table: pd.DataFrame

    def __str__(self) -> str:
        return "the DataFrame"

    def content(self) -> bytes:
        """The table as a Parquet file. A named index, or one of times, becomes a column."""
        table, index = self.table, self.table.index
        if index.name is None and isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex):
            table = table.rename_axis("time")
        unnamed = not any(name and name not in table.columns for name in table.index.names)
        table = table.reset_index(drop=unnamed).rename(columns=str)
        try:
            return table.to_parquet(index=False)
        except (pa.ArrowException, ValueError) as error:
            raise UnreadableError(
                f"its columns cannot be read ({error}). Give each its own name and one type."
            ) from error


Source = Location | Frame


def read_log(
    path: Source,
    *,
    max_interval_s: float = DEFAULT_MAX_INTERVAL_S,
    use_voltage: bool = True,
    options: ReadOptions | None = None,
) -> Log:
    """Read, repair and check one file, or raise `UnreadableError` with its name.

    With `use_voltage` off, nothing in the result depends on the file's voltages, and the file
    need not have any. Several runs follow one another, each from a new segment.
    """
    return joined_runs(
        read_runs(path, max_interval_s=max_interval_s, use_voltage=use_voltage, options=options)
    )


def read_runs(
    path: Source,
    *,
    max_interval_s: float = DEFAULT_MAX_INTERVAL_S,
    use_voltage: bool = True,
    options: ReadOptions | None = None,
) -> dict[str, Log]:
    """As `read_log`, but with a log for each run in the file, by name and in the file's order."""
    with reading_of(path):
        options = options or ReadOptions()
        content, ignored = _content(path), () if use_voltage else ("voltage_v",)
        if not (wanted := options.sheet):
            return _runs(content, Request(options, ignored), max_interval_s)
        try:
            runs = _runs(content, Request(options, ignored), max_interval_s)
        except UnreadableError as refusal:
            # It may name a run within a sheet, or one that is understood only beside the others.
            whole = Request(options.model_copy(update={"sheet": None}), ignored)
            try:
                return {wanted: _runs(content, whole, max_interval_s)[wanted]}
            except (UnreadableError, KeyError):
                raise refusal from None
        if wanted in runs:
            return {wanted: runs[wanted]}
        if len(runs) > 1 and next(iter(runs)) == "run1":  # A text file has runs, but no sheets.
            raise UnreadableError(f"it has no run '{wanted}'. {suggest(wanted, runs)}")
        return runs


def read_file(path: Source, options: ReadOptions, ignored: Collection[str] = ()) -> Reading:
    """What the file holds, before anything is checked or repaired."""
    content = _content(path)
    if is_vehicle_log(content):
        return read_vehicle_log(content, options, ignored)
    return to_reading(read_tables(content, Request(options, ignored)), options)


def _content(path: Source) -> bytes:
    return path.content() if isinstance(path, Frame) else without_wrapping(file_content(path))


def _runs(content: bytes, request: Request, max_interval_s: float) -> dict[str, Log]:
    """The usable runs. Each tells of the parts of the file that are not read."""
    options, unread = request.options, dict[str, str]()
    if is_vehicle_log(content):
        reading = read_vehicle_log(content, options, request.ignored)
        logs, refused = [clean(reading, max_interval_s, options)], dict[str, str]()
    else:
        tables = read_tables(content, request)
        unread |= {name: why for table in tables for name, why in table.unread}
        unread |= {t.name: "it has no rows." for t in tables if t.name and not t.rows}
        logs, refused = _cleaned(tables, options, max_interval_s)
    runs = named_apart([run for log in logs for run in runs_of(log)])
    for name, log in runs.items():
        if len(log.samples) < 2:
            refused[name] = "it has fewer than two usable rows. Export it again."
        elif "voltage_v" not in request.ignored and log.samples["voltage_v"].isna().all():
            refused[name] = (
                "it has no usable voltage. Name its column with --column voltage=HEADER, "
                "with the unit if that is not volts: 'voltage=HEADER [mV]'."
            )
    if not (usable := {name: log for name, log in runs.items() if name not in refused}):
        name, why = next(iter(refused.items()))
        raise UnreadableError(f"in '{name}', {why}" if name else why)
    if len(runs) > 1 and not options.positive_current:
        usable = {name: _with_own_sign(name, log) for name, log in usable.items()}
    lost = [
        Finding("flagged", "unread parts", f"passed over '{n}': {w}") for n, w in refused.items()
    ]
    return {
        name: replace(log, findings=(*log.findings, *lost), unread=unread | refused)
        for name, log in usable.items()
    }


def _cleaned(
    tables: Sequence[Table], options: ReadOptions, max_interval_s: float
) -> tuple[list[Log], dict[str, str]]:
    """The checked logs of a file's tables, and the cause for each part that is refused.

    Parts are checked together where they can be, since a steady discharge says little about its
    units and sign. Those that differ in kind, or are refused together, are checked one by one.
    """
    parts = [(name, list(alike)) for name, alike in groupby(tables, lambda table: table.name)]
    if len(parts) == 1 or len({"temperature" in table.found.columns for table in tables}) == 1:
        try:
            return [clean(to_reading(tables, options), max_interval_s, options)], {}
        except UnreadableError:
            if len(parts) == 1:
                raise
    logs, refused = [], {}
    for name, own in parts:
        try:
            logs.append(clean(to_reading(own, options), max_interval_s, options))
        except UnreadableError as error:
            refused[name] = str(error)
    return logs, refused


def _with_own_sign(name: str, log: Log) -> Log:
    """Turn the current of a run whose own data contradicts the sign of the file as a whole."""
    try:
        signed = settle_sign(log.samples, "format", compare(log.samples))
    except UnreadableError as error:
        found = Finding("flagged", "sign", f"in '{name}' alone, {error}")
        return replace(log, findings=(*log.findings, found))
    if not signed.flipped:
        return log
    detail = f"'{name}' has the opposite sign to the rest of the file, as {signed.witness} shows"
    found = Finding("repaired", "sign", detail)
    return replace(log, samples=signed.samples, findings=(*log.findings, found))
