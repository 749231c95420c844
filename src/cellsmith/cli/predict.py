"""`cellsmith predict`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from cellsmith.cli.exits import tell
from cellsmith.common.errors import InputError
from cellsmith.common.files import replacing


def predict(
    bundle: Annotated[Path, typer.Argument(help="A trained bundle.")],
    log: Annotated[Path, typer.Argument(help="A raw log.")],
    out: Annotated[Path, typer.Option(metavar="CSV", help="The file to write.")],
    engine: Annotated[
        Literal["python", "onnx", "c"], typer.Option(help="c compiles and runs the bundle's own C.")
    ] = "python",
    initial_soc: Annotated[
        float | None, typer.Option(help="From 0 to 1. Default: read from the opening voltage.")
    ] = None,
) -> None:
    """Predict a log's voltage from its current and temperature."""
    from cellsmith.bundle.prediction import predict_log
    from cellsmith.bundle.storage import open_bundle

    if out.is_dir() or (out.exists() and log.exists() and out.samefile(log)):
        raise InputError(f"{out}: this is a folder or the log itself. Name a new file for --out.")
    prediction = predict_log(open_bundle(bundle), log, engine, initial_soc)
    with replacing(out) as draft:
        prediction.table.round(6).to_csv(draft, index=False)
    for warning in prediction.warnings:
        tell(f"Warning: {log}: {warning}")
    found = " (read from the opening voltage)" * (initial_soc is None)
    tell(f"{out}: {len(prediction.table):,} rows, from an SOC of {prediction.start_soc:.3f}{found}")
