"""`cellsmith health`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from cellsmith.cli import read_options as reading
from cellsmith.cli.exits import printable, tell, warn

if TYPE_CHECKING:
    import pandas as pd

    from cellsmith.logs.options import ReadOptions

MOST_FINDINGS = 10


@reading.reads_logs("capacity_ah")
def health(
    bundle: Annotated[Path, typer.Argument(help="The folder that `train --target health` wrote.")],
    file: Annotated[str, typer.Argument(help="One cell's cycles: a log, or a file of NASA's.")],
    as_json: Annotated[bool, reading.json_flag("line")] = False,
    forecast: Annotated[
        bool, typer.Option("--forecast", help="Give the cycles to end of life instead.")
    ] = False,
    temperature_c: reading.TemperatureC = None,
    *,
    options: "ReadOptions",
) -> None:
    """Estimate the capacity at each discharge, from its opening and part of a charge."""
    from cellsmith.health.applying import estimate_capacities, forecast_end_of_life
    from cellsmith.health.reading import read_cells
    from cellsmith.health.storage import open_health_bundle

    opened = open_health_bundle(bundle)
    if opened.manifest.simulated_data:
        tell(f"Warning: {bundle}: it was trained on simulated cells.")
    for one in read_cells(file, options, temperature_c):
        warn(one.name, one.findings[:MOST_FINDINGS])
        if (more := len(one.findings) - MOST_FINDINGS) > 0:
            tell(f"Warning: {one.name}: {more:,} more repairs or flags")
        if forecast:
            end = forecast_end_of_life(opened, one)
            print(json.dumps(end) if as_json else printable(_in_words(end)))
        else:
            _print_estimates(one.name, estimate_capacities(opened, one), as_json)


def _print_estimates(name: str, table: "pd.DataFrame", as_json: bool) -> None:
    table = table.round(4).assign(cell=name, out_of_range=table["extrapolation_factor"] > 1)
    if as_json:
        print(
            table.drop(columns="extrapolation_factor").to_json(orient="records", lines=True), end=""
        )
    else:
        print(printable(name), "Cycle  Capacity, Ah  90 % interval   From", sep="\n")
        for row in table.itertuples():
            interval = f"{row.capacity_low_ah:.3f} to {row.capacity_high_ah:.3f}"
            flag = ", out of range" if row.out_of_range else ""
            estimate = f"{row.capacity_ah:12.3f}  {interval}  {row.view}{flag}"
            print(f"{row.cycle:5}  {estimate if row.view else row.warning}")
    if len(warned := table[table["warning"] != ""]):
        first = warned.iloc[0]
        tell(
            f"Warning: {name}: {len(warned)} of {len(table)} discharges are flagged. The first is "
            f"number {first['cycle']}: {first['warning']}."
        )


def _in_words(end: dict[str, Any]) -> str:
    now = f"{end['cell']}: health is {end['soh']:.1%} at discharge {end['cycle']}"
    if end["cycles_left"] == 0:
        return f"{now}, which is past its end of life at {end['end_of_life_soh']:.0%}."
    likely, low, high = (end[f"cycles_left{side}"] for side in ("", "_low", "_high"))
    words = f"{now}. Cycles to {end['end_of_life_soh']:.0%}: {likely or 'too many to tell'}"
    if low:
        words += f" (90 % interval: {low} {f'to {high}' if high else 'or more'})"
    unlike = " It is unlike the training cells, so that is widened." if end["out_of_range"] else ""
    return f"{words}.{unlike}"
