"""The physical circuit against one change at a time, on the validation rows of a finished run.

`python -m benchmarks.ablation WORK_DIR [--seed N] [--only WORDS]` prints a JSON object a change.
"""

import argparse
import json
import math
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

from cellsmith.cell.families import physical
from cellsmith.cell.fitting import physical_prior
from cellsmith.cell.fitting.candidates import sized
from cellsmith.cell.fitting.fit import fit_candidate
from cellsmith.cell.fitting.settings import Candidate
from cellsmith.learning.campaign import Campaign
from cellsmith.learning.training_settings import TrainingSettings
from cellsmith.pipelines.datasets import LogTablesDataset
from cellsmith.signals.presets import FeatureSettings

BUDGET_BYTES = 5120
FIXED = 1e-3  # A prior this narrow holds a weight where it starts.


class Change(NamedTuple):
    features: FeatureSettings = FeatureSettings()
    training: TrainingSettings = TrainingSettings(guide_share=0.01)
    constants: tuple[tuple[Any, str, float], ...] = ()  # Each is a module, a name and a value.


CHANGES = {
    "The physical circuit": Change(),
    "No net": Change(training=TrainingSettings(guide_share=0.01, departure=FIXED)),
    "No guidance by the structure": Change(training=TrainingSettings(guide_share=0.0)),
    "No heat states": Change(FeatureSettings(heat_time_constants_s=())),
    "No warming features": Change(FeatureSettings(warming_time_constants_s=())),
    "No surface SOC": Change(constants=((physical, "DIFFUSION_S", math.inf),)),
    "No levelling": Change(constants=((physical, "LEVEL_V", 1e3),)),
    "The same gains in charge": Change(constants=((physical, "ASYMMETRIC_BRANCHES", 0),)),
    "The OCV curve as first fitted": Change(constants=((physical_prior, "OCV_SLOPE_STD", FIXED),)),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work_dir", type=Path)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", default="", help="Run the changes with this in their title.")
    options = parser.parse_args()
    text = (options.work_dir / "02_resampled/campaign.json").read_text()
    campaign, folder = Campaign.model_validate_json(text), str(options.work_dir / "03_features")
    tables, candidate = (
        LogTablesDataset(folder, {"path": folder}).load(),
        Candidate(family="physical"),
    )
    for title, change in CHANGES.items():
        if options.only not in title:
            continue
        with ExitStack() as patches:
            for constant in change.constants:
                patches.enter_context(patch.object(*constant))
            spec = sized(candidate, change.features, campaign.basis, BUDGET_BYTES).spec
            fitted = fit_candidate(
                title, spec, tables, campaign.split, change.training, options.seed
            )
        figures = {"shape": spec.shape, "mae_mv": fitted.validation_mae_mv}
        print(json.dumps({"change": title, **figures}), flush=True)


if __name__ == "__main__":
    main()
