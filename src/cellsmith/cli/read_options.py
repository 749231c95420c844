"""The options that say how to read a log, for every command that reads one."""

import functools
import inspect
import math
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, get_args

import typer

from cellsmith.common.errors import InputError, suggest
from cellsmith.common.locations import Location, filesystem_of

if TYPE_CHECKING:
    from cellsmith.logs.options import ReadOptions

Command = Callable[..., None]

Columns = Annotated[
    list[str] | None,
    typer.Option(
        "--column",
        metavar="QUANTITY=HEADER",
        help="A column that is not recognised, such as 'current=I_bat [mA]'; may be repeated.",
    ),
]
CellColumns = Annotated[
    str | None,
    typer.Option("--cell-columns", metavar="GLOB", help="A pack's cell voltages: 'U_cell*'."),
]
Cell = Annotated[
    str | None,
    typer.Option("--cell", metavar="HEADER", help="The pack's cell to read. Default: their mean."),
]
PositiveCurrent = Annotated[
    Literal["charges", "discharges"] | None,
    typer.Option(
        "--positive-current", help="What it does in the file. Default: told from the data."
    ),
]
IntervalS = Annotated[
    float | None, typer.Option("--interval-s", help="Between the rows of a file with no time.")
]
Sheet = Annotated[
    str | None,
    typer.Option(
        "--sheet", metavar="NAME", help="Of a workbook or a zip. Default: each that has a log."
    ),
]
Dbc = Annotated[
    list[str] | None,
    typer.Option("--dbc", metavar="FILE", help="A database for a CAN log; may be repeated."),
]
CapacityAh = Annotated[
    float | None,
    typer.Option("--capacity-ah", help="The cell's rated capacity, to check the current against."),
]
TemperatureC = Annotated[
    float | None,
    typer.Option(
        "--temperature-c",
        help="For a log with no temperature. Default: from logs.csv, or a folder such as 25degC.",
    ),
]


def read_options(
    column: Columns = None,
    cell_columns: CellColumns = None,
    cell: Cell = None,
    positive_current: PositiveCurrent = None,
    interval_s: IntervalS = None,
    sheet: Sheet = None,
    dbc: Dbc = None,
    capacity_ah: CapacityAh = None,
) -> "ReadOptions":
    """Only what was given is set, so that `model_dump(exclude_unset=True)` can overlay others."""
    from cellsmith.logs.options import ReadOptions

    for name, number in (("--interval-s", interval_s), ("--capacity-ah", capacity_ah)):
        if number is not None and not 0 < number < math.inf:
            raise InputError(f"{name} is {number:g}. Give a number above 0.")
    given: dict[str, Any] = {
        "columns": _columns(column) if column else None,
        "cell_columns": cell_columns,
        "cell": cell,
        "positive_current": positive_current,
        "interval_s": interval_s,
        "sheet": sheet,
        "dbc": tuple(dbc) if dbc else None,
        "rated_capacity_ah": capacity_ah,
    }
    return ReadOptions(**{name: value for name, value in given.items() if value is not None})


def reads_logs(*without: str) -> Callable[[Command], Command]:
    """Give a command the options of `read_options`, which reach it as its argument `options`."""
    shared = [
        option.replace(kind=option.KEYWORD_ONLY)
        for name, option in inspect.signature(read_options).parameters.items()
        if name not in without
    ]

    def extended(command: Command) -> Command:
        @functools.wraps(command)
        def run(**given: Any) -> None:
            options = read_options(**{option.name: given.pop(option.name) for option in shared})
            command(**given, options=options)

        # Typer reads both the signature and the annotations.
        own = [p for name, p in inspect.signature(command).parameters.items() if name != "options"]
        run.__signature__ = inspect.Signature([*own, *shared])  # type: ignore[attr-defined]
        run.__annotations__ = {option.name: option.annotation for option in (*own, *shared)}
        return run

    return extended


def _columns(pairs: list[str]) -> dict[str, str]:
    from cellsmith.logs.options import Quantity

    columns: dict[str, str] = {}
    for pair in pairs:
        quantity, _, header = (part.strip() for part in pair.partition("="))
        quantity = quantity.lower()
        if not header:
            raise InputError(f"--column {pair}: give QUANTITY=HEADER, such as current=I_bat.")
        if quantity not in get_args(Quantity):
            raise InputError(
                f"--column {pair}: '{quantity}' is no quantity. "
                + suggest(quantity, get_args(Quantity))
            )
        if columns.setdefault(quantity, header) != header:
            raise InputError(f"--column names two columns for the {quantity}. Keep one.")
    return columns


def refuse_overwriting(log: Location, out: Path, option: str) -> None:
    """A raw log is never written over, by whatever name or link it is reached."""
    filesystem, path = filesystem_of(log)
    is_local = getattr(filesystem, "local_file", False) and Path(path).exists()
    if out.is_dir() or (is_local and out.exists() and out.samefile(path)):
        raise InputError(
            f"{out}: this is a folder or the log itself. Name a new file for {option}."
        )
