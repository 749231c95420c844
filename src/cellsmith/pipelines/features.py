"""Resampled rows to the candidate features and the target."""

from kedro.pipeline import Pipeline

from cellsmith.fitting.campaign import Campaign
from cellsmith.partitions.store import Recipes
from cellsmith.partitions.tables import Tables, select, source
from cellsmith.partitions.tasks import Task
from cellsmith.pipelines.wiring import pipeline_of
from cellsmith.signals.basis import candidate_table
from cellsmith.signals.ocv import NEEDED
from cellsmith.signals.presets import FeatureSettings, choose_features


def build_features(logs: Tables, campaign: Campaign, settings: FeatureSettings) -> Recipes:
    """Only for the logs that fitting may see."""
    basis, split = campaign.basis, campaign.split
    features = choose_features("all", settings, basis.capacity_ah, basis.ranges)
    seen = select(logs, (*split.train, *split.validation), NEEDED)
    return {name: Task(candidate_table, source(seen, name), features, basis) for name in seen}


def create_pipeline() -> Pipeline:
    inputs = ["resampled_logs", "campaign", "params:features"]
    return pipeline_of((build_features, inputs, "feature_tables"))
