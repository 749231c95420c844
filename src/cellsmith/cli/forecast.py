"""`cellsmith forecast`."""

from pathlib import Path
from typing import Annotated

import typer

from cellsmith.cli import read_options as reading
from cellsmith.cli.exits import tell
from cellsmith.common.files import replacing


def forecast(
    folder: Annotated[Path, typer.Argument(help="The forecast pipeline's forecast/forecaster.")],
    log: Annotated[str, typer.Argument(help="A raw log: a path or a URL.")],
    out: Annotated[Path, typer.Option(metavar="CSV", help="The file to write.")],
    model: Annotated[
        str | None, typer.Option(help="A family and step, such as lstm_60s. Default: the first.")
    ] = None,
    column: reading.Columns = None,
    cell_columns: reading.CellColumns = None,
    cell: reading.Cell = None,
    positive_current: reading.PositiveCurrent = None,
    interval_s: reading.IntervalS = None,
    sheet: reading.Sheet = None,
    dbc: reading.Dbc = None,
    temperature_c: reading.TemperatureC = None,
) -> None:
    """Forecast the SOC minutes ahead, at each moment of a log, from what came before."""
    from cellsmith.forecasting.applying import forecast_log
    from cellsmith.forecasting.storage import open_forecasters

    options = reading.read_options(
        column, cell_columns, cell, positive_current, interval_s, sheet, dbc
    )
    reading.refuse_overwriting(log, out, "--out")
    forecasters = open_forecasters(folder)
    table, warnings = forecast_log(forecasters, log, model, options, temperature_c)
    with replacing(out) as draft:
        table.round(6).to_csv(draft, index=False)
    for warning in warnings:
        tell(f"Warning: {log}: {warning}")
    tell(f"{out}: {len(table):,} rows, from {model or next(iter(forecasters.nets))}")
