"""How the stages are put together from their functions."""

from collections.abc import Callable, Mapping

from kedro.pipeline import Node, Pipeline

Datasets = str | list[str]  # Their names in the catalog.
Files = Mapping[str, bytes]  # By their paths in a folder.


def pipeline_of(*steps: tuple[Callable[..., object], Datasets, Datasets]) -> Pipeline:
    """From each function with its inputs and outputs. A node is named after its function."""
    return Pipeline([Node(step, given, made, name=step.__name__) for step, given, made in steps])
