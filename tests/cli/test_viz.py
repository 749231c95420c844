import json
import subprocess
import sys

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

print(json.dumps([asyncio.run(get(path)) for path in ("/", "/api/version", "/api/main")]))
"""


def test_the_viewer_shows_the_layers_and_names_no_other_host(project):
    command = [sys.executable, "-c", VISIT]
    done = subprocess.run(command, cwd=project, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    (headers, page), (_, version), (_, graph) = json.loads(done.stdout.splitlines()[-1])
    assert "https://" not in page
    assert headers["content-security-policy"].startswith("default-src 'self'")
    assert json.loads(version)["is_outdated"] is False
    layers = ["logs", "resampled", "features", "models", "scores", "code", "checked"]
    assert json.loads(graph)["layers"] == layers
