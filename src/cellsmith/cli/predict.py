"""`cellsmith predict`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from cellsmith.cli import read_options as reading
from cellsmith.cli.exits import tell
from cellsmith.cli.log_tables import write_table

if TYPE_CHECKING:
    from cellsmith.logs.options import ReadOptions


@reading.reads_logs("capacity_ah")
def predict(
    bundle: Annotated[Path, typer.Argument(help="A trained bundle.")],
    log: Annotated[str, typer.Argument(help="A raw log: a path or a URL.")],
    out: Annotated[Path, typer.Option(metavar="CSV", help="The file to write.")],
    engine: Annotated[
        Literal["python", "onnx", "c"], typer.Option(help="c compiles and runs the bundle's own C.")
    ] = "python",
    initial_soc: Annotated[
        float | None,
        typer.Option(
            help="From 0 to 1; for an SOC bundle, a hint. Default: read from the voltage."
        ),
    ] = None,
    band: Annotated[
        bool, typer.Option("--band", help="Add the edges of the 90 % error band.")
    ] = False,
    tracking: Annotated[
        bool, typer.Option("--tracking", help="Correct the model from the log's past voltages.")
    ] = False,
    ahead_s: Annotated[
        float | None,
        typer.Option(help="Tracking sees no voltage newer than this. Default: one model period."),
    ] = None,
    soh_capacity: Annotated[
        float, typer.Option(help="The cell's capacity over the trained cell's, such as 0.85.")
    ] = 1.0,
    soh_resistance: Annotated[
        float, typer.Option(help="The cell's resistance over the trained cell's, such as 1.3.")
    ] = 1.0,
    temperature_c: reading.TemperatureC = None,
    *,
    options: "ReadOptions",
) -> None:
    """Predict a log's voltage, or with an SOC bundle its state of charge."""
    from cellsmith.bundle.prediction import Mode, predict_log
    from cellsmith.bundle.storage import open_any_bundle

    reading.refuse_overwriting(log, out, "--out")
    mode = Mode(soh_capacity, soh_resistance, tracking, ahead_s, band)
    opened = open_any_bundle(bundle)
    prediction = predict_log(opened, log, engine, initial_soc, options, temperature_c, mode)
    write_table(prediction.table.round(6), out, log, prediction.warnings)
    found = " (read from the opening voltage)" * (initial_soc is None)
    tell(f"{out}: {len(prediction.table):,} rows, from an SOC of {prediction.start_soc:.3f}{found}")
