"""Power limits against the simulator or a cycler's pulses, and their cost. See docs/results.md."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import typer

from benchmarks.bms_life import TRAINING_S, read_life
from cellsmith.bms.along_log import steps_of
from cellsmith.bms.drivers import run_as_c
from cellsmith.bms.estimator import PackEstimator
from cellsmith.bundle.engines import load_model
from cellsmith.bundle.parts import open_part
from cellsmith.bundle.prediction import predict_log, read_rows
from cellsmith.bundle.storage import open_bundle
from cellsmith.common.arrays import true_runs
from cellsmith.embedded.emulation.bench import bench
from cellsmith.embedded.emulation.targets import available_targets
from cellsmith.embedded.settings import DeviceSettings
from cellsmith.embedded.toolchain import host_compiler
from cellsmith.logs.reading import read_log
from cellsmith.power.along_log import answer_cases, sop_estimator_of, states_after
from cellsmith.power.limits import HIGHEST_V, HOLDS_S, Bound, OperatingLimits
from cellsmith.power.scores import STEADY_SHARE, judge_limits, pulses_in, steps_in
from cellsmith.simulation.limits import drive_with_limits

# Two of the temperatures lie between those of the demo logs.
DRIVES = {-5: "commute", 2: "motorway", 10: "mixed", 18: "rural", 25: "commute", 40: "urban"}
WINDOWS_V = ((2.5, 4.2), (3.0, 4.15), (3.2, 4.1))
DRIVES_PEAK_A = (12.0, 6.0)
BEYOND_TRAINING_A = (15.0, 7.5)
PULSE_S = 10.0
LIFE_CUT_OFF_V, JITTER_S = 3.2005, 0.3

app = typer.Typer(add_completion=False)


@app.command()
def truth(folder: Path, seed: int = 1, moments: int = 30) -> None:
    """Simulate new drives of the demo cell, with its true limits at random moments of each."""
    folder.mkdir(parents=True, exist_ok=True)
    for index, (ambient_c, route) in enumerate(DRIVES.items()):
        rng = np.random.default_rng([seed, index])
        drive = drive_with_limits(
            route, ambient_c, moments, WINDOWS_V, BEYOND_TRAINING_A, HOLDS_S, rng
        )
        for file, table in zip(_drive_files(folder, ambient_c), drive, strict=True):
            table.to_parquet(file)


@app.command()
def simulated(bundle: Path, truth: Path, out: Path | None = None) -> None:
    """For a bundle trained on the demo logs, and a folder from `truth`. OUT gets each case."""
    opened = open_bundle(bundle)
    drives = [[*map(pd.read_parquet, _drive_files(truth, ambient_c))] for ambient_c in DRIVES]
    cases = pd.concat(
        answer_cases(opened, *drive, most_a, extrapolate).assign(
            most_discharge_a=most_a[0], most_charge_a=most_a[1], extrapolate=extrapolate
        )
        for most_a in (DRIVES_PEAK_A, BEYOND_TRAINING_A)
        for extrapolate in (False, True)
        for drive in drives
    )
    _report(cases, ["most_discharge_a", "extrapolate", "true_bound"], out)


@app.command()
def pulses(bundle: Path, logs: list[Path], out: Path | None = None) -> None:
    """For logs of 10 s pulses that the bundle was not trained on. OUT gets each case."""
    opened, cases = open_bundle(bundle), []
    sop = sop_estimator_of(opened)
    for log in logs:
        rows = predict_log(opened, log, "onnx").inputs
        found = pulses_in(read_log(log).samples, sop.spec.capacity_ah, PULSE_S)
        about = {"log": f"{log.parent.name}/{log.name}", "pulses_in_log": len(found)}
        found = found[found["steady"]]
        after = rows["time_s"].searchsorted(found["start_s"], side="right") - 2
        moments = states_after(sop, rows, after)
        for index, pulse in enumerate(found.to_dict("records")):
            # Only the voltage is to bind.
            wide = OperatingLimits(0.1, HIGHEST_V, *[3 * pulse["true_a"]] * 2)
            side = "max_v" if pulse["direction"] == "charge" else "min_v"
            allowed = replace(wide, **{side: pulse["limit_v"]})
            limit = sop.limits(moments[index : index + 1], allowed, PULSE_S)[pulse["direction"]]
            given = {"given_a": limit.current_a[0], "bound": Bound(limit.bound[0]).name.lower()}
            cases.append(pulse | given | about)
    _report(pd.DataFrame(cases), ["log", "direction"], out)


@app.command()
def pack_pulses(bundle: Path, logs: list[Path], out: Path | None = None) -> None:
    """Like `pulses`, for the C of a `bms` bundle."""
    pack, parts = load_model(open_bundle(bundle, "bms")), []
    for log in logs:
        rows = _rows_of(pack, log)
        found = pulses_in(read_log(log).samples, pack.sensed.capacity_ah, PULSE_S).query("steady")
        after = rows["time_s"].searchsorted(found["start_s"], side="right") - 2
        cases = found.assign(row=after, hold_s=PULSE_S, log=f"{log.parent.name}/{log.name}")
        parts.append(pack_answers(pack, rows, cases))
    _report(pd.concat(parts), ["log", "direction"], out)


@app.command()
def pack_cut_offs(bundle: Path, logs: list[Path], out: Path | None = None) -> None:
    """For drives that end at a cut-off, such as CALCE's.

    Their load is not constant. So the truth is at most the highest current of the hold that ends
    there, and a share of that current is less than the share of the truth.
    """
    pack, parts = load_model(open_bundle(bundle, "bms")), []
    for log in logs:
        rows = _rows_of(pack, log)
        parts += [pack_answers(pack, rows, cut_off_case(rows, hold_s)) for hold_s in HOLDS_S]
    _report(pd.concat(parts), ["hold_s"], out)


@app.command()
def pack_life(bundle: Path, data: Path, out: Path | None = None) -> None:
    """For RW26's steps and cut-offs after its first 14 days, by thirds of its life."""
    pack, rows = load_model(open_bundle(bundle, "bms")), pd.DataFrame(read_life(data).series())
    _report(life_answers(pack, rows), ["kind", "third"], out)


def _rows_of(pack: PackEstimator, log: Path) -> pd.DataFrame:
    rows, _ = read_rows(log, pack.sensed, None, None, True)
    return steps_of(rows, pack.sensed).reset_index(drop=True)


def life_answers(pack: PackEstimator, rows: pd.DataFrame) -> pd.DataFrame:
    time_s = (rows["dt_s"] + rows["off_s"]).cumsum().to_numpy()
    samples, capacity_ah = rows.assign(time_s=time_s), pack.sensed.capacity_ah
    # A row has one voltage limit, so the holds take turns.
    steps = pd.concat(
        steps_in(samples, capacity_ah, hold_s)
        .assign(hold_s=hold_s, kind="step")
        .query(f"row % {len(HOLDS_S)} == {turn}")
        for turn, hold_s in enumerate(HOLDS_S)
    )
    cut_offs = pd.concat(steady_cut_offs(samples, hold_s) for hold_s in HOLDS_S)
    cases = pd.concat(pack_answers(pack, rows, one) for one in (steps, cut_offs))
    cases = cases[time_s[cases["row"]] > TRAINING_S]
    return cases.assign(third=1 + (3 * time_s[cases["row"]] // time_s[-1]).astype(int))


def steady_cut_offs(samples: pd.DataFrame, hold_s: float) -> pd.DataFrame:
    """The last `hold_s` of each constant current that ended at RW26's cut-off."""
    time_s, current_a, voltage_v = samples[["time_s", "current_a", "voltage_v"]].to_numpy().T
    cases = []
    for run in true_runs(voltage_v <= LIFE_CUT_OFF_V):
        end = run.start
        row = time_s.searchsorted(time_s[end] - hold_s + JITTER_S, side="right") - 1
        held_a = -current_a[row + 1 : end + 1]
        if time_s[end] - time_s[row] < hold_s + 1 and np.ptp(held_a) < STEADY_SHARE * held_a[0]:
            cases.append({"row": row, "true_a": held_a.mean(), "limit_v": voltage_v[end]})
    return pd.DataFrame(cases).assign(direction="discharge", hold_s=hold_s, kind="cut-off")


def cut_off_case(rows: pd.DataFrame, hold_s: float) -> pd.DataFrame:
    end = int(np.nanargmin(rows["voltage_v"]))
    row = rows["time_s"].searchsorted(rows["time_s"].iloc[end] - hold_s, side="right") - 1
    held = rows.iloc[row + 1 : end + 1]
    truth = {"true_a": -held["current_a"].min(), "limit_v": held["voltage_v"].min()}
    return pd.DataFrame([{"row": row, "direction": "discharge", "hold_s": hold_s, **truth}])


def pack_answers(pack: PackEstimator, rows: pd.DataFrame, cases: pd.DataFrame) -> pd.DataFrame:
    """Add the C's limit, `given_a`. Each case's `limit_v` is in force from the case before."""
    coming = cases.set_index("row").reindex(range(len(rows))).bfill()
    min_v = coming["limit_v"].where(coming["direction"] == "discharge", 0.1)
    max_v = coming["limit_v"].where(coming["direction"] == "charge", HIGHEST_V)
    series = dict(rows.assign(min_v=min_v.to_numpy(), max_v=max_v.to_numpy()).items())
    found = run_as_c(pack, host_compiler(), series, calibrated=("min_v", "max_v"))
    asked = cases[["direction", "hold_s", "row"]].itertuples(index=False)
    return cases.assign(given_a=[found[f"{way}_{hold_s:g}s_a"][row] for way, hold_s, row in asked])


@app.command()
def cost(bundle: Path) -> None:
    """The dearest call among cells all over the trained ranges, on the first emulated target."""
    export, target = open_part(bundle, "power"), available_targets()[0]
    costs = bench(export.c_folder(bundle), export, [target], DeviceSettings())
    for hold_s, one in zip(HOLDS_S, costs, strict=True):
        about = {"target": one.target, "stack_bytes": one.stack_bytes, "hold_s": hold_s}
        print(json.dumps({**about, "emulated_instructions": int(one.worst_instructions_per_cell)}))


def _drive_files(folder: Path, ambient_c: int) -> list[Path]:
    return [folder / f"{ambient_c}_{part}.parquet" for part in ("log", "cases")]


def _report(cases: pd.DataFrame, by: list[str], out: Path | None) -> None:
    print(judge_limits(cases, by).round(3).to_string())
    if out:
        cases.to_parquet(out)


if __name__ == "__main__":
    app()
