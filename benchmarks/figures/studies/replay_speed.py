"""A pack's replay in C beside onnxruntime. These are times, for an idle machine."""

from benchmarks.figures.pages import table
from benchmarks.figures.runs import Runs
from benchmarks.figures.wording import model_title

DATA_SETS = ("lg_hg2",)


def tables(runs: Runs) -> dict[str, str]:
    words = ("python", "-m", "benchmarks.replay", runs.lg_hg2("training").folder / "bundle")
    (measured,) = runs.command("replay_speed", *words, "--json").json_lines()
    rows = (
        [
            model_title(one),
            *(f"{one['c_ns']:.0f}", f"{one['onnxruntime_ns']:.0f}", f"{one['ratio']:.1f}"),
            f"{one['largest_difference_mv']:.3f}",
        ]
        for one in measured["timings"]
    )
    header = ["LG HG2 model", "C, ns", "onnxruntime, ns", "Ratio", "Largest difference, mV"]
    versions = " and ".join(f"`{version}`" for version in measured["versions"])
    return {"replay_speed": f"{table(header, rows)}\n\nThe versions are {versions}."}
