"""Kedro's project settings."""

from omegaconf.resolvers import oc

from cellsmith.pipelines.ageing_tracking import AgeingHooks
from cellsmith.pipelines.faults import FaultHooks
from cellsmith.pipelines.forecast_tracking import ForecastHooks
from cellsmith.pipelines.hooks import CheckHooks, ComputeHooks, MlflowHooks
from cellsmith.pipelines.selection_tracking import SelectionHooks
from cellsmith.pipelines.tracking import TrackingHooks
from cellsmith.pipelines.trips_tracking import TripsHooks

# Hooks are called last first. MlflowHooks is the plugin's own, extended.
HOOKS = (
    AgeingHooks(),
    ForecastHooks(),
    FaultHooks(),
    SelectionHooks(),
    TripsHooks(),
    TrackingHooks(),
    MlflowHooks(),
    ComputeHooks(),
    CheckHooks(),
)
DISABLE_HOOKS_FOR_PLUGINS = ("kedro-mlflow", "kedro_mlflow", "kedro-telemetry", "kedro-viz")

CONFIG_LOADER_ARGS = {
    "base_env": "base",
    "default_run_env": "local",
    # An environment changes single settings, and keeps the rest of their group.
    "merge_strategy": {"parameters": "soft", "mlflow": "soft", "globals": "soft"},
    "custom_resolvers": {"oc.env": oc.env},
}
