"""Makes the demo cell's logs with PyBaMM."""

from kedro.pipeline import Pipeline

from cellsmith.pipelines.wiring import pipeline_of
from cellsmith.simulation import simulate_campaign


def create_pipeline() -> Pipeline:
    return pipeline_of((simulate_campaign, "params:simulation", "simulated_logs"))
