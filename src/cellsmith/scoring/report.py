"""The report of a voltage run."""

from collections.abc import Mapping

import pandas as pd

from cellsmith.fitting.bands import ASSURED_LOGS
from cellsmith.fitting.campaign import Campaign
from cellsmith.reporting.pages import render_page
from cellsmith.scoring.scores import Scores
from cellsmith.scoring.sections import ExportSection, data_section
from cellsmith.scoring.verdict import verdict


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
