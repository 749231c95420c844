"""`cellsmith inspect` and `convert`: the commands that need a log and no model."""

import json
import math
from dataclasses import asdict
from datetime import UTC, datetime, timedelta
from pathlib import Path, PurePath
from typing import TYPE_CHECKING, Annotated, Any

import typer

from cellsmith.cli import read_options as reading
from cellsmith.cli.exits import printable, tell, warn
from cellsmith.common.errors import InputError
from cellsmith.common.files import replacing
from cellsmith.common.locations import is_url

if TYPE_CHECKING:
    from cellsmith.logs.log import Log
    from cellsmith.logs.options import ReadOptions

MOST_GAPS_SHOWN = 3


@reading.reads_logs()
def convert(
    file: reading.Log,
    out: Annotated[str, typer.Argument(help="The file to write: .bdf.csv or .bdf.parquet.")],
    *,
    options: "ReadOptions",
) -> None:
    """Write a log in the Battery Data Format, checked and repaired."""
    from cellsmith.logs.reading import read_log
    from cellsmith.logs.writing import refuse_other_suffix, write_bdf

    if is_url(out):
        raise InputError(f"{out}: only a file on this machine can be written. Copy it afterwards.")
    reading.refuse_overwriting(file, Path(out), "OUT")
    refuse_other_suffix(Path(out))
    log = read_log(file, options=options)
    write_bdf(log, Path(out))

    warnings = [str(finding) for finding in log.findings]
    if log.samples["other_clock_s"].notna().any():
        warnings.append("its dates do not tell day from month, so check the Unix time written")
    if log.runs:
        warnings.append(
            f"it holds {len(log.runs)} runs, and the time written starts again with each; "
            f"pick one with --sheet, such as '{log.runs[0].name}'"
        )
    warn(file, warnings)
    which = ""
    if log.cell_voltages is not None and (cells := len(log.cell_voltages.columns)) > 1:
        which = (
            f", of the cell '{options.cell}' alone, since BDF holds one cell a file"
            if options.cell
            else f", with one voltage for its {cells} cells; pick a single cell with --cell"
        )
    tell(f"{out}: {len(log.samples):,} rows{which}")


@reading.reads_logs()
def inspect(
    files: Annotated[list[str], typer.Argument(metavar="FILE...", help="Raw logs: paths or URLs.")],
    as_json: Annotated[bool, reading.json_flag("file")] = False,
    plot: Annotated[
        Path | None, typer.Option(metavar="PNG", help="Draw the log. For several, name a folder.")
    ] = None,
    *,
    options: "ReadOptions",
) -> None:
    """Show what is read from each log, and what was repaired or flagged."""
    from cellsmith.logs.reading import read_log

    pictures = _pictures(files, plot) if plot else {}
    refused = False
    for file in files:
        try:
            log = read_log(file, options=options)
        except InputError as error:
            tell(f"Error: {error}")
            refused = True
            continue
        facts = _facts(file, log)
        if plot:
            _draw(log, file, pictures[file])
            facts["plot"] = str(pictures[file])
        print(json.dumps(facts) if as_json else printable(_as_text(facts)))
    if refused:
        raise typer.Exit(InputError.exit_status)


def _pictures(files: list[str], plot: Path) -> dict[str, Path]:
    """Where each file's plot goes. Files of one name in different folders are numbered."""
    pictures: dict[str, Path] = {}
    if plot.suffix.lower() == ".png" and not plot.is_dir():
        if len(set(files)) > 1:
            raise InputError(f"{plot}: one picture holds one log. Name a folder for --plot.")
        pictures = {files[0]: plot}
    elif not plot.is_dir() and (plot.exists() or plot.suffix):
        raise InputError(f"{plot}: --plot writes PNG. Name a .png file, or a folder.")
    for file in files:
        name, copy = PurePath(file).name, 1
        while file not in pictures:
            picture = plot / (f"{name}.png" if copy == 1 else f"{name}.{copy}.png")
            if picture not in pictures.values():
                pictures[file] = picture
            copy += 1
        reading.refuse_overwriting(file, pictures[file], "--plot")
    return pictures


def _draw(log: "Log", file: str, picture: Path) -> None:
    from cellsmith.reporting.log_plot import plot_png

    png = plot_png(log, printable(f"{PurePath(file).name} ({log.format})"))
    with replacing(picture) as draft:
        draft.write_bytes(png)


def _facts(file: str, log: "Log") -> dict[str, Any]:
    from cellsmith.logs.runs import runs_of
    from cellsmith.logs.summary import list_gaps

    figures = _figures(log)
    interval_s = figures["median_interval_s"]
    return {
        "file": file,
        **figures,
        "charged_ah": _charged_ah(log),
        "rate_hz": 1 / interval_s if interval_s else None,
        "started": _started(log),
        "understood": dict(log.understood),
        "cells": [] if log.cell_voltages is None else list(map(str, log.cell_voltages.columns)),
        "runs": [{"name": name, **_figures(run)} for name, run in runs_of(log)],
        "unread": [{"name": name, "reason": reason} for name, reason in log.unread.items()],
        "gaps": [asdict(gap) for gap in list_gaps(log)],
        "findings": [asdict(finding) for finding in log.findings],
        "warnings": [str(finding) for finding in log.findings],
    }


def _figures(log: "Log") -> dict[str, Any]:
    from cellsmith.logs.summary import summarise

    return {
        key: None if isinstance(value, float) and math.isnan(value) else value
        for key, value in asdict(summarise(log)).items()
    }


def _charged_ah(log: "Log") -> float:
    from cellsmith.logs.charge import interval_charge_ah

    return float(interval_charge_ah(log.samples).clip(min=0).sum())


def _started(log: "Log") -> str | None:
    """When the log began by the file's own clock, which names no time zone."""
    starts_s = (log.samples["clock_s"] - log.samples["time_s"]).dropna()
    if starts_s.empty:
        return None
    moment = datetime.fromtimestamp(0, UTC) + timedelta(seconds=round(starts_s.iloc[0]))
    return moment.replace(tzinfo=None).isoformat()


def _as_text(facts: dict[str, Any]) -> str:
    understood = dict(facts["understood"])

    def line(label: str, text: str, quantity: str) -> tuple[str, str]:
        source = understood.pop(quantity, None)
        return label, f"{text}  <- {source}" if source else text

    def span(quantity: str, unit: str, shown_unit: str) -> tuple[str, str]:
        low, high = (facts[f"{quantity}_{end}_{unit}"] for end in ("min", "max"))
        text = "none" if low is None else f"{low:.4g} to {high:.4g} {shown_unit}"
        return line(quantity, text, quantity)

    rate = f" ({facts['rate_hz']:.3g} Hz)" if facts["rate_hz"] else ""
    digits = ".4f" if max(facts["charged_ah"], facts["discharged_ah"]) >= 0.01 else ".3g"
    charge = (
        f"{facts['net_charge_ah']:+{digits}} Ah "
        f"({facts['charged_ah']:{digits}} in, {facts['discharged_ah']:{digits}} out)"
    )
    runs = facts["runs"] if len(facts["runs"]) > 1 else []
    if runs:
        understood.pop("sheets", None)
    unread = [f"'{part['name']}': {part['reason']}" for part in facts["unread"]]
    flagged = {finding["detail"].removeprefix("passed over ") for finding in facts["findings"]}
    lines = [
        ("format", facts["format"]),
        ("rows", f"{facts['rows']:,}, mostly {facts['median_interval_s']:.3g} s apart{rate}"),
        *([line("started", facts["started"], "date")] if facts["started"] else []),
        line("duration", f"{facts['duration_s']:,.1f} s", "time"),
        span("voltage", "v", "V"),
        *([line("cells", str(len(facts["cells"])), "cells")] if facts["cells"] else []),
        span("current", "a", "A (positive charges)"),
        span("temperature", "c", "°C"),
        line("net charge", charge, "counter"),
        ("gaps", _gaps_as_text(facts["gaps"])),
        *(
            ("run", f"{run['name']}: {run['duration_s']:,.1f} s, {run['net_charge_ah']:+.4g} Ah")
            for run in runs
        ),
        *(("not read", part) for part in unread if part not in flagged),
        *(("file's sign" if key == "sign" else key, text) for key, text in understood.items()),
        *((finding["action"], finding["detail"]) for finding in facts["findings"]),
        *([("plot", facts["plot"])] if "plot" in facts else []),
    ]
    return "\n".join([facts["file"], *(f"  {label:<12} {text}" for label, text in lines)])


def _gaps_as_text(gaps: list[dict[str, Any]]) -> str:
    if not gaps:
        return "none"
    shown = ", ".join(f"{gap['time_s']:,.0f} s" for gap in gaps[:MOST_GAPS_SHOWN])
    return f"{len(gaps):,}, at {shown}{' and later' * (len(gaps) > MOST_GAPS_SHOWN)}"
