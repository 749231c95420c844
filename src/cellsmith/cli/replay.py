"""`cellsmith replay`."""

import json
import logging
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, get_args

import typer

from cellsmith.cli import read_options as reading
from cellsmith.cli.exits import printable, tell
from cellsmith.common.errors import InputError, suggest

if TYPE_CHECKING:
    from cellsmith.logs.options import ReadOptions


def _change(what: str) -> Any:
    return typer.Option(metavar="INPUT=X", help=f"{what}; may be repeated.")


@reading.reads_logs("cell", "dbc", "capacity_ah")
def replay(
    logs: Annotated[
        list[str] | None,
        typer.Argument(help="A log a vehicle, or folders of them. Default: a simulated truck."),
    ] = None,
    out: Annotated[Path, typer.Option(metavar="FOLDER", help="For the report.")] = Path("replay"),
    bundle: Annotated[
        str | None, typer.Option(help="A voltage model. Default: fit to each log's early stretch.")
    ] = None,
    parallel: Annotated[
        float | None, typer.Option(help="How many of the bundle's cells share the current.")
    ] = None,
    fit_share: Annotated[
        float | None,
        typer.Option(help="The share of the rows that is fitted to. Default: a third."),
    ] = None,
    capacity_ah: Annotated[
        float | None, typer.Option(help="The pack's, for the fit. Default: from its logged SOC.")
    ] = None,
    soc: Annotated[
        Literal["logged", "counted"] | None,
        typer.Option(help="The model's SOC. Default: counted for a bundle, logged for a fit."),
    ] = None,
    override: Annotated[
        list[str] | None, _change("Hold current_a, temperature_c or soc at a value")
    ] = None,
    offset: Annotated[list[str] | None, _change("Add to an input")] = None,
    scale: Annotated[list[str] | None, _change("Multiply an input")] = None,
    on_cells: Annotated[
        str, typer.Option(metavar="GLOB", help="The cells whose temperature or SOC is changed.")
    ] = "*",
    workers: Annotated[int, typer.Option(help="Local Dask processes for the vehicles.")] = 0,
    scheduler: Annotated[str | None, typer.Option(help="A Dask scheduler's address.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="One JSON object a vehicle.")] = False,
    temperature_c: Annotated[float | None, typer.Option(help="For a log with no probe.")] = None,
    *,
    options: "ReadOptions",
) -> None:
    """Run a model's generated C over every cell of a pack, and report its errors."""
    from pydantic import ValidationError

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
        "soc": soc,
        "temperature_c": temperature_c,
        "sensors": {k: _changes(k, pairs or []) for k, pairs in changes.items()}
        | {"cells": on_cells},
        "reading": options,
    }
    try:
        settings = ReplaySettings.model_validate({k: v for k, v in given.items() if v is not None})
        compute = ComputeSettings(workers=workers, scheduler=scheduler)
    except ValidationError as error:
        first = error.errors()[0]
        names = [str(name).replace("_", "-") for name in first["loc"] if name != "sensors"]
        cause = first["msg"].removeprefix("Value error, ")
        raise InputError(f"--{names[0]}: {cause}." if names else f"{cause}.") from None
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
        for warning in report.summary["warnings"]:
            tell(f"Warning: {report.name}: {warning}")
    if not all(report.error for report in reports):
        fleet.write_reports(reports, out)
        tell(f"The report is {out / fleet.PAGE}")
    if any(report.error for report in reports):
        raise typer.Exit(InputError.exit_status)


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
