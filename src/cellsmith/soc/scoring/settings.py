"""What SOC estimators are put through."""

from typing import Annotated

from pydantic import Field, NonNegativeFloat, PositiveFloat

from cellsmith.common.records import Record

Share = Annotated[float, Field(gt=0, lt=1)]


class SocScoringSettings(Record):
    """Each fault is tried with both signs. An empty list leaves its scenarios out."""

    starts: tuple[Share, ...] = (0.9, 0.6, 0.3)
    current_offsets_a: tuple[PositiveFloat, ...] = (0.1, 0.3)
    current_gain_errors: tuple[Share, ...] = (0.02,)
    voltage_offsets_v: tuple[PositiveFloat, ...] = (0.004,)
    temperature_offsets_c: tuple[PositiveFloat, ...] = (5.0,)
    capacity_errors: tuple[Share, ...] = (0.1,)
    chain_days: float = Field(default=2.0, ge=0, le=30)
    chain_rest_h: Annotated[NonNegativeFloat, Field(le=240)] = 4.0
    converged_points: PositiveFloat = 2.0
