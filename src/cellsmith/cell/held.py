"""What `step_held` answers: a model whose gains are held, and refreshed in turn across a pack."""

import numpy as np
import pandas as pd
import torch

from cellsmith.cell.model import VoltageModel
from cellsmith.cell.spec import InputSpec
from cellsmith.cell.state import StateField, StateLayout
from cellsmith.common.arrays import BoolArray, FloatArray, equal_runs

HOLD_S = 10.0
# A reading that has moved by more than this since the last refresh brings another at once.
JUMPS = {"temperature_c": 0.5, "soc": 0.004}


def jumps_of(spec: InputSpec) -> dict[str, float]:
    return {signal: jump for signal, jump in JUMPS.items() if signal in spec.inputs}


def held_layout(model: VoltageModel) -> StateLayout:
    """What the C holds for each cell, beside its state. C has no empty struct."""
    if not model.net.gain_count:
        return StateLayout([StateField("unused", "This model has no gains to hold.")])
    return StateLayout(
        [
            StateField("due_s", "The time until this cell's turn, or 0 while nothing is held."),
            *(StateField(signal, "At the last refresh.") for signal in jumps_of(model.spec)),
            StateField("gains", count=model.net.gain_count),
        ]
    )


def refreshes(spec: InputSpec, rows: pd.DataFrame, cell: int = 0, cells: int = 1) -> BoolArray:
    """The rows at which this cell of a pack gets new gains, decided in float32 as in the C."""
    hold_s, dt_s, jumps = np.float32(HOLD_S), np.float32(spec.period_s), jumps_of(spec)
    turn_s = hold_s * np.float32(cell + 1) / np.float32(cells)
    low, high = np.array([spec.ranges[signal] for signal in jumps], np.float32).T
    readings = rows[list(jumps)].to_numpy(np.float32).clip(low, high)
    limits, fresh = np.array(list(jumps.values()), np.float32), np.zeros(len(rows), bool)
    for run in equal_runs(rows["segment"].to_numpy()):
        turns, due_s = [run.start], turn_s
        for row in range(run.start + 1, run.stop):
            due_s -= dt_s
            if due_s <= 0:
                turns.append(row)
                due_s = due_s + hold_s if due_s + hold_s > 0 else turn_s
        # A jump brings a refresh, but does not move the cell's turns.
        for row, end in zip(turns, [*turns[1:], run.stop], strict=True):
            fresh[row] = True
            while (jumped := (abs(readings[row:end] - readings[row]) > limits).any(axis=1)).any():
                row += int(jumped.argmax())
                fresh[row] = True
    return fresh


@torch.no_grad()
def predict_held(model: VoltageModel, rows: pd.DataFrame, fresh: BoolArray) -> FloatArray:
    """The terminal voltage in each row, with the gains of the latest row that is `fresh`."""
    net = model.net
    if not net.gain_count:
        return model.predict(rows)
    features = torch.tensor(model.features(rows))
    refreshed = features[torch.from_numpy(fresh)]
    inputs = net.chain_inputs(refreshed)
    outputs = (
        torch.tensor(model.integer.run(inputs.numpy()))
        if model.integer
        else net.chain_outputs(inputs)
    )
    gains = net.gains_of(outputs, refreshed)[torch.from_numpy(np.cumsum(fresh) - 1)]
    return model.open_circuit_v(rows) + net.voltage_of(gains, features).numpy()
