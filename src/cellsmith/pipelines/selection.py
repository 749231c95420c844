"""Features to the most accurate model within the budgets, written as parameters for `training`."""

import logging
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml
from kedro.pipeline import Pipeline

from cellsmith.learning.campaign import Campaign
from cellsmith.partitions.tables import Tables
from cellsmith.pipelines.parameters import Parameters
from cellsmith.pipelines.standalone import as_text
from cellsmith.pipelines.tracking.studies import track_selection_trial
from cellsmith.pipelines.wiring import Files, pipeline_of
from cellsmith.voltage.selection.features import choose_for
from cellsmith.voltage.selection.final import run_final, winning_parameters
from cellsmith.voltage.selection.fits import Fitter
from cellsmith.voltage.selection.problem import Problem
from cellsmith.voltage.selection.report import draw_plots, render_report, trials_table
from cellsmith.voltage.selection.results import Budget, FeatureChoice, Final, Search, Sizes
from cellsmith.voltage.selection.settings import SelectionSettings
from cellsmith.voltage.selection.sizes import sweep_sizes

# Beside the winner's own, these decide what it is trained on and what it is exported as.
CARRIED_OVER = {
    *("data_dir", "capacity_ah", "initial_soc", "name"),
    *("ingestion", "split", "resampling", "export"),
}
HEADER = "# The selected model, for `{}`.\n"

logger = logging.getLogger(__name__)


def pose_problem(tables: Tables, campaign: Campaign, values: dict[str, Any]) -> Problem:
    given = Parameters.model_validate(values)
    budget = Budget(constant_bytes=given.budget_bytes, instructions=given.budget_instructions)
    names = given.selection.candidates
    return Problem.posed(tables, campaign, given.modelling, given.features, budget, names)


def choose_features(problem: Problem, settings: SelectionSettings) -> FeatureChoice:
    choice = choose_for(problem, settings.features)
    logger.info("Chosen features: %s.", ", ".join(choice.chosen))
    return choice


def cross_validate_sizes(problem: Problem, settings: SelectionSettings, progress: Path) -> Sizes:
    return sweep_sizes(problem, settings.sizes, Fitter(problem, progress))


def search_models(
    problem: Problem, choice: FeatureChoice, settings: SelectionSettings, progress: Path
) -> Search:
    # Optuna is imported late so that no other pipeline waits for it.
    from cellsmith.voltage.selection.search import run_search

    return run_search(problem, choice.chosen, settings.search, progress, track_selection_trial)


def train_finalists(
    problem: Problem, search: Search, settings: SelectionSettings, progress: Path
) -> Final:
    return run_final(problem, search, settings.search.finalists, Fitter(problem, progress))


def report_selection(
    problem: Problem,
    choice: FeatureChoice,
    sizes: Sizes,
    search: Search,
    final: Final,
    values: dict[str, Any],
) -> Files:
    given = Parameters.model_validate(values)
    carried = given.model_dump(mode="json", include=CARRIED_OVER, exclude_unset=True)
    winning = winning_parameters(problem, final) | carried
    places = given.model_dump(include={"work_dir", "tables_dir", "bundle_dir"}, exclude_none=True)
    run = {"run": {"pipeline": "training", "params": as_text(winning | places)}}
    plots = draw_plots(choice, sizes, search, final)
    texts = {
        "parameters.yml": _yaml("cellsmith train --settings", winning),
        "run.yml": _yaml("kedro run --config", run),
        "trials.csv": trials_table(search).to_csv(index=False),
        "report.html": render_report(choice, sizes, search, final, problem.campaign, plots),
    }
    return plots | {name: text.encode() for name, text in texts.items()}


def _yaml(command: str, values: Mapping[str, Any]) -> str:
    return HEADER.format(command) + yaml.safe_dump(values, sort_keys=False, default_flow_style=None)


def create_pipeline() -> Pipeline:
    problem, choice, sizes, search, final = (
        f"selection_{name}" for name in ("problem", "features", "sizes", "search", "final")
    )
    resumed = ["params:selection", "selection_progress"]
    return pipeline_of(
        (pose_problem, ["feature_tables", "campaign", "parameters"], problem),
        (choose_features, [problem, "params:selection"], choice),
        (cross_validate_sizes, [problem, *resumed], sizes),
        (search_models, [problem, choice, *resumed], search),
        (train_finalists, [problem, search, *resumed], final),
        (report_selection, [problem, choice, sizes, search, final, "parameters"], "selected"),
    )
