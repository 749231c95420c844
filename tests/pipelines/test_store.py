from pathlib import Path

import pytest

from cellsmith.common.errors import InputError
from cellsmith.pipelines.store import check_scheme, database_of, open_store


def test_only_a_sqlite_address_names_a_file():
    assert database_of("sqlite:///mlflow.db", Path("/project")) == Path("/project/mlflow.db")
    assert database_of("sqlite:////runs/a.db", Path("/project")) == Path("/runs/a.db")
    assert database_of("http://127.0.0.1:5000", Path("/project")) is None


def test_a_damaged_store_is_refused_and_left_alone(tmp_path):
    (tmp_path / "mlflow.db").write_text("not a database, " * 20)
    with pytest.raises(InputError, match="MLFLOW_TRACKING_URI"):
        open_store(tmp_path / "mlflow.db")
    assert (tmp_path / "mlflow.db").read_text() == "not a database, " * 20


def test_an_interruption_leaves_no_half_made_store(tmp_path, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("alembic.command.upgrade", interrupt)  # After MLflow's first tables.
    with pytest.raises(KeyboardInterrupt):
        open_store(tmp_path / "mlflow.db")
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("uri", ["localhost:5000", "127.0.0.1:5000", "runs.db", r"C:\runs"])
def test_an_address_with_no_scheme_is_refused(uri):
    with pytest.raises(InputError, match="http://HOST:PORT"):
        check_scheme(uri)
    check_scheme(f"http://{uri}")
    check_scheme(f"sqlite:///{uri}")
