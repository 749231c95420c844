"""`cellsmith replay` and `faults`: the commands that read a pack's log."""

import json
import logging
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal, get_args

import typer

from cellsmith.cli import read_options as reading
from cellsmith.cli.exits import printable, tell, warn
from cellsmith.common.errors import InputError, suggest
from cellsmith.common.files import replacing, write_files

if TYPE_CHECKING:
    from cellsmith.logs.options import ReadOptions
    from cellsmith.packs.faults.settings import FaultLimits


@reading.reads_logs("cell", "dbc", "capacity_ah")
def replay(
    logs: Annotated[
        list[str] | None,
        typer.Argument(help="Each vehicle's log, or folders of them. Default: a simulated truck."),
    ] = None,
    out: Annotated[Path, typer.Option(metavar="FOLDER", help="The report folder.")] = Path(
        "replay"
    ),
    bundle: Annotated[
        str | None,
        typer.Option(
            help="A voltage or BMS bundle. Default: an equivalent circuit model (ECM) is fitted "
            "to the early part of each log."
        ),
    ] = None,
    parallel: Annotated[
        float | None, typer.Option(help="How many of the bundle's cells share the current.")
    ] = None,
    fit_share: Annotated[
        float | None,
        typer.Option(help="The share of the rows that is fitted to. Default: a third."),
    ] = None,
    capacity_ah: Annotated[
        float | None, typer.Option(help="The pack's capacity to fit with. Default: from its SOC.")
    ] = None,
    rated_ah: Annotated[
        list[str] | None,
        reading.repeated(
            "[GLOB=]AH", "The rated capacity of every pack, or of those whose logs fit: 'bus*=505'."
        ),
    ] = None,
    soc: Annotated[
        Literal["logged", "counted"] | None,
        typer.Option(help="The model's SOC. Default: counted for a bundle, logged for a fit."),
    ] = None,
    override: Annotated[
        list[str] | None,
        reading.repeated("INPUT=X", "Hold current_a, temperature_c or soc at a value."),
    ] = None,
    offset: Annotated[list[str] | None, reading.repeated("INPUT=X", "Add to an input.")] = None,
    scale: Annotated[list[str] | None, reading.repeated("INPUT=X", "Multiply an input.")] = None,
    on_cells: Annotated[
        str, typer.Option(metavar="GLOB", help="The cells whose temperature or SOC is changed.")
    ] = "*",
    workers: Annotated[int, typer.Option(help="How many local Dask processes to run.")] = 0,
    scheduler: Annotated[str | None, typer.Option(help="A Dask scheduler's address.")] = None,
    as_json: Annotated[bool, reading.json_flag("vehicle")] = False,
    temperature_c: Annotated[
        float | None, typer.Option(help="The temperature of a log that has no probe.")
    ] = None,
    *,
    options: "ReadOptions",
) -> None:
    """Measure and rank the health of packs, and run a model's generated C over every cell."""
    from cellsmith.packs.replay import fleet
    from cellsmith.packs.replay.settings import ReplaySettings
    from cellsmith.partitions.workers import ComputeSettings, working_on

    changes = {"override": override, "offset": offset, "scale": scale}
    given = {
        "logs": logs and tuple(logs),
        "bundle": bundle,
        "parallel": parallel,
        "fit_share": fit_share,
        "capacity_ah": capacity_ah,
        "rated_ah": _ratings(rated_ah or []),
        "soc": soc,
        "temperature_c": temperature_c,
        "sensors": {k: _changes(k, pairs or []) for k, pairs in changes.items()}
        | {"cells": on_cells},
        "reading": options,
    }
    with reading.checked_options():
        settings = ReplaySettings.model_validate({k: v for k, v in given.items() if v is not None})
        compute = ComputeSettings(workers=workers, scheduler=scheduler)
    fleet.check_report_folder(out)
    for handler in logging.getLogger().handlers:  # What fails on Dask comes back as an error.
        handler.addFilter(lambda record: not record.name.startswith("distributed"))
    with working_on(compute):
        reports = fleet.replay_fleet(settings)
    for report in reports:
        if report.error:
            tell(f"Error: {report}")
            continue
        print(json.dumps(fleet.as_record(report)) if as_json else printable(str(report)))
        warn(report.name, report.summary["warnings"])
    if not as_json and (lines := fleet.ranking_lines(reports)):
        print(printable("\n".join(lines)))
    if not all(report.error for report in reports):
        fleet.write_reports(reports, out, fleet.find_vehicles(settings.logs))
        tell(f"The report is {out / fleet.PAGE}")
    if any(report.error for report in reports):
        raise typer.Exit(InputError.exit_status)


def _ratings(texts: list[str]) -> dict[str, str]:
    """Ratings by pattern. One with no pattern comes first, so that it holds only for the rest."""
    parts = sorted((text.rpartition("=") for text in texts), key=lambda part: bool(part[0]))
    return {pattern or "*": rated_ah for pattern, _, rated_ah in parts}


def _changes(option: str, pairs: list[str]) -> dict[str, str]:
    from cellsmith.packs.replay.settings import Input

    changes: dict[str, str] = {}
    for pair in pairs:
        name, _, value = (part.strip() for part in pair.partition("="))
        if name not in get_args(Input):
            raise InputError(
                f"--{option} {pair}: '{name}' is no input. {suggest(name, get_args(Input))}"
            )
        if name in changes or not value:
            raise InputError(f"--{option} {pair}: give each input once, as in {name}=0.5.")
        changes[name] = value
    return changes


@reading.reads_logs("cell", "capacity_ah")
def faults(
    file: Annotated[str, typer.Argument(help="A pack's log, with a voltage for each cell.")],
    as_json: Annotated[bool, reading.json_flag("alarm")] = False,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FOLDER", help="Write a report of each alarm's evidence, and the C."),
    ] = None,
    limit: Annotated[
        list[str] | None, reading.repeated("NAME=NUMBER", "Change a limit, as in sink_mv=12.")
    ] = None,
    *,
    options: "ReadOptions",
) -> None:
    """Find failing cells and sensors in a pack. It is a diagnostic aid, not a safety function."""
    from cellsmith.packs.faults.scan import CAUTION, scan
    from cellsmith.packs.log import read_pack_log

    limits = _limits(limit or [])
    if out:
        from cellsmith.packs.faults.report import is_replaceable, report_files

        if not is_replaceable(out.resolve()):  # The folder is replaced whole.
            raise InputError(
                f"{out}: this holds files that are no fault report. Name a new folder."
            )
    result = scan(read_pack_log(file, options, needs_sign=False), limits)
    warn(file, result.log.findings)
    for alarm in result.records():
        line = f"{alarm['time']}  {alarm['kind']:<14}  {alarm['finding']}"
        print(json.dumps(alarm) if as_json else printable(line))
    for text in result.unjudged:
        tell(f"Not judged for {text}.")
    tell(f"{result.summary()} {CAUTION}")
    if out:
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
