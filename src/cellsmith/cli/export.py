"""`cellsmith export`."""

from pathlib import Path
from pkgutil import resolve_name
from typing import Annotated, Any, Literal

import typer

from cellsmith.cli.exits import tell
from cellsmith.common.errors import InputError

GRID = ("socs", "temperatures_c", "min_v", "max_v")
CURRENTS = ("max_discharge_a", "max_charge_a")
# Each format's writer, and the options that it takes beside the bundle and the path to write.
# A writer returns the sentences that tell the user what was written.
WRITERS: dict[str, tuple[str, tuple[str, ...]]] = {
    "tables": ("cellsmith.exchange.tables:write_tables", (*GRID, *CURRENTS)),
    "fmu": ("cellsmith.exchange.fmu.writing:write_fmu", ("cells", "probes", "parallel", "alarms")),
    "pybamm": ("cellsmith.exchange.pybamm:write_pybamm", GRID),
    "a2l": ("cellsmith.exchange.a2l.writing:write_a2l", ("elf", "variable")),
}


def export(
    bundle: Annotated[Path, typer.Argument(help="A trained bundle.")],
    kind: Annotated[
        Literal["tables", "fmu", "pybamm", "a2l"], typer.Option("--format", help="What to write.")
    ],
    out: Annotated[Path, typer.Option(metavar="PATH", help="The file or folder to write.")],
    cells: Annotated[
        int | None, typer.Option(help="The cells in series of a bms bundle's pack. Default: 1.")
    ] = None,
    probes: Annotated[
        int | None, typer.Option(help="That pack's temperature probes. Default: 1.")
    ] = None,
    parallel: Annotated[
        float | None, typer.Option(help="How many trained cells it has in parallel. Default: 1.")
    ] = None,
    alarms: Annotated[
        bool | None, typer.Option("--alarms", help="Turn that pack's fault alarms on.")
    ] = None,
    elf: Annotated[
        Path | None,
        typer.Option(metavar="FIRMWARE", help="For a2l: the linked firmware, built with -g."),
    ] = None,
    variable: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME[=WHAT]",
            help="For a2l: a variable to describe, or one and what it holds, as in v=voltage_v. "
            "May be repeated. Default: all that have the model's types.",
        ),
    ] = None,
    socs: Annotated[
        str | None, typer.Option(metavar="LIST", help="The tables' SOCs, such as 0,0.1,0.5,1.")
    ] = None,
    temperatures_c: Annotated[
        str | None, typer.Option(metavar="LIST", help="The tables' temperatures, such as -10,25.")
    ] = None,
    min_v: Annotated[
        float | None, typer.Option(help="The tables' lowest voltage. Default: the bundle's.")
    ] = None,
    max_v: Annotated[
        float | None, typer.Option(help="The tables' highest voltage. Default: the bundle's.")
    ] = None,
    max_discharge_a: Annotated[
        float | None,
        typer.Option(help="The tables' discharge limit, with no sign. Default: the bundle's."),
    ] = None,
    max_charge_a: Annotated[
        float | None, typer.Option(help="The tables' charge limit. Default: the bundle's.")
    ] = None,
) -> None:
    """Write a model for another tool.

    `tables` is a folder of CSV and MAT files. `fmu` is for co-simulation, as in Simulink. `pybamm`
    is the parameters of its Thevenin model. `a2l` describes the C to INCA or CANape.
    """
    options: dict[str, Any] = {
        "cells": cells,
        "probes": probes,
        "parallel": parallel,
        "alarms": alarms,
        "elf": elf,
        "variable": variable or None,
        "socs": socs,
        "temperatures_c": temperatures_c,
        "min_v": min_v,
        "max_v": max_v,
        "max_discharge_a": max_discharge_a,
        "max_charge_a": max_charge_a,
    }
    writer, takes = WRITERS[kind]
    given = {name: value for name, value in options.items() if value is not None}
    for name in given.keys() - set(takes):
        formats = " or ".join(one for one, (_, names) in WRITERS.items() if name in names)
        raise InputError(f"--{name.replace('_', '-')} is for --format {formats}. Drop it.")
    for sentence in resolve_name(writer)(bundle, out, **given):
        tell(sentence)
