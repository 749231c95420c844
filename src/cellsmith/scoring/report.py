"""One HTML page that needs no other file. Every text from the user is escaped."""

import base64
from collections.abc import Mapping

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from cellsmith import __version__
from cellsmith.common.records import Record
from cellsmith.fitting.campaign import Campaign
from cellsmith.scoring.scores import Scores
from cellsmith.scoring.verdict import verdict
from cellsmith.signals.reference import GUESSED_ANCHORS


class Table(Record):
    title: str
    note: str
    columns: tuple[str, ...]
    rows: tuple[tuple[str, ...], ...]


class ExportSection(Record):
    """What the export stage has to say of the C."""

    checked: bool
    summary: str
    tables: tuple[Table, ...]


def render_report(
    scores: Scores,
    plots: Mapping[str, bytes],
    campaign: Campaign,
    quality: pd.DataFrame,
    anchors: pd.DataFrame,
    export: ExportSection | None = None,
) -> str:
    environment = Environment(
        loader=PackageLoader("cellsmith.scoring"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["thousands"] = "{:,}".format
    return environment.get_template("report.html.j2").render(
        version=__version__,
        scores=scores,
        ranked=dict(sorted(scores.models.items(), key=lambda item: item[1].validation_mae_mv)),
        verdict=verdict(scores),
        images={name: base64.b64encode(png).decode() for name, png in plots.items()},
        campaign=campaign,
        findings=quality.to_dict("records"),
        actions=quality.groupby("action")["file"].nunique().to_dict(),
        anchors=anchors.to_dict("records"),
        anchor_counts=anchors["anchor"].value_counts().to_dict(),
        guessed=anchors["file"][anchors["anchor"].isin(GUESSED_ANCHORS)].nunique(),
        export=export,
    )
