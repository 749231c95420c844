"""The page that says which model won, and why."""

from collections.abc import Mapping

import pandas as pd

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
