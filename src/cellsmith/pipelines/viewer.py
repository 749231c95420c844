"""kedro-viz, kept offline. `kedro viz run` asks PyPI for a newer version and loads web fonts."""

import re
from collections.abc import Awaitable, Callable
from importlib.resources import files
from pathlib import Path

from fastapi import FastAPI, Request, Response
from fastapi.responses import HTMLResponse, JSONResponse

# With this the browser itself refuses whatever else the page would fetch from another host.
ONLY_THIS_SERVER = "default-src 'self' 'unsafe-inline' 'unsafe-eval' data: blob:"


def offline_app(project: Path, env: str | None = None) -> FastAPI:
    from kedro_viz import __version__
    from kedro_viz.api.apps import create_api_app_from_project
    from kedro_viz.server import load_and_populate_data

    load_and_populate_data(project, env)
    app = create_api_app_from_project(project)
    page = files("kedro_viz").joinpath("html/index.html").read_text(encoding="utf-8")
    page = re.sub(r'<link[^>]*href="https?://[^>]*>', "", page)
    version = {"installed": __version__, "latest": __version__, "is_outdated": False}

    @app.middleware("http")
    async def stay_offline(
        request: Request, call_next: Callable[[Request], Awaitable[Response]]
    ) -> Response:
        if request.url.path in ("/", "/workflow"):
            return HTMLResponse(page, headers={"Content-Security-Policy": ONLY_THIS_SERVER})
        if request.url.path == "/api/version":
            return JSONResponse(version)
        return await call_next(request)

    return app
