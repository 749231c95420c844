"""Kedro and MLflow wiring. A node only translates between the catalog and the library."""

import os
from pathlib import Path

BUNDLES = ("bundle", "soc_bundle", "bms_bundle", "health_bundle")  # In the catalog.
LOGGING_CONFIG = Path(__file__).with_name("logging.yml")


def quiet_kedro() -> None:
    """Quieten Kedro's logging. Call it before Kedro is imported, which sets that logging up."""
    os.environ.setdefault("KEDRO_LOGGING_CONFIG", str(LOGGING_CONFIG))
