"""The default voltage model on Plett's LFP cell, at two temperatures that it never saw."""

from pathlib import Path

import numpy as np

import cellsmith
from benchmarks.figures.pages import table
from benchmarks.figures.runs import SETTINGS, Runs
from benchmarks.figures.wording import lead_over_circuit, model_title

DATA_SETS = ("plett_a123",)
RESTED_SOCS = np.linspace(0.3, 0.8, 6)
SOC_SWING = 0.15
LOAD_C_RATE = 0.5
REST_S = 3 * 3600


def tables(runs: Runs) -> dict[str, str]:
    run = runs.command(
        "a123",
        *("cellsmith", "train", runs.data / "plett_a123", "--test", "*P15*", "--test", "*N05*"),
        *("--settings", SETTINGS / "two_models.yml", "--out", "{out}/bundle"),
    )
    metrics = run.metrics()
    logs = list(metrics["models"][metrics["exported"]]["by_log"])
    rows = (
        [
            model_title(score) + " (exported)" * (name == metrics["exported"]),
            f"{score['test']['mae_mv']:.1f}",
            f"{score['test']['p95_mv']:.1f}",
            *(f"{score['by_log'][log]['mae_mv']:.1f}" for log in logs),
        ]
        for name, score in metrics["models"].items()
    )
    header = ["Model", "Test MAE, mV", "p95, mV", *(f"MAE in `{Path(x).parent}`, mV" for x in logs)]
    bundle = run.folder / "bundle"
    gaps_mv = 1e3 * (_rested_v(bundle, direction=1) - _rested_v(bundle, direction=-1))
    return {
        "lfp_voltage": (
            f"{table(header, rows)}\n\n{lead_over_circuit(metrics)} At 25 °C and an SOC of "
            f"{RESTED_SOCS[0]:g} to {RESTED_SOCS[-1]:g}, it rests {gaps_mv.min():.0f} to "
            f"{gaps_mv.max():.0f} mV higher after a charge than after a discharge."
        )
    }


def _rested_v(bundle: Path, direction: int) -> np.ndarray:
    """After a steady load that ends at each of `RESTED_SOCS`, and a rest. 1 is a charge."""
    model = cellsmith.load(bundle)
    cells = model.estimator(RESTED_SOCS - direction * SOC_SWING)
    for _ in range(round(3600 * SOC_SWING / LOAD_C_RATE / model.period_s)):
        cells.step(direction * LOAD_C_RATE * model.capacity_ah, temperature_c=25.0)
    for _ in range(round(REST_S / model.period_s)):
        voltages_v = cells.step(0.0, temperature_c=25.0)
    return voltages_v
