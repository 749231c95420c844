"""The catalog's dataset for forecasters."""

from typing import Any

from cellsmith.forecasting.storage import Forecasters, open_forecasters
from cellsmith.pipelines.datasets import FilesDataset


class ForecastersDataset(FilesDataset):
    def load(self) -> Any:
        return open_forecasters(self.path)

    def save(self, data: Any) -> None:
        super().save(Forecasters.files(data))
