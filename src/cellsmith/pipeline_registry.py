"""The pipelines that `kedro run --pipeline` knows."""

from kedro.pipeline import Pipeline

from cellsmith.pipelines import (
    evaluation,
    export,
    features,
    ingestion,
    modelling,
    resampling,
    selection,
    simulation,
)


def register_pipelines() -> dict[str, Pipeline]:
    stages = {
        "ingestion": ingestion.create_pipeline(),
        "resampling": resampling.create_pipeline(),
        "features": features.create_pipeline(),
        "modelling": modelling.create_pipeline(),
        "evaluation": evaluation.create_pipeline(),
        "export": export.create_pipeline(),
    }
    training = sum(stages.values(), start=Pipeline([]))
    to_features = stages["ingestion"] + stages["resampling"] + stages["features"]
    return {
        "__default__": training,
        "training": training,
        **stages,
        "selection": to_features + selection.create_pipeline(),
        "simulation": simulation.create_pipeline(),
    }
