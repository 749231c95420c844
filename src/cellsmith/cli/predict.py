"""`cellsmith predict`, `power` and `forecast`: each turns one log into a table."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from cellsmith.cli import read_options as reading
from cellsmith.cli.exits import tell, warn
from cellsmith.cli.results import check_out, write_rounded, write_table

if TYPE_CHECKING:
    from cellsmith.logs.options import ReadOptions

SohCapacity = Annotated[
    float, typer.Option(help="The cell's capacity over the trained cell's, such as 0.85.")
]
SohResistance = Annotated[
    float, typer.Option(help="The cell's resistance over the trained cell's, such as 1.3.")
]
EveryS = Annotated[
    float | None, typer.Option(help="The time between rows. Default: one model period.")
]


@reading.reads_logs("capacity_ah")
def predict(
    bundle: reading.Bundle,
    log: reading.Log,
    out: reading.OutCsv,
    engine: Annotated[
        Literal["python", "onnx", "c"], typer.Option(help="The engine. c runs the bundle's own C.")
    ] = "python",
    initial_soc: reading.InitialSoc = None,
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
    soh_capacity: SohCapacity = 1.0,
    soh_resistance: SohResistance = 1.0,
    temperature_c: reading.TemperatureC = None,
    every_s: EveryS = None,
    *,
    options: "ReadOptions",
) -> None:
    """Predict a log's voltage, or with an SOC bundle its state of charge.

    A voltage bundle holds an equivalent circuit model (ECM) or a small net. An SOC bundle holds an
    estimator, such as an extended Kalman filter (EKF). A BMS bundle adds health, energy and power
    limits, and carries its state across gaps as over a key cycle.
    """
    from cellsmith.bundle.prediction import Mode, predict_log
    from cellsmith.bundle.storage import open_any_bundle

    check_out(out, log)
    mode = Mode(soh_capacity, soh_resistance, tracking, ahead_s, band, every_s)
    opened = open_any_bundle(bundle)
    prediction = predict_log(opened, log, engine, initial_soc, options, temperature_c, mode)
    write_rounded(prediction.table, out, 6)
    warn(log, prediction.warnings)
    anchor = (
        f"anchor: {prediction.anchor}" if prediction.anchor else "read from the opening voltage"
    )
    found = f" ({anchor})" * (initial_soc is None)
    tell(f"{out}: {len(prediction.table):,} rows, from an SOC of {prediction.start_soc:.3f}{found}")


@reading.reads_logs("capacity_ah")
def power(
    bundle: Annotated[Path, typer.Argument(help="A trained voltage bundle.")],
    log: reading.Log,
    out: reading.OutCsv,
    min_v: Annotated[float, typer.Option(help="The lowest voltage allowed for one cell.")],
    max_v: Annotated[float, typer.Option(help="The highest voltage allowed for one cell.")],
    max_discharge_a: Annotated[float, typer.Option(help="The discharge limit, with no sign.")],
    max_charge_a: Annotated[float, typer.Option(help="The limit of the charging current.")],
    hold_s: Annotated[
        list[float] | None,
        reading.repeated("S", "How long a load is held. Default: 2, 10 and 30."),
    ] = None,
    every_s: EveryS = None,
    extrapolate: Annotated[
        bool, typer.Option("--extrapolate", help="Also try loads beyond those trained on.")
    ] = False,
    initial_soc: reading.InitialSoc = None,
    soh_capacity: SohCapacity = 1.0,
    soh_resistance: SohResistance = 1.0,
    temperature_c: reading.TemperatureC = None,
    *,
    options: "ReadOptions",
) -> None:
    """Give the state of power (SOP) along a log: the most current and power that could be held."""
    from cellsmith.bundle.prediction import Mode, predict_log
    from cellsmith.bundle.storage import open_bundle
    from cellsmith.cell.health import Health
    from cellsmith.power.along_log import limits_along, sop_estimator_of
    from cellsmith.power.limits import HOLDS_S, OperatingLimits

    check_out(out, log)
    allowed = OperatingLimits(min_v, max_v, max_discharge_a, max_charge_a, extrapolate)
    opened, health = open_bundle(bundle), Health(soh_capacity, soh_resistance)
    sop = sop_estimator_of(opened, health)
    mode = Mode(soh_capacity, soh_resistance)
    found = predict_log(opened, log, "onnx", initial_soc, options, temperature_c, mode)
    table = limits_along(sop, found.inputs, allowed, hold_s or HOLDS_S, every_s)
    write_table(table.round(4), out)
    warn(log, found.warnings)
    shares = table.filter(like="_bound").stack().value_counts(normalize=True)
    bounds = ", ".join(f"{100 * share:.0f} % by {bound}" for bound, share in shares.items())
    tell(f"{out}: {len(table):,} rows, from an SOC of {found.start_soc:.3f}. Limits: {bounds}.")


@reading.reads_logs("capacity_ah")
def forecast(
    folder: Annotated[
        Path, typer.Argument(help="The forecaster that the forecast pipeline wrote.")
    ],
    log: reading.Log,
    out: reading.OutCsv,
    model: Annotated[
        str | None, typer.Option(help="The net to run, such as lstm_60s. Default: the first.")
    ] = None,
    temperature_c: reading.TemperatureC = None,
    *,
    options: "ReadOptions",
) -> None:
    """Forecast the SOC minutes ahead, at each moment of a log, from what came before."""
    from cellsmith.soc.forecasting.storage import forecast_log, open_forecasters

    check_out(out, log)
    forecasters = open_forecasters(folder)
    table, warnings = forecast_log(forecasters, log, model, options, temperature_c)
    write_table(table.round(6), out)
    warn(log, warnings)
    tell(f"{out}: {len(table):,} rows, from {model or next(iter(forecasters.nets))}")
