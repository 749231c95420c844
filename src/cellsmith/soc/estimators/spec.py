"""Everything about an estimator but its weights."""

from typing import Literal

from pydantic import Field, NonNegativeFloat, PositiveFloat

from cellsmith.cell.spec import ModelSpec, Shape
from cellsmith.common.records import Record
from cellsmith.learning.kalman import KalmanSettings
from cellsmith.signals.basis import Basis

POINTS = 100.0  # In a whole unit of SOC.

Kind = Literal["counting", "ocv", "kalman", "ffnn", "lstm", "gru", "published_lstm"]
NET_KINDS = ("ffnn", "lstm", "gru", "published_lstm")
Output = Literal["soc", "soc_std", "current_offset_a"]
Activation = Literal["relu", "tanh", "sigmoid", "cubic"]


class FilterSettings(KalmanSettings):
    """The EKF's tuning. Each error has a standard deviation, and most have a time constant."""

    soc_std: PositiveFloat = 0.5  # Before the first voltage is seen.
    soc_drift_per_root_h: PositiveFloat = 0.001
    offset_std_c_rate: PositiveFloat = 0.035
    capacity_error_std: PositiveFloat = 0.025
    lasting_tau_s: PositiveFloat = 1e6  # Of the offset and of the capacity error.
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
