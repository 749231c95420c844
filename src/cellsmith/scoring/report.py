"""The report of a training run."""

from collections.abc import Mapping

import pandas as pd

from cellsmith.common.records import Record
from cellsmith.fitting.bands import ASSURED_LOGS
from cellsmith.fitting.campaign import Campaign
from cellsmith.scoring.pages import render_page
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
    return render_page(
        "cellsmith.scoring",
        "report.html.j2",
        scores=scores,
        ranked=dict(sorted(scores.models.items(), key=lambda item: item[1].validation_mae_mv)),
        verdict=verdict(scores),
        images=plots,
        export=export,
        assured_logs=ASSURED_LOGS,
        **data_section(campaign, quality, anchors),
    )


def data_section(
    campaign: Campaign, quality: pd.DataFrame, anchors: pd.DataFrame
) -> dict[str, object]:
    """What `verdict.html.j2` and `data.html.j2` say of the logs."""
    return {
        "campaign": campaign,
        "findings": quality.to_dict("records"),
        "actions": quality.groupby("action")["file"].nunique().to_dict(),
        "anchors": anchors.to_dict("records"),
        "anchor_counts": anchors["anchor"].value_counts().to_dict(),
        "guessed": anchors["file"][anchors["anchor"].isin(GUESSED_ANCHORS)].nunique(),
    }
