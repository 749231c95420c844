"""The numbers that the C of voltage models and of SOC estimators both hold, and their size."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from cellsmith.cell.spec import InputSpec
from cellsmith.cell.state import BYTES_PER_NUMBER
from cellsmith.common.arrays import SECONDS_PER_HOUR, FloatArray
from cellsmith.signals.basis import Basis
from cellsmith.signals.coverage import BANDS_PER_C, OFFSET_C
from cellsmith.signals.features import Feature

PERIOD_TOLERANCE = 0.05  # A recurrent net has its period in its weights.
LONGEST_STEP_S = 1e7
SHORTEST_STEP_S = 1e-4
EXP_SERIES = (1 / 2, 1 / 6, 1 / 24, 1 / 120, 1 / 720)  # Of exp(x), from its term in x² on.

Constants = Mapping[str, ArrayLike]


def in_float32(tables: Constants) -> dict[str, FloatArray]:
    """An empty table is left out, since C has no empty array."""
    return {
        name: np.array(one, np.float32, ndmin=1) for name, one in tables.items() if np.size(one)
    }


def float_bytes(tables: Mapping[str, FloatArray]) -> int:
    return BYTES_PER_NUMBER * sum(table.size for table in tables.values())


def step_constants() -> Constants:
    return {"possible_dt_s": (SHORTEST_STEP_S, LONGEST_STEP_S)}


def period_constants(basis: Basis, recurrent: bool) -> Constants:
    shares = np.array([1 - PERIOD_TOLERANCE, 1 + PERIOD_TOLERANCE])
    return {"trained_dt_s": shares * basis.period_s if recurrent else ()}


def range_constants(spec: InputSpec) -> Constants:
    """Beyond the first ranges a reading is refused, and beyond the second flagged."""
    return {
        **{f"possible_{signal}": spec.possible_range(signal) for signal in spec.inputs},
        **{f"trained_{signal}": spec.ranges[signal] for signal in spec.inputs},
    }


def coverage_constants(spec: InputSpec) -> dict[str, np.ndarray]:
    """The coverage map's bits, and what turns a temperature into the number of its bit."""
    if spec.coverage is None or not spec.is_mapped:
        return {}
    scaling = in_float32({"band_offset_c": OFFSET_C, "bands_per_c": BANDS_PER_C})
    return {**scaling, "covered": spec.coverage.words()}


def counting_constants(basis: Basis) -> Constants:
    return {"soc_per_as": 1 / (SECONDS_PER_HOUR * basis.capacity_ah)}


def ocv_constants(basis: Basis) -> Constants:
    return {"ocv_soc": basis.ocv.soc, "ocv_v": basis.ocv.voltage_v}


def feature_constants(features: Sequence[Feature]) -> Constants:
    return {
        "rate_per_s": [1 / seconds for seconds in time_constants_s(features)],
        "rate_per_as": [
            1 / (SECONDS_PER_HOUR * size_ah) for size_ah in charge_constants_ah(features)
        ],
        "exp_series": EXP_SERIES if any(f.has_memory for f in features) else (),
    }


def time_constants_s(features: Sequence[Feature]) -> list[float]:
    return sorted({f.time_constant_s for f in features if f.time_constant_s})


def charge_constants_ah(features: Sequence[Feature]) -> list[float]:
    return sorted({f.charge_constant_ah for f in features if f.charge_constant_ah})
