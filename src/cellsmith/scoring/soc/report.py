"""The report of a SOC run."""

from collections.abc import Mapping

import pandas as pd

from cellsmith.fitting.campaign import Campaign
from cellsmith.reporting.pages import render_page
from cellsmith.scoring.groups import SOC_BANDS, soc_label
from cellsmith.scoring.sections import ExportSection, data_section
from cellsmith.scoring.soc import measures
from cellsmith.scoring.soc.scenarios import CHAINED
from cellsmith.scoring.soc.scores import SocScores
from cellsmith.scoring.soc.verdict import headline_scenarios, soc_verdict


def render_soc_report(
    scores: SocScores,
    plots: Mapping[str, bytes],
    campaign: Campaign,
    quality: pd.DataFrame,
    anchors: pd.DataFrame,
    export: ExportSection | None = None,
) -> str:
    scenarios = scores.models[scores.exported].scenarios.values()
    temperatures = {label for one in scenarios for label in one.by_temperature}
    return render_page(
        "cellsmith.scoring",
        "soc.html.j2",
        scores=scores,
        ranked=dict(sorted(scores.models.items(), key=lambda item: item[1].validation_rmse_points)),
        verdict=soc_verdict(scores),
        headlines=headline_scenarios(scores),
        chained=[name for name in scores.labels if name.startswith(CHAINED)],
        temperatures=sorted(temperatures, key=lambda label: float(label.split()[0])),
        soc_bands=[soc_label(band) for band in range(SOC_BANDS)],
        measures=measures,
        images=plots,
        export=export,
        **data_section(campaign, quality, anchors),
    )
