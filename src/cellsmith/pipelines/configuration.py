"""A project's configuration, laid over the one that Cellsmith ships."""

import os
from functools import reduce
from operator import getitem
from pathlib import Path
from typing import Any

from kedro.config import OmegaConfigLoader
from omegaconf import OmegaConf

from cellsmith.common import shipped

GROUPED = ("globals", "mlflow", "parameters")  # Merged setting by setting. A dataset is whole.


class ConfigLoader(OmegaConfigLoader):
    """A project keeps working when a later version adds a parameter or a dataset."""

    def __getitem__(self, key: str) -> dict[str, Any]:
        if key != "catalog":
            return self._over_shipped(key)
        # With this a catalog entry can follow a parameter, as in ${parameter:data_dir}.
        parameters = self["parameters"]
        OmegaConf.register_resolver(
            "parameter", lambda name: reduce(getitem, name.split("."), parameters), replace=True
        )
        return _adjusted(self._over_shipped(key))

    def _over_shipped(self, key: str) -> dict[str, Any]:
        own = super().__getitem__(key)
        source = Path(self.conf_source)
        is_other = source.is_dir() and not source.samefile(shipped.CONF)
        if key in self or key not in (*GROUPED, "catalog") or not is_other:
            return own
        base = str(shipped.CONF / "base")
        usual = self.load_and_merge_dir_config(base, self.config_patterns[key], key, set())
        return _merged(usual, own) if key in GROUPED else usual | own


def _merged(usual: Any, own: Any) -> Any:
    if not (isinstance(usual, dict) and isinstance(own, dict)):
        return own
    return usual | {key: _merged(usual.get(key), value) for key, value in own.items()}


def _adjusted(value: Any, key: str = "") -> Any:
    if isinstance(value, dict):
        return {name: _adjusted(item, name) for name, item in value.items()}
    # No shell expands `work_dir=~/x`, and Kedro would make a folder named `~` in the project.
    if key in ("path", "filepath") and str(value).startswith(("~/", f"~{os.sep}")):
        return str(Path(value).expanduser())
    return value
