"""`cellsmith train`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from cellsmith.cli import read_options as reading
from cellsmith.common.errors import InputError
from cellsmith.pipelines import quiet_kedro

if TYPE_CHECKING:
    from cellsmith.logs.options import ReadOptions

PIPELINES = {"voltage": "training", "soc": "soc", "health": "ageing"}

Target = Annotated[Literal["voltage", "soc", "health"], typer.Option(help="What the model gives.")]
Settings = Annotated[
    Path | None, typer.Option(metavar="YAML", help="A file of any other parameters.")
]


@reading.reads_logs("capacity_ah")
def train(
    folder: Annotated[str, typer.Argument(help="The folder of logs, subfolders included.")],
    out: Annotated[Path, typer.Option(metavar="BUNDLE", help="The folder to write.")],
    target: Target = "voltage",
    test: Annotated[
        list[str] | None,
        typer.Option(metavar="GLOB", help="File names to test on; may be repeated. Default: 15 %."),
    ] = None,
    capacity_ah: Annotated[
        float | None, typer.Option(help="What SOC is counted over. Default: the deepest discharge.")
    ] = None,
    initial_soc: Annotated[
        float | None, typer.Option(help="From 0 to 1: where logs that open under load start.")
    ] = None,
    budget_bytes: Annotated[
        int | None, typer.Option(help="For all constants in the C. Default: 5120.")
    ] = None,
    budget_instructions: Annotated[
        int | None, typer.Option(help="Of one step on a Cortex-M7, as estimated. Default: any.")
    ] = None,
    name: Annotated[
        str | None, typer.Option(help="Of the C files and symbols. Default: cell.")
    ] = None,
    model: Annotated[
        str | None, typer.Option(help="The candidate to export. Default: the best on validation.")
    ] = None,
    settings: Settings = None,
    work_dir: Annotated[
        Path | None, typer.Option(help="Keep the tables here, so that a rerun skips what is done.")
    ] = None,
    *,
    options: "ReadOptions",
) -> None:
    """Train the candidates on a folder of logs, and export the best as checked C."""
    parameters = parameters_in(settings)
    groups: dict[str, dict] = {
        "split": {"test": test} if test else {},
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
        "budget_bytes": budget_bytes,
        "budget_instructions": budget_instructions,
        "name": name,
        "model": model,
    }
    parameters |= {key: value for key, value in given.items() if value is not None}
    run_target(target, parameters)


def parameters_in(path: Path | None) -> dict[str, Any]:
    import yaml

    try:
        values = (yaml.safe_load(path.read_bytes()) if path else None) or {}
    except (OSError, yaml.YAMLError) as error:
        raise InputError(f"{path}: it cannot be read as YAML. {error}") from error
    if not isinstance(values, dict):
        raise InputError(f"{path}: it must hold parameters by name, as in `budget_bytes: 2048`.")
    return values


def run_target(target: str, parameters: dict[str, Any]) -> None:
    quiet_kedro()
    from cellsmith.pipelines.standalone import run_training

    run_training(parameters, PIPELINES[target])
