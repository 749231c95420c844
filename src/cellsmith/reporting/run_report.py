"""The report of a voltage or SOC run."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from cellsmith.learning.campaign import Campaign
from cellsmith.logs.log import Finding, findings_table
from cellsmith.reporting.coverage import coverage_section
from cellsmith.reporting.figures import as_png
from cellsmith.reporting.pages import render_page
from cellsmith.reporting.sections import ExportSection
from cellsmith.reporting.standings import Standings
from cellsmith.reporting.user_tables import draw_user_ocv
from cellsmith.signals.reconciling import RECONCILED, reconciled_detail
from cellsmith.signals.reference import GUESSED_ANCHORS


def render_report(
    scores: Standings[Any],
    plots: Mapping[str, bytes],
    campaign: Campaign,
    quality: pd.DataFrame,
    anchors: pd.DataFrame,
    export: ExportSection | None = None,
) -> str:
    quality = pd.concat([quality, findings_table(_label_findings(campaign, anchors), "file")])
    if campaign.user_ocv:
        plots = {**plots, "ocv.png": as_png(draw_user_ocv(campaign.user_ocv, campaign.basis.ocv))}
    basis = campaign.basis_of(scores.exported)
    return render_page(
        scores.package,
        "report.html.j2",
        scores=scores,
        chosen=scores.chosen,
        ranked=scores.ranked,
        images=plots,
        export=export,
        campaign=campaign,
        basis=basis,
        coverage=coverage_section(basis),
        findings=quality.to_dict("records"),
        actions=quality.groupby("action")["file"].nunique().to_dict(),
        anchors=anchors,
        anchor_counts=anchors["anchor"].value_counts().to_dict(),
        guessed=anchors["file"][anchors["anchor"].isin(GUESSED_ANCHORS)].nunique(),
        **scores.page_values(),
    )


def _label_findings(campaign: Campaign, anchors: pd.DataFrame) -> Iterator[tuple[str, Finding]]:
    """What was found when the training logs were held against each other."""
    for name, why in campaign.split.left_out.items():
        yield name, Finding("set aside", "contradiction", f"left out of the fit: {why}")
    for row in anchors[anchors["anchor"] == RECONCILED].itertuples():
        detail = reconciled_detail(row.start_soc, row.capacity_ratio)
        yield row.file, Finding("repaired", "reconciled SOC", detail)
