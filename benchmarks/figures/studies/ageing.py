"""Capacity, the ampere-hours left and forecasts of fade, on NASA's cells left out in turn."""

import json
from collections.abc import Callable
from pathlib import Path

import pandas as pd

from benchmarks.figures.footprint import code_and_state_bytes
from benchmarks.figures.pages import table
from benchmarks.figures.runs import Runs
from benchmarks.figures.wording import listed, percent
from cellsmith.health.comparison import EXPORTED, LEFT
from cellsmith.health.forecast_scores import NEAR_CYCLES, forecast_summary

DATA_SETS = ("nasa_pcoe",)
ROOM_CELLS = ("B0005", "B0006", "B0007", "B0018")
VIEWS = {"with_charge": "with charge", "opening": "opening only"}
FORECASTS = {
    "blend": "**`blend`**",
    "sarimax": "SARIMAX with drift",
    "line": "Straight line",
    "no_change": "No change",
}


def tables(runs: Runs) -> dict[str, str]:
    run = runs.pipeline("nasa", "ageing", "nasa_pcoe", data_dir=runs.data / "nasa_pcoe")
    metrics, bundle = run.metrics(), run.folder / "bundle"
    scores, fits = pd.DataFrame(metrics["by_cell"]), pd.DataFrame(metrics["fits"])
    return {
        "ageing_cycles": _cycles(pd.read_csv(bundle / "cycles.csv")),
        "ageing_capacity": f"{_capacity(scores, fits)}\n\n{_least_covered(scores)}",
        "ageing_c": _c(bundle, fits, metrics["c_check"]),
        "ageing_charge_left": _charge_left(scores),
        "ageing_forecasts": _forecasts(pd.DataFrame(metrics["forecasts"])),
    }


def _cycles(cycles: pd.DataFrame) -> str:
    apart_mah = 1e3 * (cycles["capacity_ah"] - cycles["stated_ah"]).abs().max()
    window_share = (cycles["window_ah"] / cycles["capacity_ah"]).median()
    return (
        f"Of {len(cycles):,} discharges, {cycles['capacity_ah'].isna().sum()} give no capacity. "
        f"The other capacities, counted from the current, are within {apart_mah:.1f} mAh of NASA's "
        "own. The part of a charge that a model reads is, in the median, "
        f"{percent(window_share)} of the capacity."
    )


def _means(scores: pd.DataFrame, task: str) -> dict[str, pd.DataFrame]:
    """For each group of cells, the means over them by model."""
    own = scores[scores["task"] == task]
    groups = {"24 °C": own[own["cell"].isin(ROOM_CELLS)], "All": own}
    return {k: v.groupby("model", sort=False).mean(numeric_only=True) for k, v in groups.items()}


def _capacity(scores: pd.DataFrame, fits: pd.DataFrame) -> str:
    columns = {
        f"{cells}, {title}": means
        for view, title in VIEWS.items()
        for cells, means in _means(scores, view).items()
    }
    timed = fits[fits["task"] == "with_charge"]

    def cells(model: str, figure: str, form: Callable[[float], str]) -> list[str]:
        return [form(means.loc[model, figure]) for means in columns.values()]

    rows = [
        *(
            [
                f"`{fit.model}`",
                *cells(fit.model, "rmse_ah", "{:.3f}".format),
                f"{1e3 * fit.training_s_per_1000:.0f} / {1e3 * fit.prediction_s_per_1000:.0f}",
            ]
            for fit in timed.itertuples()
        ),
        ["**Exported**", *cells(EXPORTED, "rmse_ah", "**{:.3f}**".format), ""],
        ["Its 90 % interval", *cells(EXPORTED, "half_width_ah", "±{:.3f}".format), ""],
        ["Within that", *cells(EXPORTED, "coverage", percent), ""],
    ]
    return table(["RMSE, Ah", *columns, "Training / prediction, ms"], rows)


def _least_covered(scores: pd.DataFrame) -> str:
    own = scores[(scores["task"] == "with_charge") & (scores["model"] == EXPORTED)]
    cells = listed(
        f"{row.cell} ({percent(row.coverage)} of its discharges, bias {row.bias_ah:+.2f} Ah)"
        for row in own.nsmallest(2, "coverage").itertuples()
    )
    return f"With the charge, the cells that the interval covers least are {cells}."


def _c(bundle: Path, fits: pd.DataFrame, check: dict[str, float]) -> str:
    manifest = json.loads((bundle / "model.json").read_bytes())
    code_bytes, state_bytes = code_and_state_bytes(bundle / "c", manifest["name"])
    chosen = fits[fits["exported"]].set_index("task")["model"]
    return (
        f"Fitted to all the cells, the bundle has `{chosen['with_charge']}` with the charge, and "
        f"`{chosen['opening']}` without. Its C has {manifest['constant_bytes']:,} bytes of "
        f"constants. Built for a Cortex-M7 with `-Os`, it has {code_bytes:,} bytes of code and "
        f"{state_bytes} bytes of state a cell. On the host it is within "
        f"{1e3 * check['largest_difference_ah']:.3f} mAh of Python on {check['discharges']:,} "
        "discharges."
    )


def _charge_left(scores: pd.DataFrame) -> str:
    groups = _means(scores, LEFT)
    rows = [
        *([cells, *(f"{ah:.3f}" for ah in means["rmse_ah"])] for cells, means in groups.items()),
        ["All, within the 90 % interval", *map(percent, groups["All"]["coverage"])],
    ]
    return table(["RMSE, Ah", *(f"`{model}`" for model in groups["All"].index)], rows)


def _forecasts(scores: pd.DataFrame) -> str:
    rows = (
        [
            *(FORECASTS[row.model], f"{row.near_rmse_ah:.3f}", f"{row.rmse_ah:.3f}"),
            percent(row.coverage),
            *(
                ("Never ends", "")
                if row.model == "no_change"
                else (f"{row.end_mae_cycles:.0f}", percent(row.end_coverage))
            ),
        ]
        for row in forecast_summary(scores).itertuples()
    )
    ended = scores.dropna(subset="end_mae_cycles")["cell"].nunique()
    header = [
        *("Forecast", f"RMSE up to {NEAR_CYCLES} cycles ahead, Ah", "RMSE to the end, Ah"),
        "Within the 90 % interval",
        *(f"MAE of the end of life ({ended} cells), cycles", "Within its interval"),
    ]
    return table(header, rows)
