"""Where MLflow keeps its runs."""

import os
import re
import sqlite3
from contextlib import closing
from pathlib import Path
from urllib.parse import quote, unquote

from cellsmith.common.errors import InputError
from cellsmith.common.files import replacing
from cellsmith.common.locks import locked
from cellsmith.common.shipped import CONF

SQLITE = "sqlite:///"
USUAL_STORE = f"{SQLITE}mlflow.db"  # As in conf/base/mlflow.yml.
EXPERIMENTS_PAGE = "#/experiments"
# The columns in which MLflow notes, as an absolute address, where a run or a model has its files.
FILE_COLUMNS = (
    ("runs", "artifact_uri"),
    ("logged_models", "artifact_location"),
    ("model_versions", "storage_location"),
    ("model_versions", "source"),
)
IN_MLRUNS = re.compile(r"(file:.*/mlruns)(/.*|)")


def database_of(uri: str | None, project: Path) -> Path | None:
    """The SQLite file that a tracking address names, or None for any other kind of store."""
    if not (uri and uri.startswith(SQLITE)) or "?" in uri:
        return None
    return project / unquote(uri.removeprefix(SQLITE))


def check_scheme(uri: str | None) -> None:
    """Refuse an address that MLflow would take for a folder, unless folders were asked for."""
    if not uri or re.match(r"[\w+.-]{2,}://|file:|databricks", uri):
        return
    if os.environ.get("MLFLOW_ALLOW_FILE_STORE", "").lower() not in ("true", "1"):
        raise InputError(
            f"MLflow's tracking address '{uri}' has no scheme. In MLFLOW_TRACKING_URI or "
            f"mlflow.yml, write http://HOST:PORT for a server, or {SQLITE}FILE for a database."
        )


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
            if is_writable(database):
                with closing(sqlite3.connect(database)) as connection, connection:
                    _follow_move(connection, database.with_name("mlruns"))
    except (OSError, sqlite3.Error, MlflowException) as error:
        raise InputError(
            f"{database}: MLflow cannot use it ({error}). Move it away, or name another store "
            "in MLFLOW_TRACKING_URI."
        ) from error
    return _address(database), artifacts


def runs_page(database: Path, project: Path) -> str:
    """The part of the UI's address that opens the table of the latest run's experiment.

    With no run yet, the usual experiment is made, unless the project has settings for its own.
    """
    import yaml
    from mlflow import MlflowClient

    client = MlflowClient(_address(database))
    ids = [one.experiment_id for one in client.search_experiments()]
    if latest := client.search_runs(ids, max_results=1):
        return f"{EXPERIMENTS_PAGE}/{latest[0].info.experiment_id}/runs"
    usual = (CONF / "base/mlflow.yml").read_bytes()
    settings = yaml.safe_load(usual)["tracking"]["experiment"]
    name, tags = settings["name"], settings["create_experiment_kwargs"]["tags"]
    has_own = any(path.read_bytes() != usual for path in project.glob("conf/*/mlflow*.y*ml"))
    if has_own or not is_writable(database):
        return EXPERIMENTS_PAGE
    with locked(database):  # A first run would make it too.
        if found := client.get_experiment_by_name(name):
            return f"{EXPERIMENTS_PAGE}/{found.experiment_id}/runs"
        made = client.create_experiment(name, database.with_name("mlruns").as_uri(), tags)
    return f"{EXPERIMENTS_PAGE}/{made}/runs"


def _follow_move(connection: sqlite3.Connection, folder: Path) -> None:
    """Point a store that was moved or copied at the `mlruns` folder that is beside it now."""
    here, earlier = folder.as_uri(), set()

    def elsewhere(table: str, column: str) -> list[re.Match[str]]:
        rows = connection.execute(f"SELECT DISTINCT {column} FROM {table}").fetchall()
        found = (IN_MLRUNS.fullmatch(address or "") for (address,) in rows)
        return [one for one in found if one and one[1] != here]

    def repoint(table: str, column: str, address: re.Match[str]) -> None:
        change = f"UPDATE {table} SET {column} = ? WHERE {column} = ?"
        connection.execute(change, (here + address[2], address[0]))

    for table, column in FILE_COLUMNS:
        for address in elsewhere(table, column):
            if (folder / unquote(address[2]).lstrip("/")).exists():  # Its files came along.
                repoint(table, column, address)
                earlier.add(address[1])
    # The default experiment, number 0, tells where the store was. Any other place was chosen.
    experiments = elsewhere("experiments", "artifact_location")
    earlier |= {address[1] for address in experiments if address[2] == "/0"}
    for address in experiments:
        if address[1] in earlier:
            repoint("experiments", "artifact_location", address)


def _address(database: Path) -> str:
    return SQLITE + quote(database.as_posix(), safe="/:")
