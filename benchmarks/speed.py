"""Counts the emulated instructions of Cellsmith's nets beside other C for the same weights.

Run `python -m benchmarks.speed` from the checkout. It exits with 1 if a goal is missed, and with 2
if a side cannot be built or disagrees with PyTorch. docs/speed.md has the method.
"""

import sys
from importlib.metadata import PackageNotFoundError, version

from cellsmith.common.errors import CellsmithError
from cellsmith.embedded.emulation.targets import TARGETS, Target, what_to_install

TARGET_NAMES = ("cortex-m7", "powerpc")
PACKAGES = ("emlearn", "emx-onnx-cgen", "unicorn")


def main() -> int:
    targets = [TARGETS[name] for name in TARGET_NAMES]
    try:
        print(_versions(targets))
        missed = _compare(targets)
    except CellsmithError as error:
        print(error, file=sys.stderr)
        return 2
    print("", *(missed or ["Every goal is met."]), sep="\n")
    return 1 if missed else 0


def _versions(targets: list[Target]) -> str:
    if advice := what_to_install():
        raise CellsmithError(advice)
    try:
        packages = [f"{package} {version(package)}" for package in PACKAGES]
    except PackageNotFoundError as error:
        raise CellsmithError(
            f"{error.name} is missing. Run: pip install -r benchmarks/requirements.txt"
        ) from error
    return "\n".join(f"- {line}" for line in (*(t.compiler.version() for t in targets), *packages))


def _compare(targets: list[Target]) -> list[str]:
    """Prints a table for each target, and gives the goals that were missed."""
    # Imported only now that the optional packages are known to be there.
    from benchmarks.cellsmith_side import cellsmith_results
    from benchmarks.emlearn_peer import EMLEARN
    from benchmarks.emx_peer import EMX_ONNX_CGEN
    from benchmarks.nets import CASES, seeded_workload
    from benchmarks.peer_side import peer_result
    from benchmarks.plain_loops import PLAIN_LOOPS
    from benchmarks.report import missed_goals, table

    measured = []
    for case in CASES:
        print(f"Measuring {case.title}", file=sys.stderr)
        workload = seeded_workload(case)
        peers = [peer_result(p, workload, targets) for p in (PLAIN_LOOPS, EMLEARN, EMX_ONNX_CGEN)]
        measured.append((workload, [*cellsmith_results(workload, targets), *peers]))
    for target in targets:
        print(f"\n### {target.name}\n\n{table(measured, target.name)}")
    return list(missed_goals(measured))


if __name__ == "__main__":
    sys.exit(main())
