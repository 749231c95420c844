"""`cellsmith inspect`."""

import json
import math
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

from cellsmith.cli.exits import printable, tell
from cellsmith.common.errors import InputError


def inspect(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Raw logs.")],
    as_json: Annotated[bool, typer.Option("--json", help="One JSON object a file.")] = False,
) -> None:
    """Show what is read from each log, and what was repaired or flagged."""
    from cellsmith.logs.reading import read_log
    from cellsmith.logs.summary import summarise

    refused = False
    for path in files:
        try:
            log = read_log(path)
        except InputError as error:
            tell(f"Error: {error}")
            refused = True
            continue
        figures = {
            key: None if isinstance(value, float) and math.isnan(value) else value
            for key, value in asdict(summarise(log)).items()
        }
        facts = {"file": str(path), **figures, "warnings": [str(one) for one in log.findings]}
        print(json.dumps(facts) if as_json else printable(_as_text(facts)))
    if refused:
        raise typer.Exit(InputError.exit_status)


def _as_text(facts: dict[str, Any]) -> str:
    def span(quantity: str, unit: str, shown_unit: str) -> str:
        low, high = (facts[f"{quantity}_{end}_{unit}"] for end in ("min", "max"))
        return "none" if low is None else f"{low:.4g} to {high:.4g} {shown_unit}"

    pieces = f", in {facts['segments']} segments" if facts["segments"] > 1 else ""
    lines = [
        ("format", facts["format"]),
        ("rows", f"{facts['rows']:,}, mostly {facts['median_interval_s']:.3g} s apart{pieces}"),
        ("duration", f"{facts['duration_s']:,.1f} s"),
        ("voltage", span("voltage", "v", "V")),
        ("current", span("current", "a", "A (positive charges)")),
        ("temperature", span("temperature", "c", "°C")),
        ("net charge", f"{facts['net_charge_ah']:+.4f} Ah"),
        *(("warning", warning) for warning in facts["warnings"]),
    ]
    return "\n".join([facts["file"], *(f"  {label:<13}{text}" for label, text in lines)])
