"""Trains on each public cell, and scores the exported C beside the equivalent circuit's.

Each case is one `cellsmith train` on the files as they lie. Both models then run open loop, as C
and on the same rows, and are scored on one-second means at every second that holds a sample.
"""

import argparse
import json
import shutil
import subprocess
import sys
import sysconfig
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from statistics import geometric_mean
from tempfile import TemporaryDirectory
from typing import Any, Literal

import numpy as np
import pandas as pd
import yaml
from omegaconf import OmegaConf

from cellsmith.bundle.engines import compiler_of_engine, open_engine
from cellsmith.bundle.inputs import with_possible_soc
from cellsmith.bundle.prediction import predict_log
from cellsmith.bundle.storage import Bundle, open_bundle
from cellsmith.cell.drivers import replay_records
from cellsmith.cell.fitting.storage import read_fitted
from cellsmith.common.arrays import MILLIVOLTS_PER_VOLT
from cellsmith.common.errors import CellsmithError
from cellsmith.embedded.host import PLAIN_C, program_of_files
from cellsmith.logs.reading import read_runs
from cellsmith.logs.temperature import with_temperature
from cellsmith.signals.resampling import resample
from cellsmith.voltage.code import c_files
from cellsmith.voltage.export import VoltageExport

CELLSMITH = Path(sysconfig.get_path("scripts"), "cellsmith")
BASELINE = "circuit"
LG_DRIVES = ("*UDDS*", "*LA92*", "*US06*")
LG_CAPACITY = ("--capacity-ah", "2.781")
FROM_FULL = ("--initial-soc", "1")


@dataclass(frozen=True)
class Case:
    folder: str
    test: tuple[str, ...]
    target: str  # The MAE to reach in mV, with the p95 in brackets.
    options: tuple[str, ...] = ()
    trained_on: tuple[str, ...] = ()  # The only files beside the test files. Default: all.
    runs: str = ""  # Only the runs with this in their name are scored.
    # Where the cell is known to be full. With None, `cellsmith predict` finds the SOC.
    full_at: Literal["start", "end of charge"] | None = "start"

    def arguments(self, logs: Path) -> list[str]:
        """Those of `cellsmith train`."""
        return [str(logs), *self.options, *(f"--test={pattern}" for pattern in self.test)]


CASES = {
    "lg": Case("lg_hg2", LG_DRIVES, "6.0 (21)", LG_CAPACITY),
    "lg_pulses": Case("lg_hg2", LG_DRIVES, "13", LG_CAPACITY + FROM_FULL, ("*HPPC*", "*C20*")),
    "calce": Case(
        "calce_20r", ("*US06*",), "6.5", ("--capacity-ah", "2.0"), full_at="end of charge"
    ),
    "atl": Case("plett_atl", ("*DYN*P15*", "*DYN*N05*"), "5.5", runs="script1"),
    "a123": Case("plett_a123", ("*P15*", "*N05*"), "8.5", full_at=None),
    "small_lfp": Case("about_energy_lfp", ("*DriveCycle*",), "20", FROM_FULL),
    "leaf": Case("nissan_leaf", ("*bitrode*",), "22", full_at=None),
    "dmegc": Case("dmegc", ("*R4*",), "below the circuit", runs="rw_data"),
}


def files_in(folder: Path, patterns: tuple[str, ...]) -> list[Path]:
    return sorted({path for pattern in patterns for path in folder.rglob(pattern)})


def train(case: Case, logs: Path, settings: dict[str, Any], folder: Path) -> float:
    """Write the bundle and the work into `folder`, and give the seconds that it took."""
    if case.trained_on:
        for path in files_in(logs, case.trained_on + case.test):
            copy = folder / "logs" / path.relative_to(logs)
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(path, copy)
        logs = folder / "logs"
    (folder / "settings.yml").write_text(yaml.safe_dump(settings))
    command = [CELLSMITH, "train", *case.arguments(logs), "--out", "bundle"]
    command += ["--work-dir", "work", "--settings", "settings.yml"]
    started, console = time.perf_counter(), folder / "console.txt"
    with console.open("wb") as out:
        if subprocess.run(command, cwd=folder, stdout=out, stderr=out).returncode:
            raise CellsmithError(console.read_text(errors="replace")[-1000:])
    return time.perf_counter() - started


def scored_logs(case: Case, logs: Path, bundle: Bundle) -> Iterator[pd.DataFrame]:
    """The rows of each test run. A known full point owes nothing to training's own labels."""
    spec = bundle.manifest.spec
    for path in files_in(logs, case.test):
        if case.full_at is None:
            yield predict_log(bundle, path, "c").inputs
            continue
        for name, log in read_runs(path).items():
            if case.runs in name:
                samples, _ = with_temperature(log, path, "temperature_c" in spec.inputs, None)
                rows = resample(path.name, samples, spec.period_s)
                full_ah = 0.0
                if case.full_at == "end of charge":
                    rows, full_ah = rows[rows["charge_ah"].argmax() :], rows["charge_ah"].max()
                soc = 1 + (rows["charge_ah"] - full_ah) / spec.capacity_ah
                yield with_possible_soc(rows.assign(soc=soc), spec)


def score(case: Case, logs: Path, folder: Path) -> dict[str, Any]:
    bundle = open_bundle(folder / "bundle")
    circuit = read_fitted(folder / "work/04_models" / BASELINE).model
    code, driver = c_files(circuit, BASELINE), VoltageExport(circuit, BASELINE).driver
    errors_v = []
    with (
        open_engine(bundle, "c") as exported,
        program_of_files(compiler_of_engine(), code, driver, PLAIN_C) as baseline,
    ):
        for rows in scored_logs(case, logs, bundle):
            both_v = np.c_[exported(rows), baseline.predict(replay_records(circuit.spec, rows))]
            sampled = (rows["measured"] & rows["voltage_v"].notna()).to_numpy()
            errors_v.append((both_v - rows[["voltage_v"]].to_numpy())[sampled])
    if not errors_v:
        raise CellsmithError(f"{logs}: no test file has a run named like '{case.runs}'.")
    errors_mv = MILLIVOLTS_PER_VOLT * np.abs(np.concatenate(errors_v))
    mae_mv, p95_mv = errors_mv.mean(axis=0), np.percentile(errors_mv, 95, axis=0)
    return {
        "model": bundle.manifest.candidate,
        "mae_mv": mae_mv[0],
        "p95_mv": p95_mv[0],
        "circuit_mae_mv": mae_mv[1],
        "circuit_p95_mv": p95_mv[1],
        "bytes": bundle.manifest.constant_bytes,
        "rows": len(errors_mv),
    }


def result_of(
    case: Case, data: Path, settings: dict[str, Any], folder: Path, again: bool
) -> dict[str, Any]:
    """The case's figures, which are read back if `folder` has them for the same settings."""
    kept, logs = folder / "result.json", data / case.folder
    if kept.exists() and not again:
        result = json.loads(kept.read_text())
        if result["settings"] == settings:
            return dict(result)
    if not files_in(logs, case.test):
        raise CellsmithError(f"{logs}: it has no file like {case.test[0]}. Check the data folder.")
    folder.mkdir(parents=True, exist_ok=True)
    kept.unlink(missing_ok=True)
    seconds = train(case, logs, settings, folder)
    result = score(case, logs, folder) | {"seconds": seconds, "settings": settings}
    kept.write_text(json.dumps(result, indent=2))
    return result


def table_of(results: dict[str, list[dict[str, Any]]]) -> str:
    """A Markdown table, with the mean over each case's seeds. A case with none has failed."""
    lines = [
        "| Case | Exported | MAE (p95), mV | Circuit | Ratio | Bytes | Target | Time, s |",
        "|---|---|---|---|---|---|---|---|",
    ]
    ratios = []
    for name, seeds in results.items():
        if not seeds:
            lines.append(f"| {name} | failed | | | | | {CASES[name].target} | |")
            continue
        found = pd.DataFrame(seeds)
        mean = found.mean(numeric_only=True, skipna=False)
        ratios.append(mean["mae_mv"] / mean["circuit_mae_mv"])
        lines.append(
            f"| {name} | {', '.join(found['model'].unique())} "
            f"| {mean['mae_mv']:.2f} ({mean['p95_mv']:.1f}) "
            f"| {mean['circuit_mae_mv']:.2f} ({mean['circuit_p95_mv']:.1f}) | {ratios[-1]:.2f} "
            f"| {found['bytes'].max():,} | {CASES[name].target} | {mean['seconds']:.0f} |"
        )
    if len(ratios) == len(results):
        lines.append(f"| Geometric mean | | | | {geometric_mean(ratios):.2f} | | 0.75 | |")
    return "\n".join(lines)


def settings_of(options: argparse.Namespace, seed: int) -> dict[str, Any]:
    modelling: dict[str, Any] = {"seed": seed}
    if options.train:
        modelling["train"] = list(dict.fromkeys([BASELINE, *options.train]))
    merged = OmegaConf.merge(OmegaConf.from_dotlist(options.set), {"modelling": modelling})
    return dict(yaml.safe_load(OmegaConf.to_yaml(merged)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="The folder that holds each cell's folder.")
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--seeds", nargs="+", type=int, default=[0], help="They are averaged.")
    parser.add_argument("--train", nargs="+", help="Fit only these candidates and the circuit.")
    parser.add_argument(
        "--set", nargs="+", default=[], metavar="KEY=VALUE", help="Set any other parameters."
    )
    parser.add_argument("--keep", type=Path, help="Keep results and work here, and resume from it.")
    parser.add_argument("--again", action="store_true", help="Train anew on the kept work.")
    options = parser.parse_args()
    data, results = options.data.absolute(), dict[str, list[dict[str, Any]]]()
    with TemporaryDirectory() as scratch:
        for name in options.cases:
            results[name] = []
            try:
                for seed in options.seeds:
                    folder = Path(options.keep or scratch, name, f"seed_{seed}").absolute()
                    settings = settings_of(options, seed)
                    result = result_of(CASES[name], data, settings, folder, options.again)
                    print(f"{name}, seed {seed}: {result['mae_mv']:.2f} mV", file=sys.stderr)
                    results[name].append(result)
            except CellsmithError as error:
                print(f"{name} failed: {error}", file=sys.stderr)
                results[name] = []
    print(table_of(results))
    sys.exit(not all(results.values()))


if __name__ == "__main__":
    main()
