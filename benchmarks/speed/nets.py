"""The nets that are measured, their inputs, and PyTorch's answers."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import torch

from cellsmith.cell.model import VoltageModel, run_net
from cellsmith.cell.spec import ModelSpec
from cellsmith.common.arrays import FloatArray
from cellsmith.embedded.layout import INTEGER_LANES, LANES
from cellsmith.learning.integer import IntegerNet, quantise
from cellsmith.signals.features import SIGNALS
from cellsmith.signals.ocv import OcvCurve

CELLS = LANES * INTEGER_LANES  # Whole blocks for every pack kernel, as 180 cells are.
CALIBRATION_STEPS = 200
RANGES = {"current_a": (-12.0, 6.0), "temperature_c": (-10.0, 45.0), "soc": (0.0, 1.0)}
FEATURES = (*SIGNALS, "current_a_diff", "current_a_ewm_999.5s", "current_a_ewm_9999.5s")


@dataclass(frozen=True)
class Case:
    """The goals are Cortex-M7 instructions per cell per step."""

    title: str
    family: str
    shape: tuple[int, ...]
    steps: int
    step_goal: int
    pack_goal: int | None = None
    integer_format: str = ""


CASES = (
    Case("FFNN 6-24-24-16-1, float", "ffnn", (24, 24, 16), 4, 2_600, 1_850),
    Case("FFNN 6-24-24-16-1, int16", "ffnn", (24, 24, 16), 4, 1_700, 1_300, "int16"),
    Case("LSTM-16, six inputs, float", "lstm", (16,), 10, 4_600, 3_800),
    Case("FFNN, six layers of 64, float", "ffnn", (64,) * 6, 2, 48_000),
)


@dataclass(frozen=True)
class Workload:
    """What every side is given, and must answer. Arrays are `[cell][step]`."""

    case: Case
    model: VoltageModel
    integer: IntegerNet | None
    signals: FloatArray
    features: FloatArray
    open_circuit_v: FloatArray
    dynamic_v: FloatArray


def seeded_workload(case: Case) -> Workload:
    drives = _series_drives()
    model = _seeded_model(case, drives)
    features = np.stack([model.features(drive) for drive in drives])
    integer = None
    if case.integer_format:
        integer = quantise(model.net.layers(), np.concatenate(features), case.integer_format)
    features, drives = features[:, : case.steps], [drive[: case.steps] for drive in drives]
    return Workload(
        case=case,
        model=model,
        integer=integer,
        signals=np.stack([model.spec.input_table(drive) for drive in drives]),
        features=features,
        open_circuit_v=np.stack([model.open_circuit_v(drive) for drive in drives]),
        dynamic_v=np.stack([run_net(model.net, rows) for rows in features]),
    )


def _series_drives() -> list[pd.DataFrame]:
    """One current for all cells, and a temperature and an SOC for each."""
    random = np.random.default_rng(0)

    def drawn(signal: str) -> FloatArray:
        return random.uniform(*RANGES[signal], CALIBRATION_STEPS)

    shared = pd.DataFrame({"current_a": drawn("current_a"), "segment": 0})
    return [
        shared.assign(temperature_c=drawn("temperature_c"), soc=drawn("soc")) for _ in range(CELLS)
    ]


@torch.no_grad()
def _seeded_model(case: Case, drives: list[pd.DataFrame]) -> VoltageModel:
    spec = ModelSpec(
        period_s=1.0,
        capacity_ah=3.0,
        ranges=RANGES,
        ocv=OcvCurve(soc=(0.0, 1.0), voltage_v=(3.0, 4.2)),
        family=case.family,
        shape=case.shape,
        features=FEATURES,
    )
    torch.manual_seed(0)
    model = VoltageModel.untrained(spec)
    features = torch.tensor(np.concatenate([model.features(drive) for drive in drives]))
    model.net.calibrate(features, 0.02 * features[:, 0])
    # A deep net with PyTorch's first weights gives nearly a constant, which would check little.
    for weights in model.net.parameters():
        weights += 0.1 * torch.randn_like(weights)
    return model
