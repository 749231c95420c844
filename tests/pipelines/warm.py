"""What every command would pay for anew. The process that they are forked from imports this."""

import gc
import inspect
from contextlib import suppress
from functools import cache
from importlib import import_module

import importlib_metadata

MODULES = (
    "cellsmith",
    "cellsmith.pipeline_registry",
    "cellsmith.settings",
    "cellsmith.pipelines.pyfunc",
    "kedro.framework.cli.cli",
    "mlflow.store.model_registry.sqlalchemy_store",
    "mlflow.store.tracking.sqlalchemy_store",
    "torch._dynamo",
    "matplotlib.backends.backend_agg",
    "IPython",
    "git",
    "pathspec",
    "filelock",
)

gc.disable()
for module in MODULES:
    with suppress(ImportError):  # `git` raises this where its program is missing.
        import_module(module)

# To log a model, MLflow reads the list of files of every installed package.
importlib_metadata.packages_distributions = cache(importlib_metadata.packages_distributions)
importlib_metadata.packages_distributions()

# Kedro's settings look at the call stack, and the first look maps every module to its file.
inspect.getmodule(inspect.currentframe())

# A collection in a forked process would go through all of this, and copy its pages.
gc.freeze()
gc.enable()
