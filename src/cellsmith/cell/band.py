"""The error band about a predicted voltage. It has four fitted numbers and no state.

half width = base_v + per_dynamic_v · |predicted voltage − OCV(SOC)|
           + per_cold_c · max(25 °C − T, 0) + per_low_soc · max(0.3 − max(SOC, 0), 0)

Outside what the fitted logs cover, `ModelSpec.band_factor` widens it.
"""

from typing import Any

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat, PositiveInt

from cellsmith.common.arrays import FloatArray
from cellsmith.common.records import Record

COVERAGE = 0.9
WIDENS_BELOW_C = 25.0
WIDENS_BELOW_SOC = 0.3
OUT_OF_RANGE_FACTOR = 2.0  # A rule, since there are no rows to calibrate it on.


class Band(Record):
    """The measured voltage should lie within this much of the prediction in 90 % of rows."""

    base_v: PositiveFloat
    per_dynamic_v: NonNegativeFloat
    per_cold_c: NonNegativeFloat
    per_low_soc: NonNegativeFloat
    logs: PositiveInt  # That it was calibrated on.

    def at_least(self, other: "Band") -> "Band":
        """A band that is nowhere narrower than either."""
        terms = {name: max(value, getattr(other, name)) for name, value in self}
        return Band(**terms | {"logs": self.logs})

    def half_width_v(
        self, dynamic_v: FloatArray, temperature_c: FloatArray, soc: FloatArray
    ) -> FloatArray:
        """`dynamic_v` is the predicted voltage less the OCV. A NaN temperature adds nothing."""
        known_c = np.nan_to_num(temperature_c, nan=WIDENS_BELOW_C)
        return self.known_half_width_v(dynamic_v, known_c, soc)

    def known_half_width_v(self, dynamic_v: Any, temperature_c: Any, soc: Any) -> Any:
        """The same where every temperature is known. It serves a recorded step's values too."""
        size_v, cold_c, low_soc = _terms(dynamic_v, temperature_c, soc)
        widening_v = self.per_cold_c * cold_c + self.per_low_soc * low_soc
        return self.base_v + self.per_dynamic_v * size_v + widening_v


def band_terms(dynamic_v: FloatArray, temperature_c: FloatArray, soc: FloatArray) -> FloatArray:
    """A column for each of a band's four numbers."""
    known_c = np.nan_to_num(temperature_c, nan=WIDENS_BELOW_C)
    return np.column_stack([np.ones(len(soc)), *_terms(dynamic_v, known_c, soc)])


def _terms(dynamic_v: Any, temperature_c: Any, soc: Any) -> tuple[Any, Any, Any]:
    low_soc = np.minimum(np.maximum(WIDENS_BELOW_SOC - soc, 0.0), WIDENS_BELOW_SOC)
    return abs(dynamic_v), np.maximum(WIDENS_BELOW_C - temperature_c, 0.0), low_soc
