"""The BMW i3's trips: trends, energy per km, and the pack's SOC and temperature."""

import pandas as pd

from benchmarks.figures.pages import table
from benchmarks.figures.runs import Runs
from benchmarks.figures.wording import listed, percent
from cellsmith.trips.signals import LABELS

DATA_SETS = ("tum_bmw_i3",)
TARGETS = {"soc": ("SOC", "points"), "battery_c": ("Battery temperature", "°C")}
NETS = ("guided LSTM", "guided GRU", "LSTM", "GRU")
TRENDS = (  # The title, the published figure, and which of ours to scale by what.
    ("Heating share at -3 °C, %", "About 20", "heating_share", "level", 1),
    ("More heating for each 3 °C colder, points", "1", "heating_share", "slope", -3),
    (
        "More recuperation for each 5 °C of battery warmth, points",
        "2",
        "recuperation_share",
        "slope",
        5,
    ),
)
MOST_SIGNALS = 4


def tables(runs: Runs) -> dict[str, str]:
    run = runs.pipeline("bmw", "trips", "bmw_i3", data_dir=runs.data / "tum_bmw_i3")

    def read(name: str) -> pd.DataFrame:
        return pd.read_parquet(run.folder / f"work/trips/{name}.parquet")

    return {
        "trips_flagged": _flagged(read("fleet/notes")),
        "trips_trends": _trends(read("statistics/trends")),
        "trips_range": _range(read("range_scores/scores")),
        "trips_pack": "\n\n".join(
            [
                _pack(read("pack_scores/scores")),
                _soc_errors(
                    *map(read, ("fleet/steps", "pack_scores/estimated", "pack_scores/curve"))
                ),
                _ranking(read("statistics/ranking")),
            ]
        ),
        "trips_ahead": _ahead(read("pack_scores/forecast")),
    }


def _short(trip: str) -> str:
    return trip.removeprefix("Trip").partition(".")[0]


def _flagged(notes: pd.DataFrame) -> str:
    def trips(words: str) -> str:
        files = notes.loc[notes["note"].str.contains(words), "file"].unique()
        return listed(map(_short, files))

    return (
        f"The logger froze or interpolated in {trips('held or interpolated')}. The heater's signal "
        f"is impossible in {trips('more than the pack gives')}."
    )


def _trends(trends: pd.DataFrame) -> str:
    lines, groups = trends.set_index(["share", "group"]), {"cold": "below 10 °C", "all": "in all"}

    def cell(share: str, figure: str, scale: float, group: str) -> str:
        line = lines.loc[share, group]
        low, high = sorted(scale * line[f"{figure}_{end}"] for end in ("low", "high"))
        return f"{scale * line[figure]:.1f} ({low:.1f} to {high:.1f})"

    rows = (
        [title, published, *(cell(*ours, group) for group in groups)]
        for title, published, *ours in TRENDS
    )
    counts = lines.loc["heating_share", "trips"]
    titles = (f"{counts[group]} trips {words}" for group, words in groups.items())
    return table(["With a 95 % interval", "A published analysis", *titles], rows)


def _range(scores: pd.DataFrame) -> str:
    titles = {
        "each trip left out": "All {} that are long enough, each unseen",
        "test trips": "The {} of those from B33 on",
    }
    rows = (
        [
            titles[row.group].format(row.trips),
            *(f"{x:.1f}" for x in (row.model_mae_wh_km, row.fleet_mae_wh_km, row.so_far_mae_wh_km)),
            *(percent(row.gain), percent(row.covered)),
        ]
        for row in scores.itertuples()
    )
    header = ["MAE, Wh/km", "Model", "Fleet mean", "The trip so far"]
    return table([*header, "Below the fleet mean's by", "Within the 90 % interval"], rows)


def _pack(scores: pd.DataFrame) -> str:
    def cell(rows: pd.DataFrame) -> str:
        texts = ((f"{row.test_rmse:.2f}", row.chosen) for row in rows.itertuples())
        return " / ".join(f"**{text}**" if chosen else text for text, chosen in texts)

    columns = {}
    for (target, knows_start), own in scores.groupby(["target", "knows_start"], sort=False):
        name, unit = TARGETS[target]
        held = own["model"] == "held"
        columns[f"{name}, {'start given' if knows_start else 'no start'}, {unit}"] = {
            "Classical": cell(own[(own["net"] == "") & ~held]),
            "The start, held": cell(own[held]),
            **{net[0].upper() + net[1:]: cell(own[own["model"] == net]) for net in NETS},
        }
    rows = pd.DataFrame(columns).itertuples()
    return table(["Test RMSE, full / small set", *columns], rows)


def _soc_errors(steps: pd.DataFrame, estimated: pd.DataFrame, curve: pd.DataFrame) -> str:
    counts = steps[steps["for_pack"]].groupby("role")["trip"].nunique()
    own = estimated.query("target == 'soc' and not knows_start and net == ''")
    bias_points = (own["estimate"] - own["actual"]).groupby(own["trip"]).mean()
    biases = listed(f"{_short(trip)} {points:+.1f}" for trip, points in bias_points.items())
    classical = curve.query("target == 'soc' and inputs == ''").sort_values("trips")
    fewest, whole = classical.iloc[0], classical.iloc[-1]
    return (
        f"Of the trips, {counts['train']} train, {counts['validation']} validate and "
        f"{counts['test']} test. With no start, the classical SOC has an RMSE of "
        f"{whole['validation_rmse']:.2f} points on validation. Its mean errors on the test trips "
        f"are {biases}. Fitted to {fewest['trips']} trips, its test RMSE is "
        f"{fewest['test_rmse']:.2f}."
    )


def _signal(name: str) -> str:
    return LABELS[name].replace("-", " ").replace("soc", "SOC")


def _ranking(ranking: pd.DataFrame) -> str:
    firsts = {
        target: listed(_signal(signal) for signal in own["signal"].head(MOST_SIGNALS))
        for target, own in ranking.groupby("target")
    }
    return (
        f"For SOC, LASSO ranks {firsts['soc']} first. For battery temperature it ranks "
        f"{firsts['battery_c']} first."
    )


def _ahead(forecast: pd.DataFrame) -> str:
    rows = (
        [
            f"{row.horizon_min} minutes",
            *(f"{c:.2f}" for c in (row.model_rmse_c, row.held_rmse_c, row.lumped_rmse_c)),
        ]
        for row in forecast.itertuples()
    )
    return table(["Test RMSE, °C", "Model", "Held", "Lumped model at the trip's mean load"], rows)
