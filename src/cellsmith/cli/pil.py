"""`cellsmith pil`."""

import json
import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from cellsmith.cli import read_options as reading
from cellsmith.cli.bench import Folder, PartName
from cellsmith.cli.exits import printable, tell
from cellsmith.cli.results import check_out, write_table
from cellsmith.common.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from cellsmith.bundle.pil import BoardRun
    from cellsmith.logs.options import ReadOptions

DEFAULT_BAUD = 115_200
LONGEST_TIMEOUT_S = 3600
STATISTICS = ("min", "mean", "max")


@reading.reads_logs("capacity_ah")
def pil(
    bundle: Folder,
    log: Annotated[str, typer.Argument(help="A raw log: a path or a URL.")],
    part: PartName = None,
    port: Annotated[
        str | None, typer.Option(metavar="DEVICE", help="The serial port that the board is on.")
    ] = None,
    baud: Annotated[
        int | None, typer.Option(min=1, help=f"Of --port. Default: {DEFAULT_BAUD}.")
    ] = None,
    qemu: Annotated[
        bool, typer.Option("--qemu", help="Build the firmware, and run it on an emulated board.")
    ] = False,
    initial_soc: Annotated[
        float | None, typer.Option(help="From 0 to 1. Default: anchored as in training.")
    ] = None,
    rows: Annotated[
        int | None, typer.Option(min=1, help="Stop after this many steps. Default: the whole log.")
    ] = None,
    timeout_s: Annotated[float, typer.Option(help="The longest wait for one answer.")] = 2.0,
    tolerance_mv: Annotated[
        float | None,
        typer.Option(help="How far a voltage may be from Python's. Default: as in the export."),
    ] = None,
    tolerance_points: Annotated[
        float | None, typer.Option(help="How far an SOC may be from Python's, in points.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="CSV", help="A file to write every step to.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="One JSON object.")] = False,
    temperature_c: reading.TemperatureC = None,
    *,
    options: "ReadOptions",
) -> None:
    """Stream a log through a board, check each answer, and time each step."""
    _check_board(port, baud, qemu)
    tolerances = {"mv": tolerance_mv, "points": tolerance_points}
    _check_limits(timeout_s, tolerances)
    if out:
        check_out(out, log)
    from cellsmith.bundle.parts import RawLog, open_part
    from cellsmith.bundle.pil import Rig, run_on_board

    opened = open_part(bundle, part)
    unit = opened.driver.outputs[0].unit.lower()
    for other, given in tolerances.items():
        if other != unit and given is not None:
            fix = f"Use --tolerance-{unit}." if unit in tolerances else "Drop it."
            raise InputError(f"{bundle}: --tolerance-{other} is not for its {opened.title}. {fix}")
    rig = Rig(port=port, baud=baud or DEFAULT_BAUD, timeout_s=timeout_s)
    raw = RawLog(log, options, initial_soc, temperature_c, rows)
    run = run_on_board(opened, bundle, raw, rig, tolerances.get(unit))
    for warning in run.warnings:
        tell(f"Warning: {warning}")
    table, fault = run.table(), run.fault()
    facts = _facts(run, table, passed=fault is None)
    print(json.dumps(facts) if as_json else printable(_as_text(facts, run)))
    if out:
        write_table(table, out, "%.10g")
    if fault:
        raise fault


def _check_board(port: str | None, baud: int | None, qemu: bool) -> None:
    if qemu == (port is not None):
        raise InputError("Give either --port DEVICE for a board, or --qemu for an emulated one.")
    if qemu and baud is not None:
        raise InputError("An emulated board has no baud rate. Drop --baud.")


def _check_limits(timeout_s: float, tolerances: dict[str, float | None]) -> None:
    if not 0 < timeout_s <= LONGEST_TIMEOUT_S:
        raise InputError(
            f"--timeout-s is {timeout_s:g}. Give more than 0, and at most {LONGEST_TIMEOUT_S}."
        )
    for unit, allowed in tolerances.items():
        if allowed is not None and not 0 <= allowed < math.inf:
            raise InputError(f"--tolerance-{unit} is {allowed:g}. Give 0 or more, such as 0.05.")


def _facts(run: "BoardRun", table: "pd.DataFrame", passed: bool) -> dict[str, Any]:
    largest, cost = table[run.with_unit("difference")].max(skipna=False), table[run.cost_column]
    return {
        "board": run.board,
        "emulated": run.emulated,
        "model_id": f"0x{run.model_id:08X}",
        "timer_hz": run.timer_hz,
        "rows": len(table),
        "start_soc": run.start_soc,
        run.with_unit("largest_difference"): _figure(largest),
        run.with_unit("tolerance"): _figure(run.tolerance),
        "passed": passed,
        **{f"{which}_{run.cost_column}": _figure(cost.agg(which)) for which in STATISTICS},
        "warnings": list(run.warnings),
    }


def _figure(value: float) -> float | None:
    return round(float(value), 6) if math.isfinite(value) else None


def _as_text(facts: dict[str, Any], run: "BoardRun") -> str:
    unit, digits = ("emulated instructions", 0) if facts["emulated"] else ("µs", 2)
    costs = {which: facts[f"{which}_{run.cost_column}"] for which in STATISTICS}
    spread = ", ".join(f"{k} {cost:,.{digits}f}" for k, cost in costs.items() if cost is not None)
    most, allowed = (facts[run.with_unit(key)] for key in ("largest_difference", "tolerance"))
    size, start_soc = f" {run.unit}".rstrip(), facts["start_soc"]
    largest = "some rows have no answer" if most is None else f"at most {most:.4f}{size}"
    start = "" if start_soc is None else f", from an SOC of {start_soc:.3f}"
    lines = [
        ("rows", f"{facts['rows']:,}{start}"),
        ("from Python", f"{largest} ({allowed:g}{size} is allowed)"),
        ("one step", f"{spread} {unit}" if spread else "not timed"),
    ]
    verdict = "passed" if facts["passed"] else "FAILED"
    title = f"Model {facts['model_id']} on {facts['board']}: {verdict}"
    return "\n".join([title, *(f"  {label:<14}{text}" for label, text in lines)])
