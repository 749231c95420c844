"""The monotone circuit's hard cases on the LG HG2 benchmark, as means over seeds."""

import pandas as pd

from benchmarks.figures.pages import table
from benchmarks.figures.runs import SETTINGS, Run, Runs, StudyError
from cellsmith.voltage.scoring.scores import Scores

DATA_SETS = ("lg_hg2",)
OTHER_SEEDS = (1, 2)
SMALL_BUDGET_BYTES = 1536
CANDIDATES = {
    "monotone": "Monotone",
    "monotone_small": "Monotone, small",
    "monotone_quick": "`monotone_quick`, one seed",
    "circuit": "Circuit",
}
# A row's title, the format of each of its figures, their metrics, and the default model's goal.
ROWS = (
    ("Constants, B", ",.0f", ["constant_bytes"], "5,120; small 1,536"),
    ("Test MAE / p95, mV", ".1f", ["test_mae_mv", "test_p95_mv"], "6.5 / 22; small MAE 8.5"),
    (
        "MAE less the circuit's in the worst 10 °C band, mV",
        "+.1f",
        ["temperature/worst_excess_mv"],
        "Under 0",
    ),
    (
        "MAE in the cold / at low SOC / in neither, mV",
        ".1f",
        [f"cases/test/{case}_mae_mv" for case in ("cold", "low_soc", "neither_low_soc_nor_cold")],
        "",
    ),
    ("Held-out rests at 25 °C, mV", ".1f", ["cases/held_out/resting/20_to_30_c_mae_mv"], "5"),
    (
        "All held-out rests, at an SOC of 0 to 20 / 40 to 60 / 80 to 100 %, mV",
        ".1f",
        [f"cases/held_out/resting/soc_{low}_to_{low + 20}_mae_mv" for low in (0, 40, 80)],
        "",
    ),
    ("Held-out charges at 25 °C, mV", ".1f", ["cases/held_out/charging/20_to_30_c_mae_mv"], "8"),
    ("Movement after 6 h at rest, mV", ".2f", ["settling/after_6_h_mv"], ""),
    (
        "Start in mid-drive: ratio from 120 s / from 120 to 300 s",
        ".2f",
        ["start_up/init_ratio", "start_up/init_early_ratio"],
        "1.5 from 120 s",
    ),
    (
        "The same, started as from a typical drive",
        ".2f",
        ["start_up/init_typical_ratio", "start_up/init_typical_early_ratio"],
        "",
    ),
    ("Coverage of the 90 % band", ".1%", ["band/test/all_coverage"], "85 to 95 %"),
)


def tables(runs: Runs) -> dict[str, str]:
    small = runs.lg_hg2_again(
        "lg_1536",
        *("--pipelines", "modelling,evaluation,export"),
        budget_bytes=SMALL_BUDGET_BYTES,
        modelling__train=["monotone"],
        export__emulate=False,
    )
    seeds = [_default_seed(runs, small), *(_other_seed(runs, seed) for seed in OTHER_SEEDS)]
    shape = seeds[0].models["monotone_small"].shape
    if shape != seeds[1].models["monotone_small"].shape:
        raise StudyError(f"The small budget now picks {shape}. Put that in {SETTINGS}/seeds.yml.")
    means = [_mean_metrics(seeds, name) for name in CANDIDATES]
    rows = (
        [title, *(_cell(mean, form, metrics) for mean in means), goal]
        for title, form, metrics, goal in ROWS
    )
    each = ", ".join(f"{scores.models['monotone'].test.mae_mv:.2f}" for scores in seeds)
    small_c_mv = small.metrics()["export"]["replays"]["C"]["errors"]["mae_mv"]
    return {
        "voltage_hard_cases": (
            f"{table(['', *CANDIDATES.values(), 'Goal'], rows)}\n\nBy seed, the monotone "
            f"circuit's test MAE is {each} mV. `budget_bytes={SMALL_BUDGET_BYTES}` picks the small "
            f"model's shape, `{list(shape)}`, whose C has {small_c_mv:.2f} mV on the default seed."
        )
    }


def _default_seed(runs: Runs, small: Run) -> Scores:
    scores = _scores(runs.lg_hg2("training"))
    quick = runs.lg_hg2_again(
        "lg_quick", "--pipelines", "modelling,evaluation", modelling__train=["monotone_quick"]
    )
    others = {"monotone_small": _scores(small).models["monotone"], **_scores(quick).models}
    return scores.model_copy(update={"models": scores.models | others})


def _other_seed(runs: Runs, seed: int) -> Scores:
    config = ("--config", SETTINGS / "seeds.yml")
    return _scores(runs.lg_hg2_again(f"lg_seed_{seed}", *config, modelling__seed=seed))


def _scores(run: Run) -> Scores:
    return Scores.model_validate_json((run.folder / "work/05_scores/scores.json").read_bytes())


def _mean_metrics(seeds: list[Scores], candidate: str) -> pd.Series:
    trained = (scores.metrics(candidate) for scores in seeds if candidate in scores.models)
    return pd.DataFrame(trained).mean(skipna=False)


def _cell(mean: pd.Series, form: str, metrics: list[str]) -> str:
    figures = (format(mean[metric], form) for metric in metrics if metric in mean)
    return " / ".join(figures).replace("%", " %")
