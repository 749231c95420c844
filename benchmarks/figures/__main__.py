"""Remakes the figures in the docs from the public data sets. docs/results.md lists those."""

import argparse
import importlib
import pkgutil
import shutil
import sys
from pathlib import Path

from benchmarks.figures import studies
from benchmarks.figures.pages import fill
from benchmarks.figures.runs import ROOT, Runs, StudyError

STUDIES = [module.name for module in pkgutil.iter_modules(studies.__path__)]


def remake(name: str, runs: Runs) -> None:
    study = importlib.import_module(f"{studies.__name__}.{name}")
    if missing := [folder for folder in study.DATA_SETS if not (runs.data / folder).is_dir()]:
        raise StudyError(f"{runs.data} has no {', '.join(missing)}. See docs/results.md.")
    changed = fill(ROOT, study.tables(runs))
    print(f"{name}: {', '.join(str(p.relative_to(ROOT)) for p in changed) or 'no figure'} changed.")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.figures", description=__doc__)
    parser.add_argument("data", type=Path, help="The folder that holds the data sets.")
    parser.add_argument("--only", nargs="+", choices=STUDIES, default=STUDIES, metavar="STUDY")
    parser.add_argument("--work", type=Path, default=ROOT / "data" / "results")
    parser.add_argument("--resume", action="store_true", help="Keep the runs that finished.")
    options = parser.parse_args()
    runs = Runs(options.data.resolve(), options.work.resolve())
    if not options.resume:
        for record in runs.work.glob("*/finished.json"):
            shutil.rmtree(record.parent)
    failed = []
    for name in options.only:
        try:
            remake(name, runs)
        except StudyError as error:
            print(f"{name}: not remade. {error}", file=sys.stderr)
            failed.append(name)
    if failed:
        sys.exit(f"Not remade: {', '.join(failed)}.")


if __name__ == "__main__":
    main()
