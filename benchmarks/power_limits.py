"""Power limits against the simulator, or against a cycler's pulses. See docs/power.md.

python -m benchmarks.power_limits simulated BUNDLE [--seed N] [--truth FILE]
python -m benchmarks.power_limits pulses BUNDLE LOG...
"""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import typer

from cellsmith.bundle.power import limiter_of, moments_after
from cellsmith.bundle.prediction import predict_log
from cellsmith.bundle.storage import Bundle, open_bundle
from cellsmith.logs.frame import Frame
from cellsmith.logs.reading import read_log
from cellsmith.models.power import HIGHEST_V, HOLDS_S, Allowed, Bound
from cellsmith.scoring.power import judge_limits, pulses_in
from cellsmith.simulation.limits import drive_with_limits

# Two of the temperatures lie between those of the demo logs.
DRIVES = {-5: "commute", 2: "motorway", 10: "mixed", 18: "rural", 25: "commute", 40: "urban"}
WINDOWS_V = ((2.5, 4.2), (3.0, 4.15), (3.2, 4.1))
DRIVES_PEAK_A = (12.0, 6.0)
BEYOND_TRAINING_A = (15.0, 7.5)
PULSE_S = 10.0

app = typer.Typer(add_completion=False)


@app.command()
def simulated(bundle: Path, seed: int = 1, moments: int = 30, truth: Path | None = None) -> None:
    """For a bundle trained on the demo logs. The folder `truth` keeps the simulations."""
    opened, drives = open_bundle(bundle), []
    for index, (ambient_c, route) in enumerate(DRIVES.items()):
        stem = f"{seed}_{moments}_{ambient_c}"
        files = [truth / f"{stem}_{part}.parquet" for part in ("log", "cases")] if truth else []
        if files and all(file.exists() for file in files):
            drives.append([pd.read_parquet(file) for file in files])
            continue
        rng = np.random.default_rng([seed, index])
        drive = drive_with_limits(
            route, ambient_c, moments, WINDOWS_V, BEYOND_TRAINING_A, HOLDS_S, rng
        )
        drives.append(list(drive))
        for file, table in zip(files, drive, strict=False):
            file.parent.mkdir(parents=True, exist_ok=True)
            table.to_parquet(file)

    for most_a in (DRIVES_PEAK_A, BEYOND_TRAINING_A):
        for extrapolate in (False, True):
            cases = pd.concat(answered(opened, *drive, most_a, extrapolate) for drive in drives)
            print(f"\nCurrent limits of {most_a} A{', extrapolating' * extrapolate} (simulated)")
            detailed = most_a == DRIVES_PEAK_A and not extrapolate
            _show(cases, ["true_bound"], *([["hold_s", "direction"], ["min_v"]] * detailed))
            if detailed:
                _show(cases[cases["true_bound"] == "voltage"], ["hold_s", "direction"])


def answered(
    bundle: Bundle,
    log: pd.DataFrame,
    cases: pd.DataFrame,
    most_a: tuple[float, float],
    extrapolate: bool,
) -> pd.DataFrame:
    """The cases with `given_a`. The model is given the logged current and temperature alone."""
    limiter, rows = limiter_of(bundle), predict_log(bundle, Frame(log), "onnx", 1.0).inputs
    after = np.unique(cases["row"])
    moments, parts = moments_after(limiter, rows, after), []
    for key, part in cases.groupby(["min_v", "max_v", "hold_s", "direction"]):
        min_v, max_v, hold_s, direction = key
        allowed = Allowed(min_v, max_v, *most_a, extrapolate)
        limit = limiter.limits(moments[after.searchsorted(part["row"])], allowed, hold_s)[direction]
        cap_a = most_a[direction == "charge"]
        parts.append(
            part.assign(
                given_a=limit.current_a,
                true_a=part["true_a"].clip(upper=cap_a),
                true_bound=np.where(part["true_a"] < cap_a, "voltage", "current"),
            )
        )
    return pd.concat(parts)


@app.command()
def pulses(bundle: Path, logs: list[Path]) -> None:
    """For logs of 10 s pulses that the bundle was not trained on."""
    opened, cases = open_bundle(bundle), []
    limiter = limiter_of(opened)
    for log in logs:
        rows = predict_log(opened, log, "onnx").inputs
        found = pulses_in(read_log(log).samples, limiter.spec.capacity_ah, PULSE_S)
        print(f"{log.name}: {len(found)} pulses, of which {found['steady'].sum()} held steady")
        found = found[found["steady"]]
        after = rows["time_s"].searchsorted(found["start_s"], side="right") - 2
        moments = moments_after(limiter, rows, after)
        for index, pulse in enumerate(found.to_dict("records")):
            # Only the voltage is to bind.
            wide = Allowed(0.1, HIGHEST_V, *[3 * pulse["true_a"]] * 2)
            side = "max_v" if pulse["direction"] == "charge" else "min_v"
            allowed = replace(wide, **{side: pulse["limit_v"]})
            limit = limiter.limits(moments[index : index + 1], allowed, PULSE_S)[pulse["direction"]]
            given = {"given_a": limit.current_a[0], "bound": Bound(limit.bound[0]).name.lower()}
            cases.append(pulse | given | {"log": log.name, "pulse_a": round(pulse["true_a"])})
    _show(pd.DataFrame(cases), ["log"], ["direction", "pulse_a"], ["bound"])


def _show(cases: pd.DataFrame, *groupings: list[str]) -> None:
    for by in ([], *groupings):
        print(judge_limits(cases, by).round(3).to_string())


if __name__ == "__main__":
    app()
