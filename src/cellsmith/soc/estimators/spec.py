"""Everything about an estimator but its weights."""

from enum import IntFlag
from typing import Any, Literal

from pydantic import Field, NonNegativeFloat, PositiveFloat, field_validator

from cellsmith.cell.spec import ModelSpec, Shape
from cellsmith.common.records import Record
from cellsmith.learning.kalman import KalmanSettings
from cellsmith.signals.basis import Basis

POINTS = 100.0  # In a whole unit of SOC.

Kind = Literal["counting", "ocv", "kalman", "ffnn", "lstm", "gru", "published_lstm"]
NET_KINDS = ("ffnn", "lstm", "gru", "published_lstm")
Output = Literal["soc", "soc_std", "current_offset_a", "sensor_fault"]
Activation = Literal["relu", "tanh", "sigmoid", "cubic"]


class SensorFault(IntFlag):
    """The bits of an EKF's `sensor_fault`, which is 0 when all is well."""

    VOLTAGE = 1  # It is missing or frozen.
    CURRENT = 2  # It is stuck.
    MISMATCH = 4  # The voltage has disagreed with the model for minutes.


class FilterSettings(KalmanSettings):
    """The EKF's tuning. Each error has a standard deviation, and most have a time constant."""

    soc_std: PositiveFloat = 0.5  # Before the first voltage is seen.
    soc_drift_per_root_h: PositiveFloat = 0.004
    offset_std_c_rate: PositiveFloat = 0.06
    voltage_std_v: NonNegativeFloat = 0.004  # The voltage sensor's error, with the OCV curve's.
    voltage_tau_s: PositiveFloat = 1e4  # Longer, and it keeps what an aged model has got wrong.
    lasting_tau_s: PositiveFloat = 3e7  # Of the current's offset.
    # How far the cell may be from the trained one at the start, as shares.
    capacity_error_std: PositiveFloat = 0.07
    growth_std: NonNegativeFloat = 0.12  # Of every resistance,
    slow_growth_std: NonNegativeFloat = 0.06  # and what the RC pairs' have beyond that.
    # How far those three may drift in one full cycle. With None the capacity error decays instead.
    ageing_per_root_cycle: tuple[PositiveFloat, PositiveFloat, PositiveFloat] | None = (
        0.005,
        0.01,
        0.01,
    )
    aged_doubt: NonNegativeFloat = 3.0  # How fast their variances grow as the cell proves aged.
    aged_bias_v: NonNegativeFloat = 0.01  # How far the OCV changes its shape as the cell ages.
    # The least voltage that counts as evidence against a sensor. With None they are not watched.
    fault_v: PositiveFloat | None = 0.02
    bias_std_v: PositiveFloat = 0.003
    bias_tau_s: PositiveFloat = 600.0
    resistance_std: PositiveFloat = 0.05
    resistance_tau_s: PositiveFloat = 5000.0
    polarisation_std: PositiveFloat = 0.012
    polarisation_tau_s: PositiveFloat = 500.0
    noise_v: PositiveFloat = 0.07  # Of a mean over one second.
    noise_share: PositiveFloat = 0.3  # Of the dynamic voltage.
    slope_reach: PositiveFloat = 0.03  # Of SOC, to either side.
    # What the cell is taken to have done before the start.
    typical_c_rate: float = -0.45
    loaded_c_rate: PositiveFloat = 0.01  # A first current of this size leaves a rest in doubt.
    rested_share: PositiveFloat = 1.0  # Scales the two deviations below, if no current flows.
    full_depth: PositiveFloat = 0.15  # A cell within this of full cannot have been driven long.
    history_std_c_rate: PositiveFloat = 0.2
    recent_std_c_rate: PositiveFloat = 1.2
    recent_s: PositiveFloat = 100.0
    held_s: PositiveFloat = 8.0  # How long the first current has flowed.
    start_noise_share: PositiveFloat = 0.2  # Of the voltage that the recent load leaves in doubt.
    # From the filter's own standard deviation of SOC to the one that it reports.
    std_factor: PositiveFloat = 1.0
    std_floor: NonNegativeFloat = 0.0


# What a filter that was stored without these settings was tuned and exported with.
AS_FIRST_RELEASED = {
    **dict.fromkeys(("voltage_spread_v", "growth_spread", "slow_growth_spread"), 0),
    **dict.fromkeys(("aged_doubt", "aged_bias_v"), 0),
    **dict.fromkeys(("ageing_per_root_cycle", "fault_v")),
}


class NetSettings(Record):
    shape: Shape = Field(min_length=1)  # The hidden layers' widths, or the recurrent units.
    features: tuple[str, ...] = ("voltage_v", "current_a", "temperature_c")
    activation: Activation | tuple[Activation, ...] = "relu"  # Of an FFNN, or of each layer.
    scaling: Literal["standard", "min_max"] = "standard"
    statistics_s: PositiveFloat = 60.0  # The published LSTM takes means and spreads over this.


class EstimatorSpec(Basis):
    kind: Kind
    voltage_model: ModelSpec | None = None  # Of a Kalman filter.
    filter: FilterSettings | None = None  # Likewise.
    net: NetSettings | None = None

    @field_validator("filter", mode="before")
    @classmethod
    def _as_it_was_stored(cls, stored: Any) -> Any:
        is_older = isinstance(stored, dict) and "fault_v" not in stored
        return AS_FIRST_RELEASED | stored if is_older else stored
