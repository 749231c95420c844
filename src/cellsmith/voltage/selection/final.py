"""Trains the search's best trials in full, and writes the winner as parameters."""

import logging
from collections.abc import Mapping
from typing import Any

from cellsmith.cell.families.circuit import Circuit
from cellsmith.cell.fitting.settings import Candidate
from cellsmith.common.errors import CellsmithError
from cellsmith.common.progress import progress
from cellsmith.signals.presets import preset
from cellsmith.voltage.selection.fits import Fit, Fitter
from cellsmith.voltage.selection.problem import Problem, has_widths
from cellsmith.voltage.selection.results import Final, Finalist, Search, Trial

WINNER, ON_CHOSEN, BASELINE = "selected", "chosen_features", "selected_circuit"
BEST_TRIAL = "best of the search"
BEST_CONFIGURED = "best net as configured"
BEST_ON_CHOSEN = "best on the chosen features"
BEST_MONOTONE = "best net that is monotone by its form"
BEST_CIRCUIT = "best circuit"

logger = logging.getLogger(__name__)


def run_final(problem: Problem, search: Search, finalists: int, fitter: Fitter) -> Final:
    """Train the best trials in full.

    A brief training ranks nets only roughly, and flatters the families that need none.
    """
    ranked = sorted(search.trials, key=lambda trial: trial.validation_mae_mv)
    nets = [trial for trial in ranked if has_widths(problem.plans[trial.name])]
    entrants = {
        BEST_TRIAL: list(dict.fromkeys([*ranked[:1], *nets[:finalists]])),
        BEST_CONFIGURED: [trial for trial in nets if trial.as_configured][:1],
        BEST_ON_CHOSEN: [trial for trial in (*nets, *ranked) if trial.on_chosen_features][:1],
        BEST_CIRCUIT: [trial for trial in ranked if trial.candidate.family == Circuit.family][:1],
    }
    if probed := problem.modelling.require_monotone:
        entrants[BEST_MONOTONE] = [t for t in nets if problem.plans[t.name].net.is_monotone][:1]
    reasons: dict[Trial, list[str]] = {}
    for reason, trials in entrants.items():
        for trial in trials:
            reasons.setdefault(trial, []).append(reason)
    split = problem.campaign.split
    fits = {t: Fit(problem.plan(t.candidate), t.candidate.training, split, probed) for t in reasons}
    ended = []
    outcomes = fitter.outcomes(fits.items(), fitter.are_long(fits.values()))
    for trial, outcome in progress(outcomes, "Training in full", len(fits), "finalist"):
        title = f"Trial {trial.number} ({trial.name})"
        if (mae_mv := outcome.mae_mv) is None:
            logger.warning("%s diverged in its whole training, and is left out.", title)
            continue
        logger.info("%s, trained in full: validation MAE %.2f mV.", title, mae_mv)
        ended.append(
            Finalist(
                trial=trial,
                reasons=tuple(reasons[trial]),
                validation_mae_mv=mae_mv,
                passed_over=outcome.may_rise,
            )
        )
    if not ended:
        raise CellsmithError("Every finalist diverged. Lower selection.search.space.learning_rate.")
    ended.sort(key=lambda one: (one.passed_over, one.validation_mae_mv, one.trial.number))
    return Final(budget=problem.budget, finalists=tuple(ended))


def winning_parameters(problem: Problem, final: Final) -> dict[str, Any]:
    """Parameters that export the winner, beside the best circuit and the chosen features."""
    candidates: dict[str, Candidate] = {WINNER: final.winner.trial.candidate}
    candidates |= {
        name: one.trial.candidate
        for name, reason in ((ON_CHOSEN, BEST_ON_CHOSEN), (BASELINE, BEST_CIRCUIT))
        for one in final.finalists[1:]
        if reason in one.reasons
    }
    features, settings = problem.features, problem.modelling
    if not any(BEST_CIRCUIT in one.reasons for one in final.finalists):
        configured = (settings.candidates.get(name) for name in settings.train)
        if circuits := [one for one in configured if one and one.family == Circuit.family]:
            candidates[BASELINE] = circuits[0]
    known = {one.name for one in preset("all", features, problem.campaign.basis.capacity_ah)}
    used = dict.fromkeys(name for one in candidates.values() for name in one.features or ())
    extra = [*features.extra, *(name for name in used if name not in known)]
    return {
        "budget_bytes": final.budget.constant_bytes,
        "budget_instructions": final.budget.instructions,
        "model": WINNER,
        "features": features.model_dump(mode="json") | {"extra": extra},
        "modelling": {
            "seed": settings.seed,
            "require_monotone": settings.require_monotone,
            "train": list(candidates),
            "candidates": _plain(candidates),
            "training": settings.training.model_dump(mode="json"),
        },
    }


def _plain(candidates: Mapping[str, Candidate]) -> dict[str, Any]:
    return {name: candidate.model_dump(mode="json") for name, candidate in candidates.items()}
