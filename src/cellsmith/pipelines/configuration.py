"""A project's configuration, laid over the one that Cellsmith ships."""

from pathlib import Path
from typing import Any

from kedro.config import OmegaConfigLoader

from cellsmith.common import shipped

GROUPED = ("globals", "mlflow", "parameters")  # Merged setting by setting. A dataset is whole.


class ConfigLoader(OmegaConfigLoader):
    """A project keeps working when a later version adds a parameter or moves a dataset's class."""

    def __getitem__(self, key: str) -> dict[str, Any]:
        values = self._over_shipped(key)
        return _at_home(values) if key == "catalog" else values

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


def _at_home(value: Any, key: str = "") -> Any:
    """No shell expands `work_dir=~/x`, and Kedro would make a folder named `~` in the project."""
    if isinstance(value, dict):
        return {name: _at_home(item, name) for name, item in value.items()}
    if key in ("path", "filepath") and str(value).startswith("~/"):
        return str(Path(value).expanduser())
    return value
