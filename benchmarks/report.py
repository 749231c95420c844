"""The results as Markdown, and held against their goals."""

from collections.abc import Iterator, Sequence

from benchmarks.cellsmith_side import STEP, STEP_PACK
from benchmarks.nets import Case, Workload
from benchmarks.results import Result

POWERPC_ALLOWANCE_PERCENT = 15
COLUMNS = (
    *("Net", "Side", "Emulated instructions", "Goal", "Ratio to best other"),
    *("Code, bytes", "Constants, bytes", "Error, µV", "Best build"),
)

Measured = Sequence[tuple[Workload, list[Result]]]


def table(measured: Measured, target: str) -> str:
    rows = [COLUMNS, ("---", "---", *["---:"] * 6, "---")]
    for workload, results in measured:
        for result in results:
            title = workload.case.title if result is results[0] else ""
            rows.append((title, result.side, *_figures(workload, result, results, target)))
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def missed_goals(measured: Measured) -> Iterator[str]:
    for workload, results in measured:
        for result in results:
            for target, run in result.runs.items():
                goal = _goal(workload.case, result.side, target)
                if goal is not None and run.instructions > goal:
                    yield (
                        f"{workload.case.title}: {result.side} takes {run.instructions:,.1f} "
                        f"instructions on {target}, and its goal is {goal:,}."
                    )


def _figures(workload: Workload, result: Result, results: list[Result], target: str) -> list[str]:
    if not result.runs:
        return [*[""] * 6, f"Not run: {result.why_not}"]
    run, goal = result.runs[target], _goal(workload.case, result.side, target)
    best_other = min(r.runs[target].instructions for r in results if r.is_peer and r.runs)
    return [
        f"{run.instructions:,.0f}",
        "" if goal is None else f"{goal:,}",
        f"{run.instructions / best_other:.2f}",
        f"{run.code_bytes:,}",
        f"{run.constant_bytes:,}",
        f"{1e6 * run.error_v(workload):.1f}",
        run.build,
    ]


def _goal(case: Case, side: str, target: str) -> int | None:
    goal = {STEP: case.step_goal, STEP_PACK: case.pack_goal}.get(side)
    if goal is None or target != "powerpc":
        return goal
    # The integer goals rest on Arm's DSP instructions, which PowerPC lacks.
    return None if case.integer_format else goal * (100 + POWERPC_ALLOWANCE_PERCENT) // 100
