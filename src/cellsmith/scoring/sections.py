"""The parts that the voltage and the SOC reports share: on the logs, and on the exported code."""

import pandas as pd

from cellsmith.common.records import Record
from cellsmith.fitting.campaign import Campaign
from cellsmith.reporting.tables import Table
from cellsmith.signals.reference import GUESSED_ANCHORS


class ExportSection(Record):
    """What the export stage has to say of the C."""

    checked: bool
    summary: str
    tables: tuple[Table, ...]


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
