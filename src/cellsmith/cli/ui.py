"""`cellsmith ui`."""

import os
import sys
from pathlib import Path

from cellsmith.cli.exits import tell
from cellsmith.cli.listening import Host, Port, refuse_taken_port


def ui(host: Host = "127.0.0.1", port: Port = 5000) -> None:
    """Compare runs in MLflow's pages: those in this folder, or in MLFLOW_TRACKING_URI."""
    from cellsmith.pipelines.store import USUAL_STORE, database_of, open_store

    refuse_taken_port(host, port)
    store = os.environ.get("MLFLOW_TRACKING_URI") or USUAL_STORE
    if database := database_of(store, Path.cwd()):
        if not database.exists():
            tell(f"No run is recorded in {database} yet. Runs from this folder will show.")
        store, _ = open_store(database)
    tell(f"The runs will be at http://{host}:{port} in a moment. Ctrl-C stops the server.")
    os.environ.setdefault("MLFLOW_SERVER_ENABLE_JOB_EXECUTION", "false")
    options = ["--backend-store-uri", store, "--host", host, "--port", str(port), "--workers", "1"]
    os.execv(sys.executable, [sys.executable, "-m", "mlflow", "ui", *options])
