"""The fault detector on four road cars, and on faults injected into them and a simulated truck."""

import json
from collections.abc import Sequence
from typing import Any

import pandas as pd
from scipy.stats import gamma

from benchmarks.figures.footprint import code_and_state_bytes
from benchmarks.figures.pages import table
from benchmarks.figures.runs import Run, Runs
from benchmarks.figures.wording import percent
from cellsmith.packs.faults.report import ALARMS_FILE
from cellsmith.packs.faults.settings import NOTES
from cellsmith.packs.faults.study import DETECTOR, detection, false_alarm_rates

DATA_SETS = ("ev_cell_faults",)
REPORT = "work/faults/reports/pack_1"
TITLES = {
    "sinking": "Sinks {:g} mV over a day",
    "resistance": "Resistance +{:g} %",
    "capacity": "Capacity -{:g} %",
    "imbalance": "{:g} mV low throughout",
    "stuck": "Stuck reading",
    "dropped": "Reading drops to 0",
    "heat": "Probe +{:g} °C in a minute",
}


def tables(runs: Runs) -> dict[str, str]:
    cars = [
        runs.pipeline(
            f"faults_car{number}",
            "faults",
            faults__logs=[runs.data / f"ev_cell_faults/car{number}_processed.zip"],
            faults__study__known_faults=["car2*/V_82"],
        )
        for number in range(1, 5)
    ]
    truck = runs.pipeline("faults_truck", "faults")
    packs = {f"Car {number}": run for number, run in enumerate(cars, start=1)}
    studied = {"Cars": cars, "Simulated": [truck]}
    code_bytes, state_bytes = code_and_state_bytes(truck.folder / REPORT / "c", "faults")
    return {
        "faults_found": _found(packs | {"Simulated truck": truck}),
        "faults_injected": _injected({k: _joined(v, "trials") for k, v in studied.items()}),
        "faults_false": _false({k: _joined(v, "false_alarms") for k, v in studied.items()}),
        "faults_c": (
            f"For the truck, and built for a Cortex-M7 with `-Os`, the detector has "
            f"{code_bytes:,} bytes of code and {state_bytes:,} bytes of state."
        ),
    }


def _joined(runs: Sequence[Run], name: str) -> pd.DataFrame:
    files = (run.folder / f"work/faults/{name}.parquet" for run in runs)
    return pd.concat(map(pd.read_parquet, files), ignore_index=True)


def _found(packs: dict[str, Run]) -> str:
    def fault(alarm: dict[str, Any], simulated: bool) -> str:
        when = f"after {alarm['time_s'] / 3600:.0f} h" if simulated else alarm["time"]
        return f"{alarm['cell']} `{alarm['kind']}`, {when.replace('T', ' ')}"

    rows = []
    for title, run in packs.items():
        alarms = json.loads((run.folder / REPORT / ALARMS_FILE).read_bytes())
        faults = [fault(one, "Simulated" in title) for one in alarms if one["kind"] not in NOTES]
        notes = ([one["cell"] for one in alarms if one["kind"] == kind] for kind in NOTES)
        rows.append([title, "; ".join(faults) or "None", *(", ".join(n) or "None" for n in notes)])
    return table(["Pack", "Faults", *(f"`{kind}` notes" for kind in NOTES)], rows)


def _injected(trials: dict[str, pd.DataFrame]) -> str:
    columns: dict[str, dict[str, str]] = {}
    for packs, own in trials.items():
        for row in detection(own).itertuples():
            cell = percent(row.found) + (f", {_delay(row.delay_h)}" if row.found else "")
            title = TITLES[row.fault].format(row.size)
            columns.setdefault(f"{packs}: {row.method}", {})[title] = cell
    cars, simulated = (detection(own)["trials"].max() for own in trials.values())
    found = pd.concat(trials.values()).dropna(subset="delay_h").query(f"method == '{DETECTOR}'")
    return (
        f"{table(['Found, and median delay', *columns], pd.DataFrame(columns).itertuples())}\n\n"
        f"A row has {cars} trials in the cars, and {simulated} in the truck. The detector's first "
        f"alarm had the right kind in {found['right_kind'].sum()} of its {len(found)} finds."
    )


def _delay(hours: float) -> str:
    if hours < 0.25:
        return f"{60 * hours:.1f} min"
    return f"{hours:.1f} h" if hours < 10 else f"{hours:,.0f} h"


def _false(false_alarms: dict[str, pd.DataFrame]) -> str:
    rates = {
        packs: false_alarm_rates(own).set_index("method") for packs, own in false_alarms.items()
    }
    rows = (
        [
            *(packs, f"{own.loc[DETECTOR, 'cell_hours']:,.0f}"),
            *(f"{row.faults} ({row.faults_per_1000:.2f})" for row in own.itertuples()),
            "{notes:.0f} ({notes_per_1000:.2f})".format(**own.loc[DETECTOR]),
        ]
        for packs, own in rates.items()
    )
    methods = (method[0].upper() + method[1:] for method in rates["Cars"].index)
    header = ["False alarms (per 1,000 cell-hours)", "Cell-hours", *methods, "The detector's notes"]
    in_cars = rates["Cars"].loc[DETECTOR]
    most_per_1000 = 1000 * gamma.ppf(0.95, in_cars["faults"] + 1) / in_cars["cell_hours"]
    return (
        f"{table(header, rows)}\n\nIf cells are independent, the detector's rate in the cars is "
        f"under {most_per_1000:.3f} at 95 % confidence."
    )
