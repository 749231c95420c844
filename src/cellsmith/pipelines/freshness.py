"""Keeps a stage that runs alone from using what is missing, or was made from older inputs."""

from collections.abc import Mapping
from pathlib import Path

from kedro.pipeline import Pipeline

from cellsmith.common.errors import InputError
from cellsmith.fitting.fitted import Fitted
from cellsmith.models.instructions import estimated_instructions

STAGED = ("training", "soc")  # Their nodes' namespaces are pipelines that can be run alone.


def check_inputs(
    running: Pipeline, pipelines: Mapping[str, Pipeline], paths: Mapping[str, Path]
) -> None:
    """`paths` has the place of each stored dataset."""
    # The target that the run has more nodes of goes first, so that a message names it.
    for whole in sorted(STAGED, key=lambda name: -len((pipelines[name] & running).nodes)):
        if needed := running.inputs() & pipelines[whole].all_outputs():
            _check_upstream(pipelines[whole].to_outputs(*needed), whole, running, paths)


def _check_upstream(
    upstream: Pipeline, whole: str, running: Pipeline, paths: Mapping[str, Path]
) -> None:
    if rerun := (upstream & running).all_outputs():
        first = (upstream.from_inputs(*(rerun & upstream.all_inputs())) - running).nodes[0]
        raise InputError(
            f"This run passes over the '{first.namespace}' pipeline, whose results it would make "
            "stale and then use. Include every stage between the first and the last."
        )
    for node in (node for node in upstream.nodes if node.namespace):
        made = [paths[name] for name in node.outputs if name in paths]
        used = [paths[name] for name in node.inputs if name in paths]
        if missing := [path for path in made if not path.exists()]:
            problem = f"{missing[0]} has not been made yet"
        # Each counts, since an interruption can come between two results of one node.
        elif stale := [path for path in made if _newest(used) > _newest([path])]:
            problem = f"{stale[0]} is older than what it was made from"
        else:
            continue
        raise InputError(
            f"{problem}. Run the '{node.namespace}' pipeline and those after it first, with the "
            f"same --env, or run '{whole}'."
        )


def check_instructions(fitted: Mapping[str, Fitted], budget_instructions: int) -> None:
    """The later stages choose among all that were fitted, so none may be over the budget."""
    for name, one in fitted.items():
        if (count := estimated_instructions(one.model)) > budget_instructions:
            raise InputError(
                f"'{name}' was fitted for another budget: it needs an estimated {count:,} "
                f"instructions, and budget_instructions is {budget_instructions:,}. Run the "
                "'modelling' pipeline and those after it with this budget."
            )


def _newest(paths: list[Path]) -> int:
    return max((path.stat().st_mtime_ns for path in paths), default=0)
