"""What the study found, as tables."""

from dataclasses import dataclass

import pandas as pd


@dataclass(frozen=True)
class Statistics:
    trends: pd.DataFrame
    ranking: pd.DataFrame


@dataclass(frozen=True)
class RangeResults:
    predicted: pd.DataFrame
    scores: pd.DataFrame


@dataclass(frozen=True)
class PackResults:
    estimated: pd.DataFrame  # Of the test trips.
    scores: pd.DataFrame
    curve: pd.DataFrame
    forecast: pd.DataFrame
