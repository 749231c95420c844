"""The monotone circuit against one change at a time, on the validation logs of a finished run.

`python -m benchmarks.ablation WORK_DIR [--seed N] [--only WORDS]` prints a JSON object a change.
"""

import argparse
import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import yaml

from benchmarks.ablation_nets import LADDER, VARIANTS
from cellsmith.cell.families import FAMILIES
from cellsmith.cell.fitting.candidates import plan_guide, sized
from cellsmith.cell.fitting.fit import fit_candidate
from cellsmith.cell.fitting.fitted import Fitted
from cellsmith.cell.fitting.rows import with_features
from cellsmith.cell.fitting.settings import Candidate, ModellingSettings
from cellsmith.cell.model import VoltageModel
from cellsmith.cell.spec import ModelSpec
from cellsmith.learning.campaign import Campaign
from cellsmith.learning.training_settings import TrainingSettings
from cellsmith.pipelines.datasets import LogTablesDataset
from cellsmith.signals.presets import FeatureSettings

PARAMETERS = Path(__file__).parents[1] / "conf/base/parameters_modelling.yml"
BUDGET_BYTES = 5120
RESTED_ROWS = 15_000
EPOCHS = 10  # Later ones gain less than seeds differ by.


@dataclass(frozen=True, eq=False)
class Change:
    candidate: Mapping[str, Any] = field(default_factory=dict)
    training: Mapping[str, Any] = field(default_factory=dict)
    variant: str | None = None  # A family of `ablation_nets`, in the shape that was planned.
    logs: Callable[["Study", ModelSpec], dict[str, pd.DataFrame]] | None = None  # To train on.


LARGE = Change({"shape": (64, 64, 64)})


class Study:
    def __init__(self, work_dir: Path, seed: int) -> None:
        text = (work_dir / "02_resampled/campaign.json").read_text()
        self.campaign = Campaign.model_validate_json(text)
        folder = str(work_dir / "03_features")
        self.tables = dict(LogTablesDataset(folder, {"path": folder}).load())
        settings = ModellingSettings(**yaml.safe_load(PARAMETERS.read_text())["modelling"])
        self.candidate = settings.candidates["monotone"]
        training = settings.training.overridden_by(self.candidate.training)
        self.training = training.model_copy(update={"epochs": EPOCHS})
        self.seed, self.guide, self.fit = seed, cache(self._guide), cache(self._fit)

    def _fit(self, change: Change) -> Fitted:
        candidate = Candidate(**{**dict(self.candidate), **change.candidate})
        spec = sized(candidate, FeatureSettings(), self.campaign.basis, BUDGET_BYTES).spec
        if change.variant:
            features = spec.features + LADDER * change.variant.endswith("time_constants")
            spec = spec.model_copy(update={"family": change.variant, "features": features})
        logs, split = change.logs(self, spec) if change.logs else {}, self.campaign.split
        split = split.model_copy(update={"train": tuple(dict.fromkeys([*split.train, *logs]))})
        training = self.training.overridden_by(TrainingSettings(**change.training))
        tables = self.tables | logs
        return fit_candidate("net", spec, tables, split, training, self.seed, self.guide)

    def _guide(self) -> VoltageModel:
        spec, split = plan_guide(self.campaign.basis).spec, self.campaign.split
        return fit_candidate("guide", spec, self.tables, split, self.training, 0).model


def rested(study: Study, spec: ModelSpec) -> dict[str, pd.DataFrame]:
    """Rows that add a term to the loss: a rested cell is at its OCV, whatever the temperature."""
    random, table = np.random.default_rng(0), pd.DataFrame(index=range(RESTED_ROWS))
    table[[*spec.features, "dynamic_v"]] = np.float32(0)
    for signal in ("soc", "temperature_c"):
        table[signal] = random.uniform(*spec.ranges[signal], RESTED_ROWS).astype(np.float32)
    return {"rested": table.assign(segment=np.arange(RESTED_ROWS))}


def distilled(study: Study, spec: ModelSpec) -> dict[str, pd.DataFrame]:
    """Each target is moved halfway to a large net's answer."""
    logs, tables = {}, with_features(study.tables, spec)
    for name in study.campaign.split.train:
        table = tables[name]
        taught_v = study.fit(LARGE).model.predict(table) - spec.ocv(table["soc"].to_numpy())
        logs[name] = table.assign(dynamic_v=((table["dynamic_v"] + taught_v) / 2).astype("float32"))
    return logs


CHANGES = {
    "The monotone circuit": Change(),
    "A resistance that grows with sustained discharge": Change(
        {"shape": (24, 16, 12)}, variant="depleting"
    ),
    "No surface SOC": Change(variant="no_surface"),
    "No knees": Change(variant="no_knees"),
    "No warming features": Change({"features": "bank"}),
    "Learned time constants": Change(variant="learned_time_constants"),
    "Time constants that depend on temperature": Change(variant="thermal_time_constants"),
    "OCV fitted jointly, as the hysteresis gain is": Change(variant="joint_ocv"),
    "Physics in the loss: rested cells at their OCV": Change(logs=rested),
    "No guidance by the circuit": Change(training={"guide_share": 0.0}),
    "Restarts in training, and no 1,600 s filter": Change(
        {"features": "quick"}, {"restart_share": 0.2}
    ),
    "An ensemble of two nets": Change({"shape": (16, 12, 10)}, variant="ensemble"),
    "A large net": LARGE,
    "Distilled from the large net": Change(logs=distilled),
    "int16 weights": Change({"number_format": "int16"}),
    "int8 weights": Change({"number_format": "int8"}),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work_dir", type=Path)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", default="", help="Run the changes with this in their title.")
    options = parser.parse_args()
    FAMILIES.update({variant.family: variant for variant in VARIANTS})
    study = Study(options.work_dir, options.seed)
    for title, change in CHANGES.items():
        if options.only in title:
            fitted = study.fit(change)
            figures = {"shape": fitted.model.spec.shape, "mae_mv": fitted.validation_mae_mv}
            print(json.dumps({"change": title, **figures}), flush=True)


if __name__ == "__main__":
    main()
