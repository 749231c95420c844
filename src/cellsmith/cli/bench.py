"""`cellsmith bench`."""

from pathlib import Path
from typing import Annotated, Literal

import typer
from pydantic import ValidationError

from cellsmith.cli.exits import printable, tell
from cellsmith.common.columns import aligned
from cellsmith.common.errors import CellsmithError, InputError
from cellsmith.embedded.cost import Cost, cost_columns, load_note
from cellsmith.embedded.settings import DeviceSettings

USUAL = DeviceSettings()

Folder = Annotated[
    Path, typer.Argument(help="A trained bundle, or the folder that `faults --out` wrote.")
]
PartName = Annotated[
    str | None,
    typer.Option(
        "--part",
        help="The part of the C: voltage, soc, bms, tracker, power, health or faults. Default: "
        "the folder's own model.",
    ),
]


def bench(
    bundle: Folder,
    part: PartName = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="One JSON object a target and entry point.")
    ] = False,
    target: Annotated[
        list[str] | None,
        typer.Option(
            help="cortex-m7, cortex-m4f, powerpc, cortex-r5, rv32imafc or cortex-m0plus; may be "
            "repeated. Default: all whose compilers are installed."
        ),
    ] = None,
    variant: Annotated[
        Literal["fast", "compact", "int16", "int8"], typer.Option(help="Which build of the C.")
    ] = "fast",
    tracking: Annotated[
        bool, typer.Option("--tracking", help="The same as --part tracker.")
    ] = False,
    cells: Annotated[int, typer.Option(help="The number of cells in the pack.")] = USUAL.cells,
    rate_hz: Annotated[
        float | None, typer.Option(help="Steps of each cell a second. Default: the model's.")
    ] = None,
    task_hz: Annotated[
        float, typer.Option(help="The rate of the task that steps the cells.")
    ] = USUAL.task_hz,
    clock_mhz: Annotated[float, typer.Option(help="The controller's clock.")] = USUAL.clock_mhz,
    cycles_per_instruction: Annotated[
        float, typer.Option(help="The cycles that the CPU load assumes.")
    ] = USUAL.cycles_per_instruction,
) -> None:
    """Count the instructions, memory and CPU load of a bundle's C on emulated controllers."""
    from cellsmith.bundle.parts import open_part
    from cellsmith.embedded.emulation.targets import (
        available_targets,
        target_named,
        what_to_install,
    )

    try:
        device = DeviceSettings(
            cells=cells,
            rate_hz=rate_hz,
            task_hz=task_hz,
            clock_mhz=clock_mhz,
            cycles_per_instruction=cycles_per_instruction,
        )
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(f"--{str(first['loc'][0]).replace('_', '-')}: {first['msg']}.") from None
    if tracking and part not in (None, "tracker"):
        raise InputError(f"--tracking is the same as --part tracker. Drop it, or --part {part}.")
    opened, subfolder = (
        open_part(bundle, "tracker" if tracking else part),
        variant.replace("fast", ""),
    )
    folder = opened.c_folder(bundle, subfolder)
    device = device.model_copy(update={"cells": opened.pack_cells or cells})
    targets = [target_named(name) for name in target] if target else available_targets()
    if not targets or not set(targets) <= set(available_targets()):
        raise CellsmithError(str(what_to_install(targets)))
    if not target and (advice := what_to_install()):
        tell(advice)

    from cellsmith.embedded.emulation.bench import bench as run_bench

    costs = run_bench(folder, opened, targets, device, subfolder, None if target else tell)
    if as_json:
        print(*(cost.model_dump_json() for cost in costs), sep="\n")
    else:
        print(printable(_as_text(costs, load_note(device, opened.period_s, costs))))


def _as_text(costs: list[Cost], note: str) -> str:
    rows = [["", *(cost.target for cost in costs)], ["", *(cost.entry for cost in costs)]]
    rows += [[title, *map(show, costs)] for title, show in cost_columns(costs).items()]
    rows += [[""], ["By function, a cell"]]
    for function in dict.fromkeys(name for cost in costs for name in cost.profile):
        counts = (cost.profile.get(function) for cost in costs)
        rows.append([f"  {function}", *("" if n is None else f"{n:,.1f}" for n in counts)])
    return "\n".join([*aligned(rows), "", note])
