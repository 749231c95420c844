"""Prints the file that pip would install for each dependency, with every extra."""

import json
import subprocess
import sys
import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text())["project"]
wanted = f".[{','.join(project['optional-dependencies'])}]"
options = ["--quiet", "--dry-run", "--ignore-installed", "--report", "-"]
report = subprocess.check_output([sys.executable, "-m", "pip", "install", *options, wanted])
for package in json.loads(report)["install"]:
    if not package["requested"]:
        print(package["metadata"]["name"], "@", package["download_info"]["url"])
