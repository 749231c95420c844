"""What keeps a net sound where the logs are silent: simulated loads, and a penalty.

Logs seldom hold long rests, or steady currents at every SOC. Left free there, a net can be far off
and still score well. A few rows from the circuit give it a physical default. They are too thinly
spread to outweigh measurements where there are any, and are never validated or scored on.
"""

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from cellsmith.cell.model import VoltageModel, run_net
from cellsmith.cell.net import Net
from cellsmith.cell.spec import ModelSpec
from cellsmith.common.arrays import SECONDS_PER_HOUR, FloatArray
from cellsmith.common.progress import progress
from cellsmith.learning.descent import Run
from cellsmith.signals.features import Feature, feature_table

EPISODES = 200
EPISODE_ROWS = 10_000
LONGEST_HOLD_ROWS = 8_000
RESTING_SHARE = 0.4
LEAST_C_RATE = 0.03
OVERSHOOT_V = 0.1
# Rows soon after a step are drawn more often, or long rests would make up nearly all of them.
SETTLING_ROWS = 100

PENALTY_ROWS = 128
SOC_SPREAD = 0.15  # The standard deviation by which a row is moved.
SOC_STEP = 0.05
PENALTY_WEIGHT = 2.0


def guide_rows(guide: VoltageModel, spec: ModelSpec, count: int, seed: int) -> pd.DataFrame:
    """Up to `count` rows of the features of `spec`, with the `dynamic_v` of a stateless guide."""
    random, parts = np.random.default_rng(seed), []
    ends_v = spec.ocv.voltage_v[0], spec.ocv.voltage_v[-1]
    episodes = min(EPISODES, count)
    for _ in progress(range(episodes), "Simulating loads", unit="load"):
        rows, held = episode(spec, random)
        chances = 1 / (held + SETTLING_ROWS)
        drawn = random.choice(len(rows), count // episodes, p=chances / chances.sum())
        rows = rows.iloc[: drawn.max() + 1]  # A feature reads no later row.
        features = feature_table(rows, spec.feature_list(), spec.ranges, spec.period_s)[drawn]
        dynamic_v = run_net(
            guide.net, features if guide.spec is spec else guide.features(rows)[drawn]
        )
        table = pd.DataFrame(features, columns=list(spec.features))
        # A cell is never driven far past the ends of its curve.
        voltage_v = guide.open_circuit_v(rows)[drawn] + dynamic_v
        possible = np.abs(voltage_v - np.mean(ends_v)) <= 0.5 * np.ptp(ends_v) + OVERSHOOT_V
        parts.append(table.assign(dynamic_v=dynamic_v, segment=0)[possible])
    return pd.concat(parts, ignore_index=True)


def episode(spec: ModelSpec, random: np.random.Generator) -> tuple[pd.DataFrame, FloatArray]:
    """Rests and steady currents at one temperature, and for each row how long its step has held."""
    soc_per_a = spec.period_s / (SECONDS_PER_HOUR * spec.capacity_ah)
    emptiest, fullest = max(spec.ranges["soc"][0], 0.0), min(spec.ranges["soc"][1], 1.0)
    start_soc = soc = emptiest + (fullest - emptiest) * random.random()
    currents_a: list[float] = []
    lengths: list[int] = []
    while sum(lengths) < EPISODE_ROWS:
        length = int(LONGEST_HOLD_ROWS ** random.uniform(0.2, 1))
        most_a = 0.0 if random.random() < RESTING_SHARE else random.choice(spec.ranges["current_a"])
        least = min(LEAST_C_RATE * spec.capacity_ah / max(abs(most_a), 1e-30), 1.0)
        current_a = most_a * least ** random.random()
        if current_a:
            room = ((fullest if current_a > 0 else emptiest) - soc) / (current_a * soc_per_a)
            length = max(min(length, int(room)), 1)
        soc += current_a * soc_per_a * length
        currents_a.append(current_a)
        lengths.append(length)
    load_a = np.repeat(currents_a, lengths)
    rows = {"current_a": load_a, "soc": start_soc + soc_per_a * np.cumsum(load_a), "segment": 0}
    if "temperature_c" in spec.ranges:
        rows["temperature_c"] = random.uniform(*spec.ranges["temperature_c"])
    return pd.DataFrame(rows), np.concatenate([np.arange(length) for length in lengths])


class RisingPenalty:
    """The mean of the volts by which a step in SOC falls short of `share` of the OCV's rise.

    In the logs a cold cell warms as it empties, and a net can learn that as a resistance that falls
    with SOC. It still fits, but one voltage then has two SOCs, and an EKF can run to the wrong one.
    So training rows are also tried at other SOCs, including those that no log reaches.
    """

    def __init__(self, net: Net, spec: ModelSpec, rows: Run, share: float) -> None:
        self._net, self._spec, self._features, self._share = net, spec, rows.features, share
        self._column = net.features.index(Feature("soc"))

    def __call__(self) -> Tensor:
        rows = self._features[torch.randint(len(self._features), (PENALTY_ROWS,))].repeat(2, 1, 1)
        lowest, highest = self._spec.ranges["soc"]
        soc = rows[0, :, self._column] + SOC_SPREAD * torch.randn(PENALTY_ROWS)
        soc = soc.clamp(lowest, highest - SOC_STEP) + torch.tensor([[0.0], [SOC_STEP]])
        rows[..., self._column] = soc
        dynamic_v, _ = self._net(rows, torch.zeros(2, 0))
        spare_v = (1 - self._share) * torch.tensor(self._spec.ocv(soc.numpy())).float().diff(dim=0)
        return PENALTY_WEIGHT * torch.relu(-dynamic_v.diff(dim=0) - spare_v).mean()
