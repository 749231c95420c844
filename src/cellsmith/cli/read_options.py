"""The arguments and options that commands share, such as those that say how to read a log."""

import functools
import inspect
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, get_args

import typer

from cellsmith.common.errors import InputError, suggest
from cellsmith.common.locations import Location, filesystem_of

if TYPE_CHECKING:
    from cellsmith.logs.options import ReadOptions

Command = Callable[..., None]

Log = Annotated[str, typer.Argument(help="A raw log: a path or a URL.")]
Bundle = Annotated[Path, typer.Argument(help="A bundle: the folder that `train` wrote.")]
OutCsv = Annotated[Path, typer.Option(metavar="CSV", help="The file to write.")]
InitialSoc = Annotated[
    float | None,
    typer.Option(
        help="The state of charge (SOC) at the log's start, from 0 to 1. An SOC bundle takes it as "
        "a hint. Default: from a full charge, or else from the opening voltage."
    ),
]
Series = Annotated[
    int | None,
    typer.Option(metavar="N", min=1, help="The log's voltage is that of N cells in series."),
]
TemperatureC = Annotated[
    float | None,
    typer.Option(
        help="The cell's temperature, for a log that has none. Default: from logs.csv, or from a "
        "folder's name such as 25degC."
    ),
]


def repeated(metavar: str, help: str) -> Any:
    what, mark, default = help.partition(" Default:")
    return typer.Option(metavar=metavar, help=f"{what} It may be repeated.{mark}{default}")


def json_flag(each: str) -> Any:
    return typer.Option("--json", help=f"Print one JSON object for each {each}.")


def read_options(
    column: Annotated[
        list[str] | None,
        repeated(
            "QUANTITY=HEADER",
            "Name a column by its header or its number: 'current=I_bat [mA]' or 'time=#1 [s]'.",
        ),
    ] = None,
    cell_columns: Annotated[
        str | None,
        typer.Option(metavar="GLOB", help="The columns of a pack's cell voltages: 'U_cell*'."),
    ] = None,
    cell: Annotated[
        str | None,
        typer.Option(metavar="HEADER", help="The pack's cell to read. Default: the cells' mean."),
    ] = None,
    positive_current: Annotated[
        Literal["charges", "discharges"] | None,
        typer.Option(help="What a positive current does in the file. Default: told from the data."),
    ] = None,
    interval_s: Annotated[
        float | None, typer.Option(help="The time between the rows of a file that has no time.")
    ] = None,
    sheet: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The sheet or zipped file to read. Default: every log."),
    ] = None,
    dbc: Annotated[list[str] | None, repeated("FILE", "A database to decode a CAN log.")] = None,
    capacity_ah: Annotated[
        float | None, typer.Option(help="The cell's rated capacity, to check the current against.")
    ] = None,
    series: Series = None,
) -> "ReadOptions":
    """Gather the options. Only those given are set, so that they can overlay a file's."""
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
        "series": series,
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


@contextmanager
def checked_options() -> Iterator[None]:
    """Refuse a record of settings that is not valid, by the name of the option at fault."""
    from pydantic import ValidationError

    try:
        yield
    except ValidationError as error:
        first = error.errors()[0]
        names = [str(name).replace("_", "-") for name in first["loc"] if name != "sensors"]
        cause = first["msg"].removeprefix("Value error, ")
        raise InputError(f"--{names[0]}: {cause}." if names else f"{cause}.") from None
