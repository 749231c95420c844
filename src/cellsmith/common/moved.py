"""Keeps modules importable under the names that released catalogs and programs have for them."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "cellsmith.ageing.c_export": "cellsmith.health.c_export",
    "cellsmith.ageing.calls": "cellsmith.health.calls",
    "cellsmith.ageing.comparison": "cellsmith.health.comparison",
    "cellsmith.ageing.fleet": "cellsmith.health.fleet",
    "cellsmith.ageing.forecast_scores": "cellsmith.health.forecast_scores",
    "cellsmith.ageing.reading": "cellsmith.health.reading",
    "cellsmith.ageing.storage": "cellsmith.health.storage",
    "cellsmith.bundle.check": "cellsmith.voltage.check",
    "cellsmith.bundle.code": "cellsmith.voltage.code",
    "cellsmith.bundle.soc.assembly": "cellsmith.soc.assembly",
    "cellsmith.bundle.soc.check": "cellsmith.soc.export",
    "cellsmith.bundle.soc.engines": "cellsmith.soc.engines",
    "cellsmith.embedded.generator": "cellsmith.voltage.generator",
    "cellsmith.fitting.campaign": "cellsmith.learning.campaign",
    "cellsmith.fitting.soc.fitted": "cellsmith.soc.fitting.fitted",
    "cellsmith.fitting.splits": "cellsmith.learning.splits",
    "cellsmith.pipelines.ageing_datasets": "cellsmith.pipelines.datasets",
    "cellsmith.pipelines.forecast_datasets": "cellsmith.pipelines.datasets",
    "cellsmith.scoring.scores": "cellsmith.voltage.scoring.scores",
    "cellsmith.scoring.soc.scores": "cellsmith.soc.scoring.scores",
    "cellsmith.scoring.soc.trials": "cellsmith.soc.scoring.trials",
    "cellsmith.selection.results": "cellsmith.voltage.selection.results",
}


class MovedModules(MetaPathFinder, Loader):
    """An old name gives the very same module as the new one. An old package is otherwise empty."""

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        is_package = any(old.startswith(f"{name}.") for old in MOVED)
        return (
            ModuleSpec(name, self, is_package=is_package) if is_package or name in MOVED else None
        )

    def exec_module(self, module: ModuleType) -> None:
        if module.__name__ in MOVED:
            sys.modules[module.__name__] = import_module(MOVED[module.__name__])
