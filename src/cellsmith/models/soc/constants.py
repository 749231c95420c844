"""The numbers in an estimator's C, laid out as it reads them. The byte budget counts these."""

import numpy as np

from cellsmith.common.arrays import SECONDS_PER_HOUR, FloatArray
from cellsmith.models.constants import (
    feature_constants,
    in_float32,
    ocv_constants,
    period_constants,
    range_constants,
    step_constants,
)
from cellsmith.models.net import Net
from cellsmith.models.soc.sensed import Sensed
from cellsmith.models.soc.spec import EstimatorSpec, FilterSettings
from cellsmith.models.voltage import VoltageModel

LARGEST_ERROR_V = 1.0  # From the model. Beyond it the sensor is at fault.
LARGEST_SURPRISE = 3.0  # In spreads. A larger one moves the estimates no further.
# The voltage bends with SOC, so a slope holds only nearby. This times the SOC's variance is taken
# as noise. Without it a filter in great doubt overshoots, step after step, at a knee of the curve.
BEND_V = 1.0
HINT_SPREAD = 0.03  # Of an SOC that a filter is told to start at.


def shared_constants(spec: EstimatorSpec) -> dict[str, FloatArray]:
    """Every estimator checks its readings, and offers the OCV curve."""
    return in_float32(
        {**step_constants(), **range_constants(Sensed.of(spec)), **ocv_constants(spec)}
    )


def net_constants(spec: EstimatorSpec, net: Net) -> dict[str, FloatArray]:
    """But for its layers."""
    return in_float32(
        {
            **period_constants(spec, recurrent=net.state_size > 0),
            "middle_v": spec.ocv(np.array(0.5)),
            **feature_constants(net.features),
            **net.constants(),
        }
    )


def fading_errors(settings: FilterSettings, capacity_ah: float) -> list[tuple[float, float]]:
    """The spread and the memory of each of the filter's states from the offset to polarisation."""
    return [
        (settings.offset_spread_c_rate * capacity_ah, settings.lasting_memory_s),
        (settings.count_spread, settings.lasting_memory_s),
        (settings.bias_spread_v, settings.bias_memory_s),
        (settings.resistance_spread, settings.resistance_memory_s),
        (settings.polarisation_spread, settings.polarisation_memory_s),
    ]


def filter_constants(model: VoltageModel, settings: FilterSettings) -> dict[str, FloatArray]:
    """With those of the voltage model, but for its layers."""
    capacity_ah = model.spec.capacity_ah
    seconds = np.array(
        [f.time_constant_s for f in model.net.features if f.is_load and f.time_constant_s], float
    )
    spreads, memories_s = zip(*fading_errors(settings, capacity_ah), strict=True)
    unseen_c_rates = [settings.history_spread_c_rate, settings.recent_spread_c_rate]
    return in_float32(
        {
            **{name: one for name, one in model.constants().items() if name != "possible_soc"},
            "soc_variances": np.square([settings.soc_spread, HINT_SPREAD]),
            "soc_drift_per_s": settings.soc_drift_per_root_h**2 / SECONDS_PER_HOUR,
            "error_variances": np.square(spreads),
            "error_memories_s": memories_s,
            "noise_variance": settings.noise_v**2,
            "noise_share": settings.noise_share,
            "start_noise_a": settings.start_noise_share * capacity_ah,
            "slope_reach": settings.slope_reach,
            "typical_a": settings.typical_c_rate * capacity_ah,
            "loaded_a": settings.loaded_c_rate * capacity_ah,
            "rested_share": settings.rested_share,
            "full_depth": settings.full_depth,
            "unseen_variances": np.square(np.multiply(unseen_c_rates, capacity_ah)),
            "held_shares": settings.held_s / (settings.held_s + seconds),
            "recent_shares": settings.recent_s / (settings.recent_s + seconds),
            "bend_v": BEND_V,
            "largest_error_v": LARGEST_ERROR_V,
            "largest_surprise_squared": LARGEST_SURPRISE**2,
            "reported_variance": np.square([settings.std_factor, settings.std_floor]),
        }
    )
