"""`cellsmith forecast`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cellsmith.cli import read_options as reading
from cellsmith.cli.exits import tell
from cellsmith.cli.log_tables import write_table

if TYPE_CHECKING:
    from cellsmith.logs.options import ReadOptions


@reading.reads_logs("capacity_ah")
def forecast(
    folder: Annotated[Path, typer.Argument(help="The forecast pipeline's forecast/forecaster.")],
    log: Annotated[str, typer.Argument(help="A raw log: a path or a URL.")],
    out: Annotated[Path, typer.Option(metavar="CSV", help="The file to write.")],
    model: Annotated[
        str | None, typer.Option(help="A family and step, such as lstm_60s. Default: the first.")
    ] = None,
    temperature_c: reading.TemperatureC = None,
    *,
    options: "ReadOptions",
) -> None:
    """Forecast the SOC minutes ahead, at each moment of a log, from what came before."""
    from cellsmith.forecasting.storage import forecast_log, open_forecasters

    reading.refuse_overwriting(log, out, "--out")
    forecasters = open_forecasters(folder)
    table, warnings = forecast_log(forecasters, log, model, options, temperature_c)
    write_table(table.round(6), out, log, warnings)
    tell(f"{out}: {len(table):,} rows, from {model or next(iter(forecasters.nets))}")
