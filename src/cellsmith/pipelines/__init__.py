"""Kedro and MLflow wiring. A node only translates between the catalog and the library."""
