"""The live service under load. These are wall-clock figures, for an idle machine."""

from benchmarks.figures.pages import table
from benchmarks.figures.runs import Runs

DATA_SETS = ()
SCRIPT = ("python", "-m", "benchmarks.service", "--json")


def tables(runs: Runs) -> dict[str, str]:
    loads = {
        "Spread over each second": runs.command("service_spread", *SCRIPT),
        "All at the same instant": runs.command("service_together", *SCRIPT, "--together"),
    }
    rows = []
    for title, run in loads.items():
        (measured,) = run.json_lines()
        latencies = (
            "{p50:,.0f} / {p99:,.0f} / {most:,.0f}".format(**measured["latencies_ms"][kind])
            for kind in ("samples", "page")
        )
        rows.append([title, f"{measured['stored']:,} of {measured['sent']:,}", *latencies])
    header = [
        "The packs send",
        "Samples stored",
        "A sample: median / p99 / most, ms",
        "The page, ms",
    ]
    return {"service_load": table(header, rows)}
