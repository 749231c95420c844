"""Kedro and MLflow wiring. A node only translates between the catalog and the library."""

from pathlib import Path

BUNDLES = ("bundle", "soc_bundle", "health_bundle")  # In the catalog.
LOGGING_CONFIG = Path(__file__).with_name("logging.yml")
