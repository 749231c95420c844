"""Cellsmith's kernels beside other C for the same nets."""

from benchmarks.figures.runs import Runs
from benchmarks.speed.tables import Count, code_table, instructions_table

DATA_SETS = ()


def tables(runs: Runs) -> dict[str, str]:
    (measured,) = runs.command("speed", "python", "-m", "benchmarks.speed", "--json").json_lines()
    counts = [Count(**count) for count in measured["counts"]]
    return {
        "speed_cortex_m7": instructions_table(counts, "cortex-m7"),
        "speed_powerpc": instructions_table(counts, "powerpc"),
        "speed_code": code_table(counts, "cortex-m7"),
        "speed_versions": (
            f"No side is more than {max(count.error_uv for count in counts):.1f} µV from PyTorch. "
            f"The versions are {', '.join(f'`{version}`' for version in measured['versions'])}."
        ),
    }
