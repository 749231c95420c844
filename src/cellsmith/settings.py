"""Kedro's project settings. A project from `cellsmith new` imports them."""

from omegaconf.resolvers import oc

from cellsmith.pipelines.closing import ClosingHooks
from cellsmith.pipelines.configuration import ConfigLoader
from cellsmith.pipelines.hooks import RunHooks
from cellsmith.pipelines.tracking.hooks import MlflowHooks, RecordingHooks

# Hooks are called last first. MlflowHooks is the plugin's own, extended.
HOOKS = (ClosingHooks(), RecordingHooks(), MlflowHooks(), RunHooks())
DISABLE_HOOKS_FOR_PLUGINS = ("kedro-mlflow", "kedro_mlflow", "kedro-telemetry", "kedro-viz")

CONFIG_LOADER_CLASS = ConfigLoader
CONFIG_LOADER_ARGS = {
    "base_env": "base",
    "default_run_env": "local",
    # An environment changes single settings, and keeps the rest of their group.
    "merge_strategy": {"parameters": "soft", "mlflow": "soft", "globals": "soft"},
    "custom_resolvers": {"oc.env": oc.env},
}
