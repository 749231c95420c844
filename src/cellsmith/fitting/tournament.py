"""Fits every candidate of a run."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cache, partial

from cellsmith.fitting.bands import fit_band
from cellsmith.fitting.campaign import Campaign
from cellsmith.fitting.candidates import plan_guide
from cellsmith.fitting.fit import fit_candidate
from cellsmith.fitting.fitted import Fitted
from cellsmith.fitting.settings import ModellingSettings
from cellsmith.models.sanity import may_rise
from cellsmith.models.voltage import VoltageModel
from cellsmith.partitions.tables import Tables, select


def fit_candidates(
    plans: Mapping[str, VoltageModel],
    tables: Tables,
    campaign: Campaign,
    settings: ModellingSettings,
) -> Iterator[tuple[str, Fitted]]:
    """Nets get the same guide whatever the budget, and whichever others are trained."""
    split, seed, guide_spec = campaign.split, settings.seed, plan_guide(campaign.basis).spec
    guide = cache(partial(fit_guide, tables, campaign, settings))
    for name, plan in plans.items():
        training = settings.training.overridden_by(settings.candidates[name].training)
        if plan.spec == guide_spec:
            fitted = guide()
        else:
            arguments = (name, plan.spec, tables, split, training, seed)
            fitted = fit_candidate(*arguments, guide=lambda: guide().model)
        band = fit_band(fitted.model, select(tables, split.validation))
        passed_over = settings.require_monotone and may_rise(fitted.model)
        yield name, replace(fitted, band=band, passed_over=passed_over)


def fit_guide(tables: Tables, campaign: Campaign, settings: ModellingSettings) -> Fitted:
    """The circuit that labels the simulated rows of every net."""
    spec = plan_guide(campaign.basis).spec
    return fit_candidate("guide", spec, tables, campaign.split, settings.training, settings.seed)
