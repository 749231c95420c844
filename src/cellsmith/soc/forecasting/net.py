"""The learned forecasters: nets from records to the change in SOC at each horizon."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd
import torch
from pydantic import Field, PositiveFloat, PositiveInt
from torch import Tensor, nn
from torch.nn.functional import softplus

from cellsmith.common.arrays import SECONDS_PER_HOUR, FloatArray, IntArray, trailing_mean
from cellsmith.common.records import Record
from cellsmith.learning.layers import Dense
from cellsmith.soc.estimators.published_lstm import INPUTS, WINDOW_STEPS, PublishedLstm
from cellsmith.soc.forecasting.cases import SECONDS_PER_MINUTE, whole_steps
from cellsmith.soc.forecasting.settings import Family

UNUSED = -1
POSITIONS_AT_ONCE = 200_000
HOP_STEPS = WINDOW_STEPS // 2
CHANGE_PER_MINUTE = 0.01  # About what an output of 1 should mean.
WINDOWS_S = (1200, 2400, 4800, 9600)  # Of driving: a rest in between does not count.
TREND_S = 600
TEMPERATURE_KNOTS_C = torch.arange(-30.0, 51.0, 10.0)
KNOT_REACH_C = 6.0
# These are fixed: when fitted, they learn that every drive returns to the training drives' mean.
PRIOR_FADE_H = 2 / 60
RISE = 0.3  # Of the current at a steady power, as the SOC falls by 1: about the voltage's fall.
END_WIDTH_SOC = 0.015
OVERRUN_SOC = 0.06  # A drive that is this far past the usual end will not stop there.
MOST_MENDED_SOC = 0.1
LEAST_SCALES = (0.05, 0.01, 0.05, 8.0, 0.05, 0.001, 0.5)  # Of the charge net's inputs.
# The inputs: for each window the C-rate and the SOC used; the drive's facts; the charge net's.
PARTS = (len(WINDOWS_S), len(WINDOWS_S), 1, 1, 1, 1, len(LEAST_SCALES))


class Horizons(Record):
    step_s: PositiveFloat
    horizons_min: tuple[PositiveInt, ...]
    capacity_ah: PositiveFloat


class NetSpec(Horizons):
    family: Family
    units: int = Field(ge=1, le=1024)
    recurrent_dropout: float = Field(default=0.0, ge=0, lt=1)


@dataclass(frozen=True)
class Examples:
    """A run as a net takes it. Each record is forecast at exactly one position of one example."""

    inputs: Tensor  # `[example, position, input]`
    record: IntArray  # `[example, position]`: the record that is forecast there, or UNUSED.


class ForecastNet(nn.Module, ABC):
    batch_size: ClassVar[int]

    def __init__(self, spec: NetSpec) -> None:
        super().__init__()
        self.spec = spec

    @abstractmethod
    def examples(self, records: pd.DataFrame) -> Examples: ...

    @abstractmethod
    def calibrate(self, inputs: Tensor) -> None:
        """Set the scaling from the training inputs, `[row, input]`."""

    @torch.no_grad()
    def change(self, examples: Examples) -> FloatArray:
        """The forecast change in SOC, as `[record, horizon]`."""
        at_once = POSITIONS_AT_ONCE // examples.inputs.shape[1]
        changes = torch.cat([self(part) for part in examples.inputs.split(at_once)])
        return changes.numpy()[examples.record != UNUSED].astype(np.float64)


class LstmForecast(ForecastNet):
    """The published LSTM as a forecaster. It looks back over a window of 512 records at most."""

    batch_size = 24

    def __init__(self, spec: NetSpec) -> None:
        super().__init__(spec)
        self.lstm = PublishedLstm(len(spec.horizons_min), spec.units, spec.recurrent_dropout)
        self._scale = CHANGE_PER_MINUTE * torch.tensor(spec.horizons_min)

    def examples(self, records: pd.DataFrame) -> Examples:
        """Cut windows that overlap by half. After the first, each forecasts in its second half."""
        count = len(records)
        starts = np.arange(0, max(count - HOP_STEPS, 1), HOP_STEPS)
        rows = starts[:, None] + np.arange(min(WINDOW_STEPS, count))
        record = np.where(rows < count, rows, UNUSED)
        record[1:, :HOP_STEPS] = UNUSED
        inputs = records[list(INPUTS)].to_numpy(np.float32)[np.minimum(rows, count - 1)]
        return Examples(torch.from_numpy(inputs), record)

    def calibrate(self, inputs: Tensor) -> None:
        self.lstm.calibrate(inputs)

    def forward(self, inputs: Tensor) -> Tensor:
        return self.lstm(inputs)[0] * self._scale


class LoadForecast(ForecastNet):
    """A forecaster in which the load goes on as far as the cell lets it, and a rest goes on too.

    In a drive, the current is a blend of its means over several windows. It rises as the SOC falls,
    since a vehicle asks for power, and it ends at an SOC that depends on the temperature. No part
    of that can learn how hard the training drives were, but for a prior that fades in the first
    minutes. In a charge, a small net gives the share of the present current that will still flow.
    It also corrects the estimate, since the taper tells how far the cell is from full.
    """

    batch_size = 1024
    mean: Tensor
    scale: Tensor
    prior_c_rate: Tensor

    def __init__(self, spec: NetSpec) -> None:
        super().__init__(spec)
        horizons, knots = len(spec.horizons_min), len(TEMPERATURE_KNOTS_C)
        self._hours = torch.tensor(spec.horizons_min) * SECONDS_PER_MINUTE / SECONDS_PER_HOUR
        self.window_logits = nn.Parameter(torch.zeros(len(WINDOWS_S), horizons))
        self.end_soc = nn.Parameter(torch.full((knots,), 0.1))
        self.charge = Dense([len(LEAST_SCALES), spec.units, spec.units, 3 * horizons])
        self.register_buffer("mean", torch.zeros(len(LEAST_SCALES)))
        self.register_buffer("scale", torch.ones(len(LEAST_SCALES)))
        self.register_buffer("prior_c_rate", torch.zeros(()))

    def examples(self, records: pd.DataFrame) -> Examples:
        step_s, driving = self.spec.step_s, records["driving"].to_numpy()
        soc, temperature_c, voltage_v = (
            records[["estimated_soc", "temperature_c", "voltage_v"]].to_numpy().T
        )
        c_rate = records["step_current_a"].to_numpy() / self.spec.capacity_ah
        now_c_rate = records["current_a"].to_numpy() / self.spec.capacity_ah

        def driven_mean(values: FloatArray, span_s: float) -> FloatArray:
            means = np.zeros(len(values))
            means[driving] = trailing_mean(values[driving], whole_steps(span_s, step_s))
            return means

        def trend(values: FloatArray) -> FloatArray:
            return values - trailing_mean(values, whole_steps(TREND_S, step_s))

        # The lowest temperature stands for the surroundings, whatever the load's own heat.
        coldest = records["temperature_c"][driving].rolling(whole_steps(WINDOWS_S[-1], step_s), 1)
        columns = [
            *(driven_mean(c_rate, span_s) for span_s in WINDOWS_S),
            *(driven_mean(soc, span_s) - soc for span_s in WINDOWS_S),
            np.cumsum(driving) * step_s / SECONDS_PER_HOUR,
            coldest.min().reindex(records.index, fill_value=0.0),
            driving,
            records["charging"].to_numpy(),
            *(soc, voltage_v, now_c_rate, temperature_c),
            *(trend(now_c_rate), trend(voltage_v), trend(temperature_c)),
        ]
        inputs = torch.from_numpy(np.column_stack(columns).astype(np.float32))
        return Examples(inputs[:, None], np.arange(len(records))[:, None])

    def calibrate(self, inputs: Tensor) -> None:
        c_rates, *_, driving, _, sensed = inputs.split(PARTS, dim=-1)
        self.prior_c_rate.copy_(c_rates[driving[:, 0] > 0, 0].mean().nan_to_num())
        if len(parked := sensed[driving[:, 0] == 0]) > 1:
            self.mean.copy_(parked.mean(dim=0))
            self.scale.copy_(parked.std(dim=0).maximum(torch.tensor(LEAST_SCALES)))

    def forward(self, inputs: Tensor) -> Tensor:
        c_rates, used, hours, temperature_c, driving, charging, sensed = inputs.split(PARTS, dim=-1)
        soc, now_c_rate = sensed[..., :1], sensed[..., 2:3]
        in_drive = self._driven(c_rates, used, hours, temperature_c, soc)
        shares = self.charge((sensed - self.mean) / self.scale).sigmoid()
        flowing, mended, awaited = shares.chunk(3, dim=-1)
        # A charge at a constant current is the sigmoid's limit, so it is given room beyond that.
        in_charge = 1.25 * flowing * now_c_rate * self._hours + MOST_MENDED_SOC * (2 * mended - 1)
        parked = torch.where(charging > 0, in_charge, self._after_rest(awaited * (1 - soc)))
        return torch.where(driving > 0, in_drive, parked)

    def _after_rest(self, awaited: Tensor) -> Tensor:
        return torch.zeros_like(awaited)

    def _driven(
        self, c_rates: Tensor, used: Tensor, hours: Tensor, temperature_c: Tensor, soc: Tensor
    ) -> Tensor:
        nearness = (-(((temperature_c - TEMPERATURE_KNOTS_C) / KNOT_REACH_C) ** 2)).softmax(dim=-1)
        end_soc = nearness @ self.end_soc[:, None]
        if not self.training:
            end_soc = torch.where(soc < end_soc - OVERRUN_SOC, 0.0, end_soc)
        c_rate = (c_rates * torch.exp(RISE * used)) @ self.window_logits.softmax(dim=0)
        change = c_rate.lerp(self.prior_c_rate, torch.exp(-hours / PRIOR_FADE_H)) * self._hours
        change = change * torch.exp(-RISE * change.clamp(-1, 1) / 2)
        above, later = (softplus((s - end_soc) / END_WIDTH_SOC) for s in (soc, soc + change))
        return END_WIDTH_SOC * (later - above)


class HabitForecast(LoadForecast):
    """A load forecaster that, at rest, expects the charge that followed such rests in training."""

    def _after_rest(self, awaited: Tensor) -> Tensor:
        return awaited


FAMILIES: dict[str, type[ForecastNet]] = {
    "load": LoadForecast,
    "habit": HabitForecast,
    "lstm": LstmForecast,
}


def untrained(spec: NetSpec) -> ForecastNet:
    return FAMILIES[spec.family](spec).eval()


def name_of(family: str, step_s: float) -> str:
    return f"{family}_{step_s:g}s"
