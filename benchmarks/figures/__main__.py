"""Remakes the figures in the docs from the public data sets. docs/results.md lists those."""

import argparse
import importlib
import os
import pkgutil
import platform
import re
import shutil
import sys
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path

from benchmarks.figures import studies
from benchmarks.figures.pages import fill
from benchmarks.figures.runs import ROOT, Runs, StudyError

STUDIES = [module.name for module in pkgutil.iter_modules(studies.__path__)]


def main() -> None:
    options = _options()
    if not options.data.is_dir():
        sys.exit(f"{options.data} is not a folder. docs/results.md says what it should hold.")
    runs = Runs(options.data.resolve(), options.work.resolve())
    if not options.resume:
        for record in runs.work.glob("*/finished.json"):
            shutil.rmtree(record.parent)
    failed = []
    for name in options.only or STUDIES:
        try:
            _write(name, _tables(name, runs))
        except StudyError as error:
            print(f"{name}: not remade. {error}", file=sys.stderr)
            failed.append(name)
    if failed:
        sys.exit(f"Not remade: {', '.join(failed)}.")
    if not options.only:
        _write("machine", {"machine": _machine(runs)})


def _options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.figures", description=__doc__)
    parser.add_argument("data", type=Path, help="The folder that holds the data sets.")
    parser.add_argument(
        "--only", nargs="+", choices=STUDIES, metavar="STUDY", help=f"Of {', '.join(STUDIES)}."
    )
    parser.add_argument(
        "--work", type=Path, default=ROOT / "data" / "results", help="Where the runs are kept."
    )
    parser.add_argument("--resume", action="store_true", help="Keep the runs that finished.")
    return parser.parse_args()


def _tables(name: str, runs: Runs) -> Mapping[str, str]:
    study = importlib.import_module(f"{studies.__name__}.{name}")
    if missing := [folder for folder in study.DATA_SETS if not (runs.data / folder).is_dir()]:
        raise StudyError(f"{runs.data} has no {', '.join(missing)}. See docs/results.md.")
    return study.tables(runs)


def _write(name: str, tables: Mapping[str, str]) -> None:
    changed = [str(page.relative_to(ROOT)) for page in fill(ROOT, tables)]
    print(f"{name}: {', '.join(changed) or 'no figure'} changed.", flush=True)


def _machine(runs: Runs) -> str:
    about = Path("/proc/cpuinfo")
    named = about.exists() and re.search(r"model name\s*: (.+)", about.read_text())
    minutes = sum(run.processor_s for run in runs.used.values()) / 60
    return (
        f"The {len(runs.used)} runs behind the figures took {minutes:.0f} minutes of processor "
        f"time, on {os.cpu_count()} cores of {named[1] if named else platform.machine()}, with "
        f"Python {platform.python_version()} and PyTorch {version('torch')}."
    )


if __name__ == "__main__":
    main()
