"""`cellsmith power`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cellsmith.cli import read_options as reading
from cellsmith.cli.exits import tell
from cellsmith.cli.log_tables import write_table

if TYPE_CHECKING:
    from cellsmith.logs.options import ReadOptions


@reading.reads_logs("capacity_ah")
def power(
    bundle: Annotated[Path, typer.Argument(help="A trained voltage bundle.")],
    log: Annotated[str, typer.Argument(help="A raw log: a path or a URL.")],
    out: Annotated[Path, typer.Option(metavar="CSV", help="The file to write.")],
    min_v: Annotated[float, typer.Option(help="The lowest voltage allowed, of one cell.")],
    max_v: Annotated[float, typer.Option(help="The highest voltage allowed.")],
    max_discharge_a: Annotated[float, typer.Option(help="The most current allowed, unsigned.")],
    max_charge_a: Annotated[float, typer.Option(help="The most charging current allowed.")],
    hold_s: Annotated[
        list[float] | None, typer.Option(help="May be repeated. Default: 2, 10 and 30.")
    ] = None,
    every_s: Annotated[
        float | None, typer.Option(help="Between the rows written. Default: one model period.")
    ] = None,
    extrapolate: Annotated[
        bool, typer.Option("--extrapolate", help="Also try loads beyond the training logs'.")
    ] = False,
    initial_soc: Annotated[
        float | None, typer.Option(help="From 0 to 1. Default: read from the opening voltage.")
    ] = None,
    soh_capacity: Annotated[float, typer.Option(help="As for predict.")] = 1.0,
    soh_resistance: Annotated[float, typer.Option(help="As for predict.")] = 1.0,
    temperature_c: reading.TemperatureC = None,
    *,
    options: "ReadOptions",
) -> None:
    """Give the most current and power that could be held, from each moment of a log."""
    from cellsmith.bundle.power import limiter_of, limits_along
    from cellsmith.bundle.prediction import Mode, predict_log
    from cellsmith.bundle.storage import open_bundle
    from cellsmith.models.health import Health
    from cellsmith.models.power import HOLDS_S, Allowed

    reading.refuse_overwriting(log, out, "--out")
    allowed = Allowed(min_v, max_v, max_discharge_a, max_charge_a, extrapolate)
    opened, health = open_bundle(bundle), Health(soh_capacity, soh_resistance)
    limiter = limiter_of(opened, health)
    mode = Mode(soh_capacity, soh_resistance)
    found = predict_log(opened, log, "onnx", initial_soc, options, temperature_c, mode)
    table = limits_along(limiter, found.inputs, allowed, hold_s or HOLDS_S, every_s)
    write_table(table.round(4), out, log, found.warnings)
    shares = table.filter(like="_bound").stack().value_counts(normalize=True)
    bounds = ", ".join(f"{100 * share:.0f} % by {bound}" for bound, share in shares.items())
    tell(f"{out}: {len(table):,} rows, from an SOC of {found.start_soc:.3f}. Limits: {bounds}.")
