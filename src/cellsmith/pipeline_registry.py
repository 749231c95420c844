"""The pipelines that `kedro run --pipeline` knows."""

from kedro.pipeline import Pipeline

from cellsmith.pipelines import (
    ageing,
    evaluation,
    export,
    faults,
    features,
    forecast,
    ingestion,
    modelling,
    replay,
    resampling,
    selection,
    simulation,
    trips,
)
from cellsmith.pipelines.soc import evaluation as soc_evaluation
from cellsmith.pipelines.soc import export as soc_export
from cellsmith.pipelines.soc import modelling as soc_modelling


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
    soc_stages = {
        "soc_modelling": soc_modelling.create_pipeline(),
        "soc_evaluation": soc_evaluation.create_pipeline(),
        "soc_export": soc_export.create_pipeline(),
    }
    return {
        "__default__": training,
        "training": training,
        **stages,
        "soc": sum(soc_stages.values(), start=stages["ingestion"] + stages["resampling"]),
        **soc_stages,
        "faults": faults.create_pipeline(),
        "selection": to_features + selection.create_pipeline(),
        "forecast": stages["ingestion"] + stages["resampling"] + forecast.create_pipeline(),
        "trips": trips.create_pipeline(),
        "ageing": ageing.create_pipeline(),
        "replay": replay.create_pipeline(),
        "simulation": simulation.create_pipeline(),
    }
