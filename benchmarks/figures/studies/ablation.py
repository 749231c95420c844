"""The physical circuit against one change at a time, on the LG HG2 validation logs."""

from statistics import mean

from benchmarks.figures.pages import table
from benchmarks.figures.runs import Runs

DATA_SETS = ("lg_hg2",)
SEEDS = (0, 1)


def tables(runs: Runs) -> dict[str, str]:
    command = ("python", "-m", "benchmarks.ablation", runs.lg_hg2("training").folder / "work")
    seeds = [runs.command(f"lg_ablation_{n}", *command, "--seed", str(n)) for n in SEEDS]
    rows = (
        [
            fits[0]["change"],
            "-".join(map(str, fits[0]["shape"])),
            f"{mean(fit['mae_mv'] for fit in fits):.2f}",
            ", ".join(f"{fit['mae_mv']:.2f}" for fit in fits),
        ]
        for fits in zip(*(run.json_lines() for run in seeds), strict=True)
    )
    return {"voltage_ablation": table(["Change", "Shape", "Validation MAE, mV", "By seed"], rows)}
