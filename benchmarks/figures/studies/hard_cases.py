"""The default model's hard cases on the LG HG2 benchmark, and the same on a small budget."""

from benchmarks.figures.pages import table
from benchmarks.figures.runs import Run, Runs
from cellsmith.voltage.scoring.scores import Scores

DATA_SETS = ("lg_hg2",)
SMALL_BUDGET_BYTES = 2560
# A row's title, the format of each of its figures, and their metrics.
ROWS = (
    ("Constants, B", ",.0f", ["constant_bytes"]),
    ("Test MAE / p95, mV", ".1f", ["test_mae_mv", "test_p95_mv"]),
    ("MAE less the circuit's in the worst 10 °C band, mV", "+.1f", ["temperature/worst_excess_mv"]),
    (
        "MAE in the cold / at low SOC / in neither, mV",
        ".1f",
        [f"cases/test/{case}_mae_mv" for case in ("cold", "low_soc", "neither_low_soc_nor_cold")],
    ),
    ("Held-out rests at 25 °C, mV", ".1f", ["cases/held_out/resting/20_to_30_c_mae_mv"]),
    (
        "All held-out rests, at an SOC of 0 to 20 / 40 to 60 / 80 to 100 %, mV",
        ".1f",
        [f"cases/held_out/resting/soc_{low}_to_{low + 20}_mae_mv" for low in (0, 40, 80)],
    ),
    ("Held-out charges at 25 °C, mV", ".1f", ["cases/held_out/charging/20_to_30_c_mae_mv"]),
    ("Movement after 6 h at rest, mV", ".2f", ["settling/after_6_h_mv"]),
    (
        "Start in mid-drive: ratio from 120 s / from 120 to 300 s",
        ".2f",
        ["start_up/init_ratio", "start_up/init_early_ratio"],
    ),
    (
        "The same, started as from a typical drive",
        ".2f",
        ["start_up/init_typical_ratio", "start_up/init_typical_early_ratio"],
    ),
    ("Coverage of the 90 % band", ".1%", ["band/test/all_coverage"]),
)


def tables(runs: Runs) -> dict[str, str]:
    usual = _scores(runs.lg_hg2("training"))
    small = runs.lg_hg2_again(
        "lg_small",
        *("--pipelines", "modelling,evaluation"),
        budget_bytes=SMALL_BUDGET_BYTES,
        modelling__train=["physical"],
    )
    columns = {
        "Physical circuit": usual.metrics("physical"),
        f"The same in {SMALL_BUDGET_BYTES:,} B": _scores(small).metrics("physical"),
        "Equivalent circuit": usual.metrics("circuit"),
    }
    rows = (
        [title, *(_cell(found, form, metrics) for found in columns.values())]
        for title, form, metrics in ROWS
    )
    return {"voltage_hard_cases": table(["", *columns], rows)}


def _scores(run: Run) -> Scores:
    return Scores.model_validate_json((run.folder / "work/05_scores/scores.json").read_bytes())


def _cell(found: dict[str, float], form: str, metrics: list[str]) -> str:
    figures = (format(found[metric], form) for metric in metrics if metric in found)
    return " / ".join(figures).replace("%", " %")
