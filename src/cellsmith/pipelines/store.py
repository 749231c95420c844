"""Where MLflow keeps its runs."""

import os
import sqlite3
from contextlib import closing
from pathlib import Path
from urllib.parse import quote, unquote

from cellsmith.common.errors import InputError
from cellsmith.common.files import replacing
from cellsmith.common.locks import locked

SQLITE = "sqlite:///"
USUAL_STORE = f"{SQLITE}mlflow.db"  # As in conf/base/mlflow.yml.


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

    # Left to itself MLflow puts this path into SQL as it is, and fails on an apostrophe.
    artifacts = database.with_name("mlruns").as_uri()
    try:
        with locked(database):
            if not database.exists():
                # MLflow makes its tables one by one, and cannot go on from half of them.
                with replacing(database) as draft:
                    SqlAlchemyStore(_address(draft), artifacts).engine.dispose()
            # MLflow would try a damaged file again and again.
            with closing(sqlite3.connect(database)) as connection:
                connection.execute("PRAGMA schema_version")
            SqlAlchemyStore(_address(database), artifacts)
    except (OSError, sqlite3.Error, MlflowException) as error:
        raise InputError(
            f"{database}: MLflow cannot use it ({error}). Move it away, or name another store "
            "in MLFLOW_TRACKING_URI."
        ) from error
    return _address(database), artifacts


def _address(database: Path) -> str:
    return SQLITE + quote(database.as_posix(), safe="/:")
