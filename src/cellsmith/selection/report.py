"""Which model won, and why: as a page, and as tables."""

from collections.abc import Mapping

import pandas as pd

from cellsmith.common.columns import aligned
from cellsmith.fitting.campaign import Campaign
from cellsmith.scoring.pages import render_page
from cellsmith.selection.results import FeatureChoice, Final, Search, Sizes, Trial


def render_report(
    choice: FeatureChoice,
    sizes: Sizes,
    search: Search,
    final: Final,
    campaign: Campaign,
    images: Mapping[str, bytes],
) -> str:
    return render_page(
        "cellsmith.selection",
        "selection.html.j2",
        choice=choice,
        sizes=sizes,
        search=search,
        final=final,
        campaign=campaign,
        images=images,
    )


def overview(final: Final, campaign: Campaign) -> list[str]:
    rows = [
        [
            f"{one.trial.name} (trial {one.trial.number})",
            f"{one.validation_mae_mv:.1f}",
            f"{one.trial.cost.constant_bytes:,}",
            f"~{one.trial.cost.instructions:,}",
            "passed over: its voltage can rise with discharge" * one.passed_over,
        ]
        for one in final.finalists
    ]
    logs = "simulated logs" if campaign.simulated else "validation logs"
    return [
        *aligned([["Model", "Validation", "Bytes", "Instructions"], *rows], left=(0, 4)),
        f"Errors are MAE in mV, on {logs}. The first model is the winner.",
        "Instructions are estimated, of one step on a Cortex-M7. There is no C until the export.",
    ]


def described(trial: Trial) -> dict[str, object]:
    """What a trial trained, in plain values."""
    candidate = trial.candidate
    return {
        "candidate": trial.name,
        "family": candidate.family,
        "shape": str(list(candidate.shape or ())),
        "number_format": candidate.number_format,
        "features": " ".join(trial.reads),
        "as_configured": trial.as_configured,
        **candidate.training.model_dump(include={"learning_rate", "weight_decay", "dropout"}),
    }


def trials_table(search: Search) -> pd.DataFrame:
    front = search.front()
    return pd.DataFrame(
        {
            "trial": trial.number,
            "validation_mae_mv": trial.validation_mae_mv,
            **trial.cost.model_dump(),
            "on_front": trial in front,
            **described(trial),
        }
        for trial in search.trials
    )
