"""`cellsmith train`, `demo` and `new`: the ways to start training."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from cellsmith.cli import read_options as reading
from cellsmith.cli.exits import tell
from cellsmith.common.errors import InputError
from cellsmith.common.shell import command_line
from cellsmith.common.shipped import DEMO_LOGS
from cellsmith.pipelines import quiet_kedro

if TYPE_CHECKING:
    from cellsmith.logs.options import ReadOptions

PIPELINES = {"voltage": "training", "soc": "soc", "health": "ageing", "bms": "bms"}

Target = Annotated[
    Literal["voltage", "soc", "health", "bms"], typer.Option(help="What to predict.")
]
OutBundle = Annotated[Path, typer.Option(metavar="BUNDLE", help="The folder to write.")]
Settings = Annotated[
    Path | None, typer.Option(metavar="YAML", help="A file that sets any other parameters.")
]


@reading.reads_logs("capacity_ah")
def train(
    folder: Annotated[str, typer.Argument(help="The folder of logs, subfolders included.")],
    out: OutBundle,
    target: Target = "voltage",
    test: Annotated[
        list[str] | None, reading.repeated("GLOB", "The files to test on. Default: 15 % of them.")
    ] = None,
    capacity_ah: Annotated[
        float | None,
        typer.Option(help="The capacity that SOC is counted over. Default: the deepest discharge."),
    ] = None,
    initial_soc: Annotated[
        float | None, typer.Option(help="The first SOC of logs that open under load, from 0 to 1.")
    ] = None,
    budget_bytes: Annotated[
        int | None, typer.Option(help="The most bytes of constants in the C. Default: 5120.")
    ] = None,
    budget_instructions: Annotated[
        int | None,
        typer.Option(
            help="The most instructions for one step on a Cortex-M7, as estimated. Default: any."
        ),
    ] = None,
    name: Annotated[
        str | None, typer.Option(help="The prefix of the C files and symbols. Default: cell.")
    ] = None,
    model: Annotated[
        str | None, typer.Option(help="The candidate to export. Default: the best on validation.")
    ] = None,
    start_from: Annotated[
        Path | None,
        typer.Option(
            "--from",
            metavar="BUNDLE",
            help="An earlier model to start from, to add logs to it or adapt it to another cell.",
        ),
    ] = None,
    same_cell: Annotated[
        bool | None,
        typer.Option(
            "--same-cell/--other-cell",
            help="Whether the logs are of the cell of --from. Default: its errors on them tell.",
        ),
    ] = None,
    settings: Settings = None,
    work_dir: Annotated[
        Path | None, typer.Option(help="Keep the tables here, so that a rerun skips what is done.")
    ] = None,
    min_v: Annotated[
        float | None,
        typer.Option(help="A cell's lowest voltage, for bms. Default: what the logs show."),
    ] = None,
    max_v: Annotated[
        float | None,
        typer.Option(help="A cell's highest voltage, for bms. Default: what the logs show."),
    ] = None,
    ocv: Annotated[
        str | None,
        typer.Option(metavar="CSV", help="Your OCV table, with soc and ocv_v. Default: fitted."),
    ] = None,
    baseline: Annotated[
        str | None,
        typer.Option(
            metavar="CSV", help="Your circuit, as an ecm.csv, to score beside the models."
        ),
    ] = None,
    *,
    options: "ReadOptions",
) -> None:
    """Train the candidates on a folder of logs, and export the best as checked C.

    For voltage, small nets compete with an equivalent circuit model (ECM). For the state of charge
    (SOC), extended Kalman filters (EKF) compete with nets and with coulomb counting. The target
    bms is one module for a whole pack: SOC, health, energy, power limits and balancing.
    """
    limits = {
        name: one for name, one in {"min_v": min_v, "max_v": max_v}.items() if one is not None
    }
    if limits and target != "bms":
        raise InputError("--min-v and --max-v are for --target bms. Add that, or drop them.")
    if target == "health" and (ocv or baseline):
        raise InputError("--ocv and --baseline are for --target voltage, soc or bms. Drop them.")
    if start_from and target != "voltage":
        raise InputError(
            f"--from trains a voltage model, though it can start from an SOC or bms bundle. Drop "
            f"--target {target}, or drop --from and train on the old logs and the new together."
        )
    if same_cell is not None and not start_from:
        raise InputError("--same-cell and --other-cell are for --from. Add that, or drop them.")
    start = {"bundle": start_from and str(start_from), "same_cell": same_cell}
    parameters = _parameters_in(settings)
    groups: dict[str, dict] = {
        "split": {"test": test} if test else {},
        "start_from": {key: one for key, one in start.items() if one is not None},
        "bms": limits,
        "ageing": {"demo_dir": None},
        "ingestion": options.model_dump(mode="json", exclude_unset=True),
    }
    for group, values in groups.items():
        # Anything but a group is refused with the other parameters.
        if values and isinstance(from_file := parameters.get(group) or {}, dict):
            parameters[group] = from_file | values
    given = {
        "data_dir": folder,
        "work_dir": work_dir and str(work_dir.absolute()),
        "bundle_dir": str(out.absolute()),
        "capacity_ah": capacity_ah,
        "initial_soc": initial_soc,
        "ocv": ocv,
        "baseline": baseline,
        "budget_bytes": budget_bytes,
        "budget_instructions": budget_instructions,
        "name": name,
        "model": model,
    }
    parameters |= {key: value for key, value in given.items() if value is not None}
    _run_target(target, parameters)


def _parameters_in(path: Path | None) -> dict[str, Any]:
    import yaml

    try:
        values = (yaml.safe_load(path.read_bytes()) if path else None) or {}
    except (OSError, yaml.YAMLError) as error:
        raise InputError(f"{path}: it cannot be read as YAML. {error}") from error
    if not isinstance(values, dict):
        raise InputError(f"{path}: it must hold parameters by name, as in `budget_bytes: 2048`.")
    return values


def _run_target(target: str, parameters: dict[str, Any]) -> None:
    quiet_kedro()
    from cellsmith.pipelines.standalone import run_training

    run_training(parameters, PIPELINES[target])


def demo(
    out: OutBundle = Path("demo_bundle"),
    target: Target = "voltage",
    settings: Settings = None,
) -> None:
    """Train on a simulated cell, to see what Cellsmith makes. It takes a few minutes."""
    parameters = _parameters_in(settings)
    if target != "health":  # That pipeline simulates its own cells, unless it is given a folder.
        parameters["data_dir"] = str(DEMO_LOGS)
    tell("The demo's logs are simulated. For your own: cellsmith train FOLDER --out BUNDLE")
    _run_target(target, parameters | {"bundle_dir": str(out.absolute())})


def new(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A new or empty folder.")],
) -> None:
    """Start a Kedro project of your own, with Cellsmith's pipelines and commented settings."""
    from cellsmith.pipelines.starter import start_project

    start_project(folder)
    tell(
        f"The project is in {folder}. It has simulated logs to begin with:\n\n"
        f"  cd {command_line(folder)}\n"
        "  kedro run --pipeline training\n\n"
        "For your own logs, set data_dir in conf/base/parameters.yml. README.md has the rest."
    )
