"""Makes the demo cell's logs with PyBaMM."""

from kedro.pipeline import Node, Pipeline

from cellsmith.simulation import simulate_campaign


def create_pipeline() -> Pipeline:
    return Pipeline(
        [Node(simulate_campaign, "params:simulation", "simulated_logs", name="simulate_campaign")]
    )
