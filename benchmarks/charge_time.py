"""The service's charge time on charges kept out of fitting, beside charge left over current.

python -m benchmarks.charge_time lg_hg2 DATA_FOLDER SOC_BUNDLE
python -m benchmarks.charge_time nasa DATA_FOLDER
python -m benchmarks.charge_time simulated
"""

import argparse
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

import cellsmith
from cellsmith.common.arrays import SECONDS_PER_HOUR, FloatArray
from cellsmith.dashboard.countdown import Countdown
from cellsmith.dashboard.taper import HELD_WITHIN_V, Taper, fit_taper, full_charges
from cellsmith.logs.charge import counted_charge_ah
from cellsmith.logs.reading import read_log

MAX_V = 4.2
ROOT = Path(__file__).parents[1]


@dataclass(frozen=True)
class Case:
    group: str
    charge: pd.DataFrame
    soc: FloatArray  # As known at each row, from the past alone.
    capacity_ah: float
    taper: Taper


def with_bundle(fitted_to: list[Path], tests: list[Path], bundle: Path) -> Iterator[Case]:
    """The SOC is the bundle's own estimate, started afresh on each file."""
    model = cellsmith.load(bundle)
    capacity_ah = model.capacity_ah
    logs = (read_log(path).samples for path in fitted_to)
    charges = [one for log in logs for one in full_charges(log, capacity_ah, MAX_V)]
    taper = fit_taper(charges, capacity_ah, MAX_V)
    for path in tests:
        estimate = model.predict(path)
        for charge in full_charges(read_log(path).samples, capacity_ah, MAX_V):
            known_s = estimate["time_s"] + model.period_s
            soc = np.interp(charge["time_s"], known_s, estimate["predicted_soc"])
            yield Case(path.parent.name, charge, soc, capacity_ah, taper)


def lg_hg2(folder: Path, bundle: Path) -> Iterator[Case]:
    tests = sorted(folder.glob("*/*_Charge3.csv*"))
    return with_bundle(sorted({*folder.glob("*/*_Charge[0-9]*.csv*")} - {*tests}), tests, bundle)


def simulated() -> Iterator[Case]:
    logs = ROOT / "data/demo_logs"
    tests = sorted(logs.glob("*/10_charge*"))
    bundle = ROOT / "tests/dashboard/bundles/soc"
    return with_bundle(sorted({*logs.glob("*/*_charge*")} - {*tests}), tests, bundle)


def nasa(folder: Path) -> Iterator[Case]:
    """Each cell is left out in turn. Its SOC is counted back from the discharge before."""
    from cellsmith.health.reading import read_nasa

    rated_ah, cells = 2.0, {}
    for path in sorted(folder.glob("B*")):
        for cell in read_nasa(path.read_bytes()):
            cells[cell.name] = [
                (after.ambient_c, -counted_charge_ah(before.samples)[-1], charge)
                for before, after in zip(cell.phases, cell.phases[1:], strict=False)
                if (before.kind, after.kind) == ("discharge", "charge")
                and len(before.samples)
                and len(after.samples)
                for charge in full_charges(after.samples, rated_ah, MAX_V)
            ][::4]
    for name, own in cells.items():
        others = [charge for other in cells.keys() - {name} for *_, charge in cells[other]]
        taper = fit_taper(others, rated_ah, MAX_V)
        for ambient_c, drawn_ah, charge in own:
            soc = 1 - (drawn_ah - counted_charge_ah(charge)) / rated_ah
            yield Case(f"{ambient_c:g} °C", charge.iloc[::4], soc[::4], rated_ah, taper)


def scored(case: Case) -> dict[str, object]:
    """Each error is a median over the charge's rows, in % of its length."""
    rows, countdown = case.charge, Countdown()
    time_s, c_rate = rows["time_s"].to_numpy(), rows["current_a"].to_numpy() / case.capacity_ah
    held = rows["voltage_v"].to_numpy() >= MAX_V - HELD_WITHIN_V
    steps = np.diff(time_s, prepend=time_s[0]), case.soc, c_rate, rows["temperature_c"], held
    shown_s = np.array(
        [
            countdown.step(case.taper, dt_s, soc=s, c_rate=c, temperature_c=t, held=h).to_full_s
            for dt_s, s, c, t, h in zip(*steps, strict=True)
        ]
    )
    counted = counted_charge_ah(rows) / case.capacity_ah
    estimates_s = {
        "cellsmith": shown_s,
        "naive": SECONDS_PER_HOUR * np.maximum(1 - case.soc, 0) / c_rate,
        "naive_true_charge": SECONDS_PER_HOUR * (counted[-1] - counted) / c_rate,
    }
    left_s = time_s[-1] - time_s
    errors = {name: 100 * abs(one - left_s) / left_s[0] for name, one in estimates_s.items()}
    return {
        "group": case.group,
        **{name: np.median(error) for name, error in errors.items()},
        "cellsmith_at_start": errors["cellsmith"][0],
        "rises": int((np.diff(shown_s) > 0).sum()),
    }


def summary(charges: pd.DataFrame) -> pd.DataFrame:
    """For each group, the medians over its charges, and their rises in all."""
    groups = charges.groupby("group", sort=False)
    return groups.median().assign(rises=groups["rises"].sum(), charges=groups.size())


def main() -> None:
    sources = {"lg_hg2": lg_hg2, "nasa": nasa, "simulated": simulated}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("source", choices=sources)
    parser.add_argument("paths", type=Path, nargs="*")
    parser.add_argument("--json", action="store_true", help="A line for each charge.")
    given = parser.parse_args()
    table = pd.DataFrame(map(scored, sources[given.source](*given.paths)))
    if given.json:
        print(table.to_json(orient="records", lines=True), end="")
    else:
        print(summary(pd.concat([table, table.assign(group="all")])).round(1).to_string())


if __name__ == "__main__":
    main()
