"""Time and memory on generated campaigns. These are wall-clock figures, for an idle machine."""

from benchmarks.figures.pages import table
from benchmarks.figures.runs import Runs

DATA_SETS = ()
SCRIPT = ("python", "-m", "benchmarks.size", "--json")


def tables(runs: Runs) -> dict[str, str]:
    (measured,) = runs.command("campaigns", *SCRIPT, "--tenfold").json_lines()
    sides_s = {side: one["seconds"] for side, one in measured["sides"].items()}
    small, large = measured["sizes"]
    against_pandas = (
        [side, f"{seconds:.1f}", f"{seconds / sides_s['pandas']:.2f}"]
        for side, seconds in sides_s.items()
    )
    sizes = (
        [
            f"{one['rows']:,}",
            f"{one['features_seconds']:.1f}",
            f"{one['seconds']:.0f}",
            f"{one['gb']:.2f}",
        ]
        for one in (small, large)
    )
    growth = large["features_seconds"] / small["features_seconds"]
    return {
        "campaign_pandas": table(
            [f"{small['rows']:,} rows", "Best of three, s", "Share of pandas"], against_pandas
        ),
        "campaign_sizes": (
            table(["Rows", "To features, s", "To the checked bundle, s", "Peak memory, GB"], sizes)
            + f"\n\nTen times the rows take {growth:.1f} times as long to features, or "
            f"{large['features_seconds'] / sides_s['Cellsmith']:.1f} times the best of three above."
        ),
    }
