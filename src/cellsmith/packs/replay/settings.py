"""What may be chosen about a replay."""

from typing import Literal, Self

from pydantic import Field, PositiveFloat, model_validator

from cellsmith.common.records import Record
from cellsmith.logs.options import ReadOptions
from cellsmith.packs.truck import TruckSettings

Input = Literal["current_a", "temperature_c", "soc"]


class BadSensors(Record):
    """Sensor faults that hand the model `scale × (override or reading) + offset`.

    Currents are the pack's.
    """

    override: dict[Input, float] = Field(default_factory=dict)
    scale: dict[Input, float] = Field(default_factory=dict)
    offset: dict[Input, float] = Field(default_factory=dict)
    cells: str = "*"  # A pattern for those whose temperature or SOC is changed.

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if any(abs(change.get("soc", 0.0)) > 1 for change in (self.override, self.offset)):
            raise ValueError("soc runs from 0 to 1, so give 0.05 for 5 %")
        if self.cells != "*" and not self.inputs - {"current_a"}:
            raise ValueError("cells in series share a current: name cells for temperature_c or soc")
        return self

    @property
    def inputs(self) -> set[Input]:
        return {*self.override, *self.scale, *self.offset}

    def __str__(self) -> str:
        changes = [
            *(f"{name} stuck at {value:g}" for name, value in self.override.items()),
            *(f"{name} times {value:g}" for name, value in self.scale.items()),
            *(f"{name} off by {value:+g}" for name, value in self.offset.items()),
        ]
        return ", ".join(changes) + ("" if self.cells == "*" else f", on {self.cells}")


class ReplaySettings(Record):
    logs: str | int | tuple[str, ...] | None = None  # Files or folders. None: the simulated truck.
    bundle: str | int | None = None  # None: a circuit is fitted to each log's early stretch.
    parallel: PositiveFloat = 1.0  # How many of the bundle's cells share the pack's current.
    fit_share: float = Field(default=1 / 3, gt=0, le=0.9)  # Of the rows, from the first.
    capacity_ah: PositiveFloat | None = None  # For that fit. None: from the log's SOC.
    # The packs' capacities when new, by a pattern for their logs' names. The last that fits holds.
    rated_ah: dict[str, PositiveFloat] = Field(default_factory=dict)
    soc: Literal["logged", "counted"] | None = None  # None: logged, if the model is fitted to it.
    temperature_c: float | None = Field(default=None, ge=-60, le=120)  # For a log with no probe.
    sensors: BadSensors = BadSensors()
    reading: ReadOptions = ReadOptions()
    truck: TruckSettings = TruckSettings()

    @model_validator(mode="after")
    def _one_model(self) -> Self:
        if self.bundle is None and self.parallel != 1:
            raise ValueError("parallel is for a bundle's cell: name the bundle, or leave it out")
        if self.bundle is not None and self.capacity_ah:
            raise ValueError("a bundle has its own capacity: give parallel in place of capacity_ah")
        return self
