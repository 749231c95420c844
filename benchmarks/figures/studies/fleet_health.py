"""Capacity and resistance from vehicles' own logs: of six on the road, and of simulated cars."""

from collections import defaultdict
from typing import Any

import numpy as np

from benchmarks.figures.pages import table
from benchmarks.figures.runs import Runs
from benchmarks.figures.studies.replay import OUT
from benchmarks.figures.wording import percent
from cellsmith.packs.car import logged_car, new_cell
from cellsmith.packs.replay.capacity import from_charges, from_rests
from cellsmith.packs.replay.resistance import from_steps
from cellsmith.packs.replay.trend import pooled
from cellsmith.simulation.pack import PackSettings

DATA_SETS = ("scut_fleet", "ev_cell_faults")
RATINGS = ("--rated-ah", "vehicle1=150", "--rated-ah", "vehicle10=505")
SEEDS, DAYS, DELAY_S = range(10, 18), 60, 8
FADES_PER_DAY = (0.0008, 0.002)


def tables(runs: Runs) -> dict[str, str]:
    logs = [runs.data / f"ev_cell_faults/car{number}_processed.zip" for number in range(1, 5)]
    scut = runs.command(
        "replay_scut", "cellsmith", "replay", runs.data / "scut_fleet", *RATINGS, *OUT
    )
    cars = runs.command("replay_cars", "cellsmith", "replay", *logs, *OUT)
    names = ("SCUT car", "SCUT bus, LFP", *(f"Car {number}" for number in range(1, 5)))
    rows = (
        _road_row(name, line["health"])
        for name, line in zip(names, scut.json_lines() + cars.json_lines(), strict=True)
    )
    header = ["With a 95 % interval", "In series", "Charges", "Capacity by its own SOC, Ah"]
    return {
        "fleet_health": table([*header, "Of its rating, %", "Resistance, mΩ", "Step, s"], rows),
        "fleet_health_simulated": _simulated(),
    }


def _road_row(name: str, health: dict[str, Any]) -> list[object]:
    def figure(key: str, unit: str, spec: str, scale: float = 1.0) -> str:
        value, low, high = (health[f"{key}{end}{unit}"] for end in ("", "_low", "_high"))
        if value is None:
            return "None"
        return f"{scale * value:{spec}} ({scale * low:{spec}} to {scale * high:{spec}})"

    return [
        name,
        health["series"],
        sum(period["readings"] for period in health["capacity_periods"]),
        figure("capacity", "_ah", ".1f"),
        figure("capacity_share", "", ".0f", 100) if health["rated_ah"] else "Not known",
        figure("resistance", "_mohm", ".0f"),
        f"{health['resistance_step_s']:.0f}",
    ]


def _simulated() -> str:
    found = defaultdict(list)
    for seed in SEEDS:
        settings = PackSettings(seed=seed, cells=4, probes=2, fade_per_day=FADES_PER_DAY[seed % 2])
        car, late = (logged_car(settings, DAYS, delay_s) for delay_s in (0, DELAY_S))
        steps, late_steps = (from_steps(one.log)[0] for one in (car, late))
        cases = {
            "Capacity from charges": ("capacity_ah", from_charges(car.log)[0]),
            "Capacity from rests": ("capacity_ah", from_rests(car.log, *new_cell())),
            "Resistance, against a 2 s pulse": ("pulse_2s_mohm", steps),
            f"The same, with voltages up to {DELAY_S} s late": ("pulse_2s_mohm", late_steps),
            "Resistance, against a 10 s pulse": ("pulse_10s_mohm", steps),
        }
        for title, (name, readings) in cases.items():
            periods = pooled(readings)
            true = [car.true(name, one.from_s, one.to_s) for one in periods.itertuples()]
            found[title].append(periods[["value", "low", "high"]].to_numpy() / np.c_[true] - 1)
    rows = []
    for title, cars in found.items():
        error, low, high = 100 * np.concatenate(cars).T
        change = [100 * abs((1 + one[-1, 0]) / (1 + one[0, 0]) - 1) for one in cars]
        sizes = (np.abs(error).max(), np.mean(high - low) / 2, np.mean(change))
        inside = percent(np.mean((low <= 0) & (high >= 0)))
        rows.append(
            [title, len(error), f"{error.mean():+.1f}", *(f"{one:.1f}" for one in sizes), inside]
        )
    header = ["% of the truth", "Periods", "Bias", "Worst error", "Interval, ±"]
    return table([*header, "Error of the change, first to last", "Truth within the interval"], rows)
