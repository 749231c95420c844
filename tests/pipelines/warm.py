"""The start-up work that every command would repeat, done once before they are forked.

Nothing here changes a result, but for a picture's margins. The tests that start a new interpreter
show a real start-up.
"""

import gc
import inspect
import io
import pickle
import sys
import traceback
import warnings
from contextlib import suppress
from functools import cache
from importlib import import_module, metadata

from omegaconf import OmegaConf, base

import reuse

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


def draw_a_figure():
    """For its first figure, Matplotlib looks up fonts and builds its parser of formulas."""
    from matplotlib.figure import Figure

    figure = Figure(layout="constrained")
    figure.subplots().set(title="Title", yscale="log")
    figure.savefig(io.BytesIO(), format="png")


def remember_installed_packages():
    """Kedro looks for plugins in every package, and MLflow lists every package's files."""
    metadata.entry_points = metadata.entry_points().select
    metadata.packages_distributions = metadata.packages_distributions().copy


def remember_store_version():
    """MLflow reads all its migration scripts to learn the newest, each time it opens a store."""
    from mlflow.store.db import utils

    utils._get_latest_schema_revision = cache(utils._get_latest_schema_revision)
    utils._get_latest_schema_revision()


def skip_waiting_for_the_disk():
    """MLflow commits each parameter by itself, and no test cuts the power."""
    from sqlalchemy import Engine, event

    event.listen(Engine, "connect", lambda store, _: store.execute("PRAGMA synchronous = OFF"))


def skip_source_lines():
    """Kedro's settings want the call stack's file names. Finding its lines searches all modules."""

    def stack(context=0):
        return [
            inspect.FrameInfo(
                frame, frame.f_code.co_filename, line, frame.f_code.co_name, None, None
            )
            for frame, line in traceback.walk_stack(sys._getframe(1))
        ]

    inspect.stack = stack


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
    base.parse = cache(base.parse)  # Of each ${...}.
    for path in ROOT.glob("conf/base/*.yml"):
        pickled(path.read_bytes().decode())


def remember_merged_settings():
    """Kedro merges the same two plain dictionaries several times in a run, and in most runs."""
    from kedro.config import OmegaConfigLoader

    merge = OmegaConfigLoader._soft_merge

    def merge_once(usual, own, *where):
        return pickle.loads(
            reuse.reused((usual, own), lambda: pickle.dumps(merge(usual, own, *where)))
        )

    OmegaConfigLoader._soft_merge = staticmethod(merge_once)


gc.disable()
import_libraries()
draw_a_figure()
remember_installed_packages()
remember_store_version()
skip_waiting_for_the_disk()
skip_source_lines()
remember_parsed_yaml()
remember_merged_settings()
reuse.reuse_programs()
reuse.reuse_templates()
reuse.reuse_pictures()
reuse.reuse_power_limits()
# A collection in a forked process would go through all of this, and copy its pages.
gc.freeze()
gc.enable()
