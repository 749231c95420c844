"""Resampled rows to the candidate features and the target."""

from collections.abc import Mapping

import pandas as pd
from kedro.pipeline import Node, Pipeline

from cellsmith.common.lazy import LazyMap
from cellsmith.fitting.campaign import Campaign
from cellsmith.signals.basis import candidate_table
from cellsmith.signals.presets import FeatureSettings, choose_features


def build_features(
    logs: Mapping[str, pd.DataFrame], campaign: Campaign, settings: FeatureSettings
) -> Mapping[str, pd.DataFrame]:
    """Only for the logs that fitting may see."""
    basis, split = campaign.basis, campaign.split
    features = choose_features("all", settings, basis.capacity_ah, basis.ranges)
    names = (*split.train, *split.validation)
    return LazyMap(names, lambda name: candidate_table(logs[name], features, basis))


def create_pipeline() -> Pipeline:
    inputs = ["resampled_logs", "campaign", "params:features"]
    return Pipeline([Node(build_features, inputs, "feature_tables", name="build_features")])
