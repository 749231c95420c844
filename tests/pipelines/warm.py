"""The start-up work that every command would repeat, done once before they are forked.

Nothing here changes a result. The tests that start a new interpreter show a real start-up.
"""

import gc
import inspect
import io
import pickle
import sys
import warnings
from contextlib import suppress
from functools import cache
from importlib import import_module, metadata

import importlib_metadata
from omegaconf import OmegaConf

MODULES = (
    "cellsmith",
    "cellsmith.pipeline_registry",
    "cellsmith.settings",
    "cellsmith.cli.kedro_commands",
    "cellsmith.pipelines.pyfunc",
    "pipelines.projects",
    "kedro.framework.cli.cli",
    "kedro_mlflow.framework.cli.cli",
    "kedro_telemetry.plugin",
    "kedro_viz.integrations.kedro.hooks",
    "kedro_viz.launchers.cli.main",
    "mlflow.store.model_registry.sqlalchemy_store",
    "mlflow.store.tracking.sqlalchemy_store",
    "mlflow.tracing.processor.base_mlflow",
    "mlflow.store.tracking.sqlalchemy_workspace_store",
    "alembic.config",
    "kedro_datasets.pandas",
    "sqlalchemy.dialects.sqlite",
    "pyarrow.dataset",
    "pyarrow.parquet",
    "torch._dynamo",
    "matplotlib.backends.backend_agg",
    "IPython",
    "git",
    "pathspec",
    "filelock",
)


def import_libraries():
    for module in MODULES:
        with suppress(ImportError):  # `git` raises this where its program is missing.
            import_module(module)
    with warnings.catch_warnings(action="ignore"):
        import_module("sqlalchemy.orm").configure_mappers()


def remember_installed_packages():
    """Kedro looks for plugins in every package, and MLflow lists every package's files."""
    metadata.entry_points = cache(metadata.entry_points)
    metadata.entry_points()
    importlib_metadata.packages_distributions = cache(importlib_metadata.packages_distributions)
    importlib_metadata.packages_distributions()


def remember_source_files():
    """Kedro's settings look at the call stack, and search all modules for each frame's file."""
    inspect.getmodule(inspect.currentframe())
    inspect.modulesbyfile["<string>"] = "__main__"
    for name, module in sys.modules.items():
        if getattr(inspect.getattr_static(module, "__spec__", None), "origin", "") == "frozen":
            inspect.modulesbyfile[f"<frozen {name}>"] = name


def remember_parsed_yaml():
    """By its text. OmegaConf takes forty times as long to build a tree as to unpickle it."""
    from pipelines.projects import ROOT

    load = OmegaConf.load
    pickled = cache(lambda text: pickle.dumps(load(io.StringIO(text))))

    def load_once(file, **options):
        if options or not isinstance(file, io.StringIO):
            return load(file, **options)
        return pickle.loads(pickled(file.read()))

    OmegaConf.load = staticmethod(load_once)
    for path in ROOT.glob("conf/base/*.yml"):
        pickled(path.read_bytes().decode())


gc.disable()
import_libraries()
remember_installed_packages()
remember_source_files()
remember_parsed_yaml()
# A collection in a forked process would go through all of this, and copy its pages.
gc.freeze()
gc.enable()
