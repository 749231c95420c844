"""Times default runs of this checkout beside those of an earlier commit, one after the other.

Both use this environment's packages, and start with no stored work. It prints each run's seconds
and their ratio, for the whole and for each stage. Leave the machine idle meanwhile.
"""

import argparse
import os
import re
import shutil
import subprocess
import sys
import time
from collections import defaultdict
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.cells import CASES

ROOT = Path(__file__).parents[1]
RELEASE_0_1_0 = "ff75002"
COMMAND = "from cellsmith.cli.main import main; main()"
IMPORTS = "from cellsmith.pipeline_registry import register_pipelines; register_pipelines()"
STAGE = re.compile(r"Running (\w+)\.\w+ \(")
RUNS = ("demo", "demo_soc", "lg", "lg_soc")


def arguments_of(run: str, data: Path | None) -> list[str]:
    logs, _, target = run.partition("_")
    words = ["demo"]
    if data and (case := CASES.get(logs)):
        words = ["train", *case.arguments(data.absolute() / case.folder)]
    return [*words, "--target", target or "voltage", "--out", "bundle"]


def stage_seconds(checkout: Path, arguments: list[str]) -> dict[str, float]:
    """Run a command of this checkout, and time its stages by the lines that announce them."""
    environment = os.environ | {"PYTHONPATH": str(checkout / "src"), "PYTHONUNBUFFERED": "1"}
    seconds, stage, lines = defaultdict[str, float](float), "start-up", []
    with TemporaryDirectory() as folder:
        # Neither side is charged for compiling its modules, or for reading them from a cold disk.
        subprocess.run([sys.executable, "-c", IMPORTS], cwd=folder, env=environment, check=True)
        since = time.perf_counter()
        with subprocess.Popen(
            [sys.executable, "-c", COMMAND, *arguments],
            cwd=folder,
            env=environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            errors="replace",
        ) as process:
            for line in process.stdout or ():
                lines.append(line)
                if announced := STAGE.search(line):
                    seconds[stage] += time.perf_counter() - since
                    stage, since = announced[1], time.perf_counter()
        seconds[stage] += time.perf_counter() - since
    if process.returncode:
        sys.exit(f"The run of {checkout} failed:\n{''.join(lines[-20:])}")
    return {"whole": sum(seconds.values()), **seconds}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, nargs="?", help="The folder that holds lg_hg2.")
    parser.add_argument("--runs", nargs="+", choices=RUNS, help="Default: all that have logs.")
    parser.add_argument("--beside", default=RELEASE_0_1_0, help="The commit. Default: 0.1.0.")
    parser.add_argument("--settings", type=Path, help="A file of parameters for both sides.")
    options = parser.parse_args()
    runs = options.runs or [run for run in RUNS if options.data or run.startswith("demo")]
    if not options.data and any(run.startswith("lg") for run in runs):
        parser.error("the LG runs need the data folder")
    settings = ["--settings", str(options.settings.absolute())] if options.settings else []
    with TemporaryDirectory() as scratch:
        archive, earlier = Path(scratch, "earlier.zip"), Path(scratch, "earlier")
        if subprocess.run(["git", "archive", "-o", archive, options.beside], cwd=ROOT).returncode:
            sys.exit(f"Git has no commit {options.beside} here. Fetch it, or name another.")
        shutil.unpack_archive(archive, earlier)
        print(f"| Run | Stage | {options.beside}, s | Now, s | Ratio |\n|---|---|---|---|---|")
        for run in runs:
            arguments = arguments_of(run, options.data) + settings
            before, now = (stage_seconds(checkout, arguments) for checkout in (earlier, ROOT))
            for stage in (stage for stage in now if stage in before):
                figures = (
                    f"{before[stage]:.1f} | {now[stage]:.1f} | {now[stage] / before[stage]:.2f}"
                )
                print(f"| {run} | {stage} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
