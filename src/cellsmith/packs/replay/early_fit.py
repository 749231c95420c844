"""Fits the equivalent circuit to the median cell in a pack's own early, healthy stretch."""

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from cellsmith.cell.fitting.circuit_fit import circuit_features, fit_circuit
from cellsmith.cell.model import VoltageModel
from cellsmith.cell.pack_host import PackInputs
from cellsmith.cell.spec import ModelSpec
from cellsmith.common.arrays import FloatArray, row_medians
from cellsmith.common.errors import InputError
from cellsmith.packs.log import PackLog
from cellsmith.packs.replay.inputs import (
    counted_ah,
    logged_inputs,
    median_cell,
    runs_of,
    usual_period_s,
)
from cellsmith.signals.basis import Basis, trained_ranges
from cellsmith.signals.ocv import fit_ocv

FEWEST_ROWS = 200
LEAST_SOC_SPAN = 0.05
OCV_POINTS = 31
TABLE_SHAPE = (8, 3)
RC_PAIRS = 3
# The stretch is cut into blocks of time, and every fifth chooses how smooth the tables are.
BLOCKS, VALIDATING_EVERY = 20, 5


def fit_early_stretch(
    early: PackLog, capacity_ah: float | None = None, use_logged_soc: bool = True
) -> VoltageModel:
    """Fit a circuit to the median cell of `early`, which is all that the fit sees."""
    voltage_v = row_medians(early.possible_voltages_v())
    _refuse_few(np.isfinite(voltage_v).sum())
    inputs = logged_inputs(early)
    if use_logged_soc and early.soc is not None:
        soc = inputs.soc[:, 0]
        capacity_ah = capacity_ah or _capacity_ah(inputs)
    elif capacity_ah:
        soc = _counted_soc(inputs, capacity_ah)
    else:
        raise InputError(
            "with no logged SOC the fit needs the pack's capacity: give --capacity-ah."
        )
    period_s = usual_period_s(early)
    rows = _on_period(inputs, soc, voltage_v, period_s)
    _refuse_few(rows["fit_to"].sum())
    _refuse_narrow(np.ptp(rows["soc"]))
    with threadpool_limits(1):
        ocv = fit_ocv([rows], capacity_ah, period_s, OCV_POINTS).curve
        ranges = trained_ranges([rows])
        basis = Basis(period_s=period_s, capacity_ah=capacity_ah, ranges=ranges, ocv=ocv)
        features = tuple(feature.name for feature in circuit_features(basis, RC_PAIRS))
        spec = ModelSpec(
            **basis.basis_fields(), family="circuit", shape=TABLE_SHAPE, features=features
        )
        dynamic_v = (rows["voltage_v"] - ocv(rows["soc"].to_numpy())).where(rows["fit_to"])
        block = BLOCKS * rows["fit_to"].cumsum() // rows["fit_to"].sum()
        validates = block % VALIDATING_EVERY == VALIDATING_EVERY // 2
        train, validation = (
            [rows.assign(dynamic_v=dynamic_v.where(part))] for part in (~validates, validates)
        )
        return fit_circuit(VoltageModel.untrained(spec), train, validation)[0]


def _capacity_ah(inputs: PackInputs) -> float:
    """The capacity, from how the logged SOC follows the counted charge within each run."""
    both = pd.DataFrame({"soc": inputs.soc[:, 0], "ah": counted_ah(inputs, inputs.current_a)})
    both = both.assign(run=runs_of(inputs)).dropna()
    _refuse_narrow(both["soc"].max() - both["soc"].min())
    moved = both[["soc", "ah"]] - both.groupby("run").transform("mean")
    if not moved["soc"] @ moved["ah"] > 0:
        raise InputError(
            "its SOC does not rise with the charge that goes in, so it shows no capacity. "
            "Check --positive-current, or give --soc counted and --capacity-ah."
        )
    return float(f"{(moved['ah'] @ moved['ah']) / (moved['soc'] @ moved['ah']):.4g}")


def _counted_soc(inputs: PackInputs, capacity_ah: float) -> FloatArray:
    """Count the SOC in the run that moves most charge. Nothing ties one run's count to the next.

    Nothing anchors it either, so it is centred on a half.
    """
    counted = pd.Series(counted_ah(inputs, inputs.current_a) / capacity_ah)
    runs = runs_of(inputs)
    soc = counted.where(runs == counted.groupby(runs).agg(np.ptp).idxmax())
    if (span := soc.max() - soc.min()) > 1.1:
        raise InputError(
            f"{span * capacity_ah:.4g} Ah pass in one run, which is more than its capacity of "
            f"{capacity_ah:g} Ah. Correct --capacity-ah."
        )
    return (soc + 0.5 - (soc.max() + soc.min()) / 2).to_numpy()


def _on_period(
    inputs: PackInputs, soc: FloatArray, voltage_v: FloatArray, period_s: float
) -> pd.DataFrame:
    """A row for each period. As in replay, a late sample stands for all since the one before."""
    samples = median_cell(inputs).assign(soc=soc, voltage_v=voltage_v, segment=runs_of(inputs))
    periods = np.maximum(np.round(inputs.steps_s() / period_s), 1).astype(int)
    rows = samples.loc[samples.index.repeat(periods)]
    rows = rows.assign(fit_to=~rows.index.duplicated(keep="last") & rows["voltage_v"].notna())
    needed = ["soc", "temperature_c"] if rows["temperature_c"].notna().any() else ["soc"]
    return rows.dropna(subset=needed).reset_index(drop=True)


def _refuse_few(rows: int) -> None:
    if rows < FEWEST_ROWS:
        raise InputError(
            f"its early stretch has {rows} usable rows, and a fit needs {FEWEST_ROWS}. "
            "Raise --fit-share, or name a model with --bundle."
        )


def _refuse_narrow(soc_span: float) -> None:
    if not soc_span >= LEAST_SOC_SPAN:
        raise InputError(
            f"its SOC moves by under {100 * LEAST_SOC_SPAN:g} % in the early stretch, too little "
            "to fit to. Raise --fit-share, or name a model with --bundle."
        )
