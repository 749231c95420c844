"""The catalog's datasets for the capacity estimator and its bundle."""

import json
from typing import Any

from cellsmith.bundle.manifest import WEIGHTS
from cellsmith.pipelines.datasets import BundleDataset, FilesDataset

SETTINGS = "estimator.json"


class CapacityEstimatorDataset(FilesDataset):
    def load(self) -> Any:
        from cellsmith.ageing.storage import with_weights

        files = super().load()
        return with_weights(files[WEIGHTS], *json.loads(files[SETTINGS]))

    def save(self, data: Any) -> None:
        from cellsmith.ageing.storage import weights_file

        settings = json.dumps([data.window_v, data.most_unsteadiness]).encode()
        super().save({WEIGHTS: weights_file(data), SETTINGS: settings})


class HealthBundleDataset(BundleDataset):
    def load(self) -> Any:
        from cellsmith.ageing.storage import open_health_bundle

        return open_health_bundle(self.path)
