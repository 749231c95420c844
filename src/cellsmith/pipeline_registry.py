"""The pipelines that `kedro run --pipeline` knows."""

from kedro.pipeline import Pipeline

from cellsmith.pipelines import (
    ageing,
    bms,
    evaluation,
    export,
    forecast,
    ingestion,
    modelling,
    packs,
    resampling,
    selection,
    trips,
)
from cellsmith.pipelines.wiring import pipeline_of
from cellsmith.simulation import simulate_campaign


def register_pipelines() -> dict[str, Pipeline]:
    stages = _namespaced(
        ingestion=ingestion.create_pipeline(),
        resampling=resampling.create_pipeline(),
        features=modelling.create_features_pipeline(),
        modelling=modelling.create_pipeline(),
        evaluation=evaluation.create_pipeline(),
        export=export.create_pipeline(),
    )
    soc_stages = _namespaced(
        soc_modelling=modelling.create_soc_pipeline(),
        soc_evaluation=evaluation.create_soc_pipeline(),
        soc_export=export.create_soc_pipeline(),
    )
    bms_stages = _namespaced(
        bms_modelling=bms.create_modelling_pipeline(),
        bms_evaluation=bms.create_evaluation_pipeline(),
        bms_export=bms.create_export_pipeline(),
    )
    training = Pipeline(stages.values())
    resampled = stages["ingestion"] + stages["resampling"]
    return {
        "__default__": training,
        "training": training,
        **stages,
        "soc": resampled + Pipeline(soc_stages.values()),
        **soc_stages,
        "bms": resampled + stages["features"] + Pipeline(bms_stages.values()),
        **bms_stages,
        "faults": packs.create_faults_pipeline(),
        "selection": resampled + stages["features"] + selection.create_pipeline(),
        "forecast": resampled + forecast.create_pipeline(),
        "trips": trips.create_pipeline(),
        "ageing": ageing.create_pipeline(),
        "replay": packs.create_replay_pipeline(),
        "simulation": pipeline_of((simulate_campaign, "params:simulation", "simulated_logs")),
    }


def _namespaced(**stages: Pipeline) -> dict[str, Pipeline]:
    """Put each stage's nodes in a namespace, which kedro-viz draws as one box."""
    return {
        name: Pipeline(stage, namespace=name, prefix_datasets_with_namespace=False)
        for name, stage in stages.items()
    }
