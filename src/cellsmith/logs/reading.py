"""The one way from a file to a checked log."""

from pathlib import Path

from cellsmith.logs.checks import check
from cellsmith.logs.containers import open_table
from cellsmith.logs.formats import recognise
from cellsmith.logs.gaps import DEFAULT_MAX_INTERVAL_S, split_at_gaps
from cellsmith.logs.log import Log, UnreadableError
from cellsmith.logs.repairs import repair
from cellsmith.logs.values import read_values


def read_log(
    path: Path, *, max_interval_s: float = DEFAULT_MAX_INTERVAL_S, use_voltage: bool = True
) -> Log:
    """Read, repair and check one file, or raise `UnreadableError` with its name.

    With `use_voltage` off, nothing in the result depends on the file's voltages.
    """
    try:
        table = open_table(path)
        known = recognise([str(header) for header in table.frame.columns])
        samples = read_values(table, known, ignored=() if use_voltage else ("voltage_v",))
        if use_voltage and len(samples) and samples["voltage_v"].isna().all():
            raise UnreadableError("its voltage column is empty. Export it again.")
        samples, repairs = repair(samples)
        samples, gaps = split_at_gaps(samples, max_interval_s)
        findings = (*table.findings, *repairs, *gaps, *check(samples))
    except UnreadableError as error:
        raise UnreadableError(f"{path}: {error}") from error
    return Log(known.name, samples, findings)
