import base64
import json
import subprocess
import sys

PAGES = {"report", "export_report"}  # kedro-viz has no preview of HTML.
# In a process of its own, since kedro-viz keeps the project in globals. No socket is opened.
VISIT = """
import asyncio, json, pathlib, requests
from cellsmith.pipelines.viewer import offline_app

def refuse(*_, **__):
    raise AssertionError("it asked another host")

requests.Session.request = refuse
app = offline_app(pathlib.Path.cwd())

async def get(path):
    sent = []
    async def send(message):
        sent.append(message)
    scope = dict(type="http", method="GET", path=path, query_string=b"", headers=[])
    await app(scope, asyncio.Event().wait, send)
    headers = {key.decode(): value.decode() for key, value in sent[0]["headers"]}
    return headers, b"".join(one.get("body", b"") for one in sent).decode()

answers = [asyncio.run(get(path)) for path in ("/", "/api/version", "/api/main")]
data = [node for node in json.loads(answers[-1][1])["nodes"] if node["type"] == "data"]
panels = {one["name"]: json.loads(asyncio.run(get("/api/nodes/" + one["id"]))[1]) for one in data}
print(json.dumps([*answers, panels]))
"""


def test_the_viewer_shows_stages_and_previews_and_names_no_other_host(project):
    command = [sys.executable, "-c", VISIT]
    done = subprocess.run(command, cwd=project, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    (headers, page), (_, version), (_, graph), panels = json.loads(done.stdout.splitlines()[-1])
    assert "https://" not in page
    assert headers["content-security-policy"].startswith("default-src 'self'")
    assert json.loads(version)["is_outdated"] is False
    layers = ["logs", "resampled", "features", "models", "scores", "code", "checked"]
    assert json.loads(graph)["layers"] == layers
    top = json.loads(graph)["modular_pipelines"]["__root__"]["children"]
    stages = {"ingestion", "resampling", "features", "modelling", "evaluation", "export"}
    assert {one["id"] for one in top if one["type"] in ("modularPipeline", "task")} == stages
    assert {name for name, one in panels.items() if not one.get("preview")} == PAGES
    assert panels["raw_logs"]["preview"]["data"] == [[f"drive_{n}.csv"] for n in range(4)]
    assert [row[0].split()[0] for row in panels["scores"]["preview"]["data"]] == ["linear", "gated"]
    violins = (project / "data/work/05_scores/plots/violins.png").read_bytes()
    assert base64.b64decode(panels["plots"]["preview"]) == violins
