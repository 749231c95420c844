"""What may be chosen about a simulated campaign."""

from typing import Annotated

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveInt

from cellsmith.common.records import EachOnce, Record

# Whole degrees, since each names a folder. The current limits are made for this range.
AmbientTemperature = Annotated[int, Field(ge=-10, le=45)]


class SimulationSettings(Record):
    """The defaults make the demo logs. Noise levels are standard deviations."""

    seed: NonNegativeInt = 0
    temperatures_c: Annotated[tuple[AmbientTemperature, ...], EachOnce] = (-5, 10, 25, 40)
    drives_per_temperature: PositiveInt = 5  # The last of them is the commute.
    slow_discharge: bool = True  # At the temperature nearest to 25 °C.
    pulse_tests: bool = True  # There, and at the coldest temperature.
    voltage_noise_v: NonNegativeFloat = 0.0006
    current_noise_a: NonNegativeFloat = 0.003
    temperature_noise_c: NonNegativeFloat = 0.05
