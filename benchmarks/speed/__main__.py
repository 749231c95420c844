"""Counts the emulated instructions of Cellsmith's nets beside other C for the same weights.

It exits with 2 if a side cannot be built or disagrees with PyTorch, and, unless it prints JSON,
with 1 if a goal is missed. docs/results/speed.md has the method.
"""

import argparse
import json
import sys
from collections.abc import Iterator
from dataclasses import asdict
from importlib.metadata import PackageNotFoundError, version

from benchmarks.speed.nets import CASES, Case, seeded_workload
from benchmarks.speed.results import STEP, STEP_PACK
from benchmarks.speed.tables import Count, instructions_table
from cellsmith.common.errors import CellsmithError
from cellsmith.embedded.emulation.targets import TARGETS, Target, what_to_install

TARGET_NAMES = ("cortex-m7", "powerpc")
PACKAGES = ("emlearn", "emx-onnx-cgen", "unicorn")
POWERPC_ALLOWANCE_PERCENT = 15


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.speed", description=__doc__)
    parser.add_argument("--json", action="store_true", help="Every figure of every side.")
    as_json = parser.parse_args().json
    targets = [TARGETS[name] for name in TARGET_NAMES]
    try:
        versions, counts = _versions(targets), list(_counts(targets))
    except CellsmithError as error:
        print(error, file=sys.stderr)
        return 2
    if as_json:
        print(json.dumps({"versions": versions, "counts": [asdict(count) for count in counts]}))
        return 0
    print(*versions, sep="\n")
    for name in TARGET_NAMES:
        print(f"\n{name}, emulated instructions\n\n{instructions_table(counts, name)}")
    return 1 if any(count.missed for count in counts) else 0


def _versions(targets: list[Target]) -> list[str]:
    if advice := what_to_install(targets):
        raise CellsmithError(advice)
    try:
        packages = [f"{package} {version(package)}" for package in PACKAGES]
    except PackageNotFoundError as error:
        raise CellsmithError(
            f"{error.name} is missing. Run: pip install -r benchmarks/requirements.txt"
        ) from error
    return [*(target.compiler.version() for target in targets), *packages]


def _counts(targets: list[Target]) -> Iterator[Count]:
    # Imported only now that the optional packages are known to be there.
    from benchmarks.speed.cellsmith_side import cellsmith_results
    from benchmarks.speed.emlearn_peer import EMLEARN
    from benchmarks.speed.emx_peer import EMX_ONNX_CGEN
    from benchmarks.speed.peer_side import peer_result
    from benchmarks.speed.plain_loops import PLAIN_LOOPS

    for case in CASES:
        print(f"Measuring {case.title}", file=sys.stderr)
        workload = seeded_workload(case)
        peers = [peer_result(p, workload, targets) for p in (PLAIN_LOOPS, EMLEARN, EMX_ONNX_CGEN)]
        for result in (*cellsmith_results(workload, targets), *peers):
            if result.why_not:
                print(f"{result.side} is not run: {result.why_not}.", file=sys.stderr)
            for target, run in result.runs.items():
                yield Count(
                    net=case.title,
                    side=result.side,
                    is_peer=result.is_peer,
                    target=target,
                    instructions=float(run.instructions),
                    goal=_goal(case, result.side, target),
                    code_bytes=run.code_bytes,
                    constant_bytes=run.constant_bytes,
                    error_uv=1e6 * run.error_v(workload),
                    build=run.build,
                )


def _goal(case: Case, side: str, target: str) -> int | None:
    goal = {STEP: case.step_goal, STEP_PACK: case.pack_goal}.get(side)
    if goal is None or target != "powerpc":
        return goal
    # The integer goals rest on Arm's DSP instructions, which PowerPC lacks.
    return None if case.integer_format else goal * (100 + POWERPC_ALLOWANCE_PERCENT) // 100


if __name__ == "__main__":
    sys.exit(main())
