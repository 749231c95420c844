"""Where MLflow keeps its runs."""

import os
import sqlite3
from contextlib import closing
from pathlib import Path
from urllib.parse import quote, unquote

from cellsmith.common.errors import InputError

SQLITE = "sqlite:///"


def database_of(uri: str | None, project: Path) -> Path | None:
    """The SQLite file that a tracking address names, or None for any other kind of store."""
    if not (uri and uri.startswith(SQLITE)) or "?" in uri:
        return None
    return project / unquote(uri.removeprefix(SQLITE))


def is_writable(database: Path) -> bool:
    folder = next(path for path in database.parents if path.exists())
    return all(os.access(path, os.W_OK) for path in (folder, database) if path.exists())


def open_store(database: Path) -> tuple[str, str]:
    """Create the store if it is new. Gives its address, and that of the files beside it."""
    from mlflow.exceptions import MlflowException
    from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore

    uri = SQLITE + quote(database.as_posix(), safe="/:")
    # Left to itself MLflow puts this path into SQL as it is, and fails on an apostrophe.
    artifacts = database.with_name("mlruns").as_uri()
    try:
        database.parent.mkdir(parents=True, exist_ok=True)
        # MLflow would try a damaged file again and again.
        with closing(sqlite3.connect(database)) as connection:
            connection.execute("PRAGMA schema_version")
        SqlAlchemyStore(uri, artifacts)
    except (OSError, sqlite3.Error, MlflowException) as error:
        raise InputError(
            f"{database}: MLflow cannot use it ({error}). Move it away, or name another store "
            "in MLFLOW_TRACKING_URI."
        ) from error
    return uri, artifacts
