"""How pipelines are put together from their functions, and where their datasets lie."""

from collections.abc import Callable, Iterable, Mapping
from pathlib import Path

from kedro.io import DataCatalog
from kedro.pipeline import Node, Pipeline

Datasets = str | list[str]  # Their names in the catalog.
# A function, its inputs and its outputs. A check has no outputs.
Step = tuple[Callable[..., object], Datasets, Datasets | None]
Files = Mapping[str, bytes]  # By their paths in a folder.


def pipeline_of(*steps: Step) -> Pipeline:
    """A pipeline with a node for each step, named after its function."""
    return Pipeline([Node(step, given, made, name=step.__name__) for step, given, made in steps])


def stored_paths(catalog: DataCatalog, names: Iterable[str]) -> dict[str, Path]:
    """The paths of those named datasets that a run writes to a file or a folder."""
    described = {name: catalog[name]._describe() for name in names if name in catalog}
    return {name: Path(one["filepath"]) for name, one in described.items() if "filepath" in one}
