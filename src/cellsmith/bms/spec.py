"""Everything about a pack estimator but its weights. Nothing here imports PyTorch."""

from enum import IntFlag
from typing import Self

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, model_validator

from cellsmith.bms.faults import AlarmLimits
from cellsmith.common.records import Record
from cellsmith.power.limits import HIGHEST_V, PowerSettings
from cellsmith.soc.estimators.spec import EstimatorSpec

# Any reading that no cell can give is missing, a NaN too. The C has this one under a name.
MISSING = -1e30
LOWEST_V = 0.5  # Below this a monitor chip is at its rail, or its wire is open.
POSSIBLE_C = (-60.0, 500.0)  # A cell in thermal runaway must still be read.
PAST_LIMIT_V = 0.05  # A cell may pass a voltage limit by this much before the status says so.
MOST_CELLS = 4096
ROOM_C = 25.0  # The temperature that is assumed where none has been read.


class Flag(IntFlag):
    """The bits of a pack's `status`, which is 0 when all is well."""

    STARTING = 1
    OUT_OF_RANGE = 2
    VOLTAGE_SENSOR = 4
    CURRENT_SENSOR = 8
    TEMPERATURE_SENSOR = 16
    MODEL_MISMATCH = 32
    PAST_LIMIT = 64
    ALARM = 128


FLAG_MEANINGS = {
    Flag.STARTING: "There is no estimate yet.",
    Flag.OUT_OF_RANGE: "The current or a temperature is outside what the model was trained on.",
    Flag.VOLTAGE_SENSOR: "A cell's voltage is missing or frozen.",
    Flag.CURRENT_SENSOR: "The current is missing or stuck.",
    Flag.TEMPERATURE_SENSOR: "A probe is missing.",
    Flag.MODEL_MISMATCH: "The voltage has disagreed with the model for minutes.",
    Flag.PAST_LIMIT: "A cell's voltage is well past min_v or max_v.",
    Flag.ALARM: "A cell has a fault alarm.",
}


class PackConfig(Record):
    """`NAME_config_t`. A cell is one group of `parallel` cells, with one voltage."""

    cells: int = Field(default=1, ge=1, le=MOST_CELLS)
    probes: int = Field(default=1, ge=0, le=MOST_CELLS)
    probe_of_cell: tuple[NonNegativeInt, ...] | None = None  # Default: spread evenly, in order.
    parallel: PositiveFloat = 1.0  # In units of the trained cell.
    min_v: PositiveFloat  # Of each cell.
    max_v: float = Field(le=HIGHEST_V)
    # The next three are for each of the cells in parallel.
    max_discharge_a: NonNegativeFloat
    max_charge_a: NonNegativeFloat
    current_offset_std_a: PositiveFloat
    voltage_std_v: PositiveFloat = 0.002  # A voltage channel's lasting error.
    cold_c: float = 0.0  # Time below this is counted as cold,
    hot_c: float = 45.0  # and time above this as hot.
    alarms: AlarmLimits | None = None  # With limits, the cells are watched, as by `NAME_watch`.

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        if self.min_v >= self.max_v:
            raise ValueError("min_v must be below max_v")
        if (given := self.probe_of_cell) is not None and (
            len(given) != self.cells or max(given) >= self.probes
        ):
            raise ValueError("probe_of_cell needs a probe's number, from 0, for each cell")
        return self

    @property
    def probe_map(self) -> tuple[int, ...]:
        evenly = (cell * self.probes // self.cells for cell in range(self.cells))
        return self.probe_of_cell or tuple(evenly)

    def changed(self, **values: object) -> Self:
        """A copy with these values, which are checked."""
        return self.model_validate(self.model_dump() | values)


class BmsSpec(Record):
    mean_cell: EstimatorSpec  # The EKF that `--target soc` exports too.
    power: PowerSettings
    config: PackConfig  # For one cell. It is the default, which firmware changes at run time.
    reserve_soc: NonNegativeFloat = 0.0  # How far above its trained range of SOC the cell is empty.
