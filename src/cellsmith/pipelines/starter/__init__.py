"""The project that `cellsmith new` writes."""

import keyword
import re
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path
from string import Template

from cellsmith.common import shipped
from cellsmith.common.errors import InputError
from cellsmith.common.files import replacing, signals_deferred, write_files

TEMPLATES = Path(__file__).with_name("templates")
# By path in the project. The suffix .txt keeps tools from taking a template for this package's.
WRITTEN = {
    ".gitignore": "gitignore.txt",
    "README.md": "README.md.txt",
    "pyproject.toml": "pyproject.toml.txt",
    "conf/base/catalog.yml": "catalog.yml.txt",
    "src/{package}/cli.py": "cli.py.txt",
    "src/{package}/pipeline_registry.py": "pipeline_registry.py.txt",
    "src/{package}/settings.py": "settings.py.txt",
}
COPIED = {
    "conf": (shipped.CONF, ("base/parameters*.yml", "base/globals.yml", "base/mlflow.yml")),
    "data/demo_logs": (shipped.DEMO_LOGS, ("**/*.*",)),
    "notebooks": (shipped.NOTEBOOKS, ("*.ipynb",)),
}


def start_project(folder: Path) -> None:
    """Write a project into a folder that is new, or holds only `.git` and `.venv`."""
    files = project_files(package_name(folder.resolve().name))
    if not folder.exists():
        with replacing(folder) as draft:
            write_files(files, draft)
        return
    if not folder.is_dir() or {path.name for path in folder.iterdir()} - {".git", ".venv"}:
        raise InputError(f"{folder}: this exists and is not an empty folder. Name a new one.")
    try:
        with signals_deferred():  # In place, since it may be the shell's working directory.
            write_files(files, folder)
    except OSError as error:
        raise InputError(
            f"{folder}: cannot be written ({error.strerror}). Name another folder."
        ) from error


def package_name(folder_name: str) -> str:
    """A Python name that hides no installed module, since Kedro puts it first on the path."""
    name = re.sub("[^a-z0-9]+", "_", folder_name.lower()).strip("_")
    if not name[:1].isalpha():
        name = f"cells_{name}".rstrip("_")
    while keyword.iskeyword(name) or find_spec(name):
        name += "_project"
    return name


def project_files(package: str) -> dict[str, bytes]:
    values = {"package": package, "kedro_version": version("kedro")}
    files = {
        ".telemetry": b"consent: false\n",
        "conf/local/.gitkeep": b"",
        f"src/{package}/__init__.py": b"",
    }
    for path, template in WRITTEN.items():
        text = Template((TEMPLATES / template).read_text(encoding="utf-8")).safe_substitute(values)
        files[path.format(package=package)] = text.encode()
    for place, (folder, patterns) in COPIED.items():
        for file in (file for pattern in patterns for file in folder.glob(pattern)):
            files[f"{place}/{file.relative_to(folder).as_posix()}"] = file.read_bytes()
    return files
