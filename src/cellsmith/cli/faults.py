"""`cellsmith faults`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cellsmith.cli import read_options as reading
from cellsmith.cli.exits import printable, tell
from cellsmith.common.errors import InputError, suggest
from cellsmith.common.files import replacing, write_files

if TYPE_CHECKING:
    from cellsmith.logs.options import ReadOptions
    from cellsmith.packs.faults.settings import FaultLimits


@reading.reads_logs("cell", "capacity_ah")
def faults(
    file: Annotated[str, typer.Argument(help="A pack's log, with a voltage for each cell.")],
    as_json: Annotated[bool, typer.Option("--json", help="One JSON object an alarm.")] = False,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FOLDER", help="For a report with each alarm's evidence, and the C."),
    ] = None,
    limit: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=NUMBER", help="Such as sink_mv=12; may be repeated."),
    ] = None,
    *,
    options: "ReadOptions",
) -> None:
    """Find failing cells and sensors in a pack. A diagnostic aid, not a safety function."""
    from cellsmith.packs.faults.scan import CAUTION, scan
    from cellsmith.packs.log import read_pack_log

    limits = _limits(limit or [])
    if out:
        _refuse_other_files(out)
    result = scan(read_pack_log(file, options, needs_sign=False), limits)
    for finding in result.log.findings:
        tell(f"Warning: {file}: {finding}")
    for alarm in result.records():
        line = f"{alarm['time']}  {alarm['kind']:<14}  {alarm['finding']}"
        print(json.dumps(alarm) if as_json else printable(line))
    for text in result.unjudged:
        tell(f"Not judged for {text}.")
    tell(f"{result.summary()} {CAUTION}")
    if out:
        from cellsmith.packs.faults.report import report_files

        files = report_files(result)
        with replacing(out) as draft:
            write_files(files, draft)
        tell(f"Open {out / 'report.html'}.")


def _limits(texts: list[str]) -> "FaultLimits":
    from pydantic import ValidationError

    from cellsmith.packs.faults.settings import FaultLimits

    given = dict(text.partition("=")[::2] for text in texts)
    for name in given.keys() - FaultLimits.model_fields.keys():
        raise InputError(f"There is no limit '{name}'. {suggest(name, FaultLimits.model_fields)}")
    try:
        return FaultLimits.model_validate(given)
    except ValidationError as error:
        problem = error.errors()[0]
        raise InputError(
            f"--limit {problem['loc'][0]} is '{problem['input']}'. {problem['msg']}."
        ) from error


def _refuse_other_files(out: Path) -> None:
    """The folder is replaced whole, so it may hold nothing but an earlier report."""
    from cellsmith.packs.faults.report import is_replaceable

    if not is_replaceable(out):
        raise InputError(f"{out}: this holds files that are no fault report. Name a new folder.")
