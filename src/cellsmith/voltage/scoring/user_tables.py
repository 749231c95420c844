"""Scores the user's own circuit beside our cell models, and their OCV curve in those models."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
import pandas as pd

from cellsmith.cell.ecm_tables import UserCircuit
from cellsmith.cell.model import VoltageModel
from cellsmith.common.arrays import MILLIVOLTS_PER_VOLT, FloatArray
from cellsmith.common.errors import InputError
from cellsmith.common.lazy import LazyMap
from cellsmith.common.thinning import evenly
from cellsmith.learning.campaign import Campaign
from cellsmith.partitions.tables import Tables, select
from cellsmith.reporting.errors import mae_difference, summarise_errors
from cellsmith.reporting.standings import Standings
from cellsmith.reporting.user_tables import Challenger, UserCircuitScore, VoltageErrors
from cellsmith.signals.ocv import NEEDED, OcvCurve
from cellsmith.signals.user_ocv import (
    ROOM_TEMPERATURE_C,
    far_curve,
    held_against,
    other_capacity,
    over_capacity,
)
from cellsmith.voltage.scoring import groups
from cellsmith.voltage.scoring.predictions import errors_mv, predicted_column, prediction_table

THEIRS, RESCALED = "user circuit", "user circuit, rescaled"  # Their names in a prediction table.
GROUPINGS = {
    "Cell temperature": groups.by_temperature,
    "SOC": groups.by_soc,
    "Scenario": groups.by_scenario,
    "Log": groups.by_log,
}
CHECKED_LOGS = 12
# How many times too large or too small a circuit's voltage drop is.
DOUBTFUL_DROP, ABSURD_DROP = 3.0, 30.0
# By each axis of the tables: its name and unit, and how far beyond an edge a row is off the grid.
AXES = {"soc": ("SOC", "", 0.02), "temperature_c": ("temperature", " °C", 5.0)}
LEAST_SHARE_BEYOND = 0.02

AnyScores = TypeVar("AnyScores", bound=Standings)


@dataclass(frozen=True)
class Suitability:
    """What the training and validation logs say of a circuit."""

    capacity_ratio: float | None  # Of the capacity that its SOC seems to be over, to ours.
    warnings: list[str]


def check_circuit(circuit: UserCircuit, logs: Tables, campaign: Campaign) -> Suitability:
    """Refuse a circuit that cannot be this cell's. No test log is opened."""
    basis, ecm, name = campaign.basis, circuit.ecm, circuit.file.name
    logs_ocv = campaign.user_ocv.logs_curve if campaign.user_ocv else basis.ocv
    room_v = [np.interp(ROOM_TEMPERATURE_C, ecm.temperature_c, v) for v in ecm.tables["ocv_v"]]
    ocv = OcvCurve.in_float32(ecm.soc, np.array(room_v))
    distance_v, ratio = held_against(
        circuit.file, ocv, logs_ocv, basis.ranges["soc"], basis.capacity_ah
    )
    seen, drops_v = campaign.split.seen, np.zeros(2)
    for log in select(logs, [seen[at] for at in evenly(len(seen), CHECKED_LOGS)], NEEDED).values():
        rest_v = ecm.voltage_v(log.assign(current_a=0.0), basis.period_s)
        theirs_v = ecm.voltage_v(log, basis.period_s) - rest_v
        measured_v = log["voltage_v"] - logs_ocv(log["soc"].to_numpy())
        # Weighted by the current, so that rests and hysteresis count for little.
        drops_v += np.nansum(np.c_[theirs_v, measured_v].T * _weights_a(log), axis=1)
    warnings = far_curve(circuit.file, distance_v)
    if ratio:
        warnings = [other_capacity(circuit.file, ratio * basis.capacity_ah)]
    times = drops_v[0] / drops_v[1] if drops_v[1] > 0 else 1.0
    size = f"{times:,.0f}" if times >= 10 else f"{times:.2g}"
    drop = f"its voltage drop under load is {size} times the logs'."
    if times > ABSURD_DROP:
        raise InputError(
            f"{name}: {drop} If its resistances are in milliohms, name their columns r0_mohm, "
            "r1_mohm and so on. If they are a pack's, give one cell's."
        )
    if not 1 / DOUBTFUL_DROP < times < DOUBTFUL_DROP:
        warnings.append(
            f"{name}: {drop} Check the resistances' unit, and that they are of as many cells in "
            "parallel as the logs."
        )
    return Suitability(ratio, warnings)


def _weights_a(log: pd.DataFrame) -> FloatArray:
    return log["current_a"].where(log["fit_to"] & log["voltage_v"].notna()).to_numpy()


def with_user_tables(
    scores: AnyScores,
    models: Mapping[str, VoltageModel],
    logs: Tables,
    campaign: Campaign,
    circuit: UserCircuit | None,
    predictions: Tables | None = None,
) -> AnyScores:
    """Add what there is to say of the user's tables. `predictions` spares running `models`."""
    update: dict[str, object] = {}
    if campaign.user_ocv:
        span = campaign.user_ocv.soc_span
        update["rest_offset_mv"] = {
            name: _rest_offset_mv(model, campaign.basis.ocv, span) for name, model in models.items()
        }
    if circuit:
        tables = predictions or LazyMap(
            campaign.split.test, lambda log: prediction_table(logs[log], models, campaign.basis)
        )
        found = check_circuit(circuit, logs, campaign)
        update["user_circuit"] = _score(circuit, found, list(models), tables, campaign)
    return scores.model_copy(update=update)


def _rest_offset_mv(model: VoltageModel, ocv: OcvCurve, span: tuple[float, float]) -> float:
    """The furthest that a model's voltage with no load and no history is from the curve."""
    lowest, highest = np.clip(span, *model.spec.ranges["soc"])
    soc = np.linspace(lowest, highest, 101)
    rested = pd.DataFrame({"soc": soc, "current_a": 0.0, "temperature_c": ROOM_TEMPERATURE_C})
    voltage_v = model.predict(rested.assign(segment=rested.index))
    return float(MILLIVOLTS_PER_VOLT * np.abs(voltage_v - ocv(soc)).max())


def voltage_errors(test: Tables, name: str) -> VoltageErrors:
    """Of anything that has a column in the scored rows of the test logs' prediction tables."""
    mae_mv = {
        kind: {label: errors.mae_mv for label, errors in grouped(test, name).items()}
        for kind, grouped in GROUPINGS.items()
    }
    pooled = summarise_errors([errors_mv(table, name) for table in test.values()])
    return VoltageErrors(test=pooled, mae_mv=mae_mv)


def _score(
    circuit: UserCircuit,
    found: Suitability,
    models: list[str],
    predictions: Tables,
    campaign: Campaign,
) -> UserCircuitScore:
    basis, ecm, ratio = campaign.basis, circuit.ecm, found.capacity_ratio
    test = {}
    for log in campaign.split.test:
        table = predictions[log]
        theirs = {predicted_column(THEIRS): ecm.voltage_v(table, basis.period_s)}
        if ratio:
            rescaled = table.assign(soc=over_capacity(table["soc"].to_numpy(), ratio))
            theirs[predicted_column(RESCALED)] = ecm.voltage_v(rescaled, basis.period_s)
        if table["scored"].any():
            test[log] = table.assign(**theirs)[table["scored"]]

    def by_log_mv(name: str) -> list[FloatArray]:
        return [errors_mv(table, name) for table in test.values()]

    challengers = {
        name: Challenger(
            **dict(voltage_errors(test, name)),
            excess=mae_difference(by_log_mv(name), by_log_mv(THEIRS)),
            excess_rescaled=mae_difference(by_log_mv(name), by_log_mv(RESCALED)) if ratio else None,
        )
        for name in models
    }
    return UserCircuitScore(
        **dict(voltage_errors(test, THEIRS)),
        file=circuit.file,
        rc_pairs=ecm.pairs,
        has_hysteresis="hysteresis_v" in ecm.tables,
        unused_columns=circuit.unused_columns,
        capacity_ah=basis.capacity_ah,
        better_capacity_ah=ratio and ratio * basis.capacity_ah,
        rescaled=summarise_errors(by_log_mv(RESCALED)) if ratio else None,
        doubts=tuple(found.warnings),
        beyond_tables=tuple(_beyond_tables(circuit, test)),
        models=challengers,
    )


def _beyond_tables(circuit: UserCircuit, test: Tables) -> Iterator[str]:
    for axis, (name, unit, margin) in AXES.items():
        low, high = getattr(circuit.ecm, axis)[[0, -1]]
        logged = np.concatenate([table[axis] for table in test.values()])
        share = np.mean((logged < low - margin) | (logged > high + margin))
        span = f"{low:g}" if low == high else f"{low:g} to {high:g}"
        if share >= LEAST_SHARE_BEYOND:
            yield (
                f"{100 * share:.0f} % of the test rows lie well beyond the {name} of "
                f"{circuit.file.name} ({span}{unit}), whose tables are held at their edge there."
            )
